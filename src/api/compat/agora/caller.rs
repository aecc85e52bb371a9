//! Finds the key that HTTP Basic credentials name.

use std::future::{Ready, ready};
use std::sync::Arc;

use actix_web::dev::Payload;
use actix_web::http::{StatusCode, header};
use actix_web::{FromRequest, HttpRequest};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use super::refusal::Refusal;
use crate::api::keyring::Key;
use crate::api::{Context, Problem};
use crate::config::Role;

/// A key that may read, whose app has switched Agora's routes on.
pub(super) struct Caller {
    pub key: Arc<Key>,
    /// The app's `compat.agora_app_id`.
    pub app_id: String,
}

impl Caller {
    fn of(request: &HttpRequest) -> Result<Self, Refusal> {
        let context = Context::of(request);
        if context.apps.iter().all(|app| app.compat.agora_app_id.is_none()) {
            return Err(Refusal::NoRoute("no app sets compat.agora_app_id".into()));
        }
        let detail = "Invalid authentication credentials: \
                      send a bangate key's name and secret in place of the customer ID and secret";
        let key = find_key(context, request)
            .ok_or_else(|| Problem::new(StatusCode::UNAUTHORIZED, "unauthorized", detail))?;
        let app_id = key.app.compat.agora_app_id.clone().ok_or_else(|| {
            let detail = "this key's app does not set compat.agora_app_id";
            Problem::new(StatusCode::FORBIDDEN, "forbidden", detail)
        })?;
        key.require(Role::Read)?;
        Ok(Self { key, app_id })
    }

    pub fn check_app_id(&self, given: Option<&str>) -> Result<(), Problem> {
        // Callers match on these words.
        let wrong = || Problem::new(StatusCode::BAD_REQUEST, "invalid", "invalid appid");
        (given == Some(&self.app_id)).then_some(()).ok_or_else(wrong)
    }
}

impl FromRequest for Caller {
    type Error = Refusal;
    type Future = Ready<Result<Self, Refusal>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(Self::of(request))
    }
}

fn find_key(context: &Context, request: &HttpRequest) -> Option<Arc<Key>> {
    let (scheme, encoded) =
        request.headers().get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    let credentials = String::from_utf8(BASE64.decode(encoded.trim()).ok()?).ok()?;
    let (name, secret) = credentials.split_once(':')?;
    let key = context.keys.find(secret.as_bytes())?;
    (scheme.eq_ignore_ascii_case("Basic") && key.name() == name).then_some(key)
}
