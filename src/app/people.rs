//! Joins, and erasing a person's data.

use std::time::Duration;

use serde_json::json;

use super::application::App;
use super::error::Error;
use super::index::Verdict;
use crate::plan::{self, Change, Input, Join, Scope};
use crate::rule::Target;
use crate::store::{Erased, Storage, Transaction};

/// An erasure reads whole tables, so it gets longer than other requests.
const ERASE_WITHIN: Duration = Duration::from_secs(20);

impl App {
    /// Says what the user may do. If they may join, the join is stored first.
    pub async fn join(&self, join: &Join) -> Result<Verdict, Error> {
        let check = || {
            let verdict = self.index.check(Some(&join.user), Some(&join.room), join.ip, self.now());
            verdict.ok_or(Error::NotReady)
        };
        let verdict = check()?;
        if !verdict.allowed.join {
            return Ok(verdict);
        }
        match self.shared.bounded_join(self.engine.join(join)).await? {
            // A ban is near, and may be one that this replica has yet to hear of.
            Some(last_event) => {
                self.catch_up(last_event).await;
                check()
            }
            None => Ok(verdict),
        }
    }

    /// `target` is a user, an address or a range.
    pub async fn erase(&self, target: &Target, key_name: &str) -> Result<Erased, Error> {
        let erasing = async {
            let mut tx = self.store().begin(self.id).await?;
            let erased = tx.erase(target).await?.ok_or(Error::InForce)?;
            let mut snapshot = tx.load(&Scope::default()).await?;
            let change = Change::Erased { key_name: key_name.to_owned(), counts: json!(erased) };
            let input = Input {
                app_id: self.id,
                providers: &Default::default(),
                permits: Default::default(),
                fence: 0,
                new_id: self.shared.new_id,
            };
            let output = plan::step(&mut snapshot, vec![change], input);
            tx.commit(&snapshot, &output.writes).await?;
            Ok(erased)
        };
        tokio::time::timeout(ERASE_WITHIN, erasing).await.unwrap_or(Err(Error::Database))
    }
}
