//! Who is behind a client's request to join. Where the gate and LiveKit could read different
//! tokens from one request, or different joins from one token, it is refused.

use http::HeaderMap;
use http::header::{AUTHORIZATION, CONTENT_TYPE};

use super::participant::owners;
use super::token::Keys;
use crate::provider::callback::CallbackError;
use crate::provider::permission::Arrival;
use crate::time::Timestamp;

const FORM: &[u8] = b"application/x-www-form-urlencoded";

pub(super) fn read(
    keys: &Keys,
    headers: &HeaderMap,
    now: Timestamp,
) -> Result<Option<Arrival>, CallbackError> {
    let claims = keys.verify(&token(headers).ok_or(CallbackError::BadSignature)?, now)?;
    let Some(grant) = claims.video.filter(|grant| grant.room_join == Some(true)) else {
        return Ok(None);
    };
    let given = |text: Option<String>| text.filter(|text| !text.is_empty());
    // Older servers would take a missing room from the query.
    let room = given(grant.room).ok_or(CallbackError::Unreadable)?;
    let id = given(claims.sub).or(given(claims.jti)).ok_or(CallbackError::Unreadable)?;
    let owners = owners(&id, grant.can_subscribe != Some(false));
    Ok(Some(Arrival { room, id, owners }))
}

fn token(headers: &HeaderMap) -> Option<Vec<u8>> {
    if let Some(header) = headers.get(AUTHORIZATION).filter(|value| !value.is_empty()) {
        return header.as_bytes().strip_prefix(b"Bearer ").map(Vec::from);
    }
    // LiveKit would prefer a token in such a body, which the gate does not see.
    let mut types = headers.get_all(CONTENT_TYPE).into_iter();
    if types.any(|it| it.as_bytes().windows(FORM.len()).any(|it| it.eq_ignore_ascii_case(FORM))) {
        return None;
    }
    let uri = headers.get("x-forwarded-uri")?.as_bytes();
    let query = uri.splitn(2, |byte| *byte == b'?').nth(1)?;
    let (_, token) = form_urlencoded::parse(query).find(|(name, _)| name == "access_token")?;
    Some(token.into_owned().into_bytes())
}
