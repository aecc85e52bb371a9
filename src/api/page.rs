//! Lists, their limits and their cursors.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use super::query::Query;

const DEFAULT_LIMIT: i64 = 100;
const MAX_LIMIT: i64 = 1000;
const CHECK_BYTES: usize = 4;
const NOT_A_CURSOR: &str = "is not a `next` cursor of this list";

pub(super) fn limit(query: &mut Query) -> i64 {
    let parse = |text: &str| {
        let limit = text.parse().ok().filter(|limit| (1..=MAX_LIMIT).contains(limit));
        limit.ok_or_else(|| format!("must be a number from 1 to {MAX_LIMIT}"))
    };
    query.get("limit", parse).unwrap_or(DEFAULT_LIMIT)
}

/// The cursors of one list. A cursor grants nothing, so its check only has to catch one that is
/// damaged, made up, or from another list or app.
pub(super) struct Cursors<'a> {
    pub list: &'a str,
    pub owner_id: i32,
}

impl Cursors<'_> {
    pub fn at(&self, position: &str) -> String {
        let check = Sha256::digest(format!("{} {} {position}", self.list, self.owner_id));
        BASE64.encode([&check[..CHECK_BYTES], position.as_bytes()].concat())
    }

    pub fn position<T: std::str::FromStr>(&self, cursor: &str) -> Result<T, String> {
        let bytes = BASE64.decode(cursor).unwrap_or_default();
        let position =
            bytes.get(CHECK_BYTES..).and_then(|position| std::str::from_utf8(position).ok());
        let position =
            position.filter(|position| self.at(position) == cursor && !position.contains('\0'));
        position.and_then(|position| position.parse().ok()).ok_or_else(|| NOT_A_CURSOR.into())
    }

    /// Reads a position that is a JSON list of several fields.
    pub fn fields<T: DeserializeOwned>(&self, cursor: &str) -> Result<T, String> {
        serde_json::from_str(&self.position::<String>(cursor)?).map_err(|_| NOT_A_CURSOR.into())
    }
}
