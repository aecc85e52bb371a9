//! Extractors that check a request's key and role. A handler reaches an app only through one.

use std::future::{Ready, ready};
use std::ops::Deref;
use std::sync::Arc;

use actix_web::dev::Payload;
use actix_web::http::{StatusCode, header};
use actix_web::{FromRequest, HttpRequest};

use super::context::Context;
use super::keyring::Key;
use super::problem::Problem;
use crate::config::Role;

fn authorize(request: &HttpRequest, role: Option<Role>) -> Result<Arc<Key>, Problem> {
    let header = request.headers().get(header::AUTHORIZATION);
    let header = header.and_then(|value| value.as_bytes().split_at_checked("Bearer ".len()));
    let unauthorized = |detail| Problem::new(StatusCode::UNAUTHORIZED, "unauthorized", detail);
    let Some((_, secret)) = header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"Bearer "))
    else {
        return Err(unauthorized("send a key's secret as `Authorization: Bearer <secret>`"));
    };
    let key = Context::of(request).keys.find(secret.trim_ascii());
    let key = key.ok_or_else(|| unauthorized("no key has this secret"))?;
    role.map(|role| key.require(role)).transpose()?;
    Ok(key)
}

macro_rules! key_extractor {
    ($name:ident, $role:expr) => {
        /// The caller's key, whose role includes this one if one is named.
        pub(super) struct $name(Arc<Key>);

        impl FromRequest for $name {
            type Error = Problem;
            type Future = Ready<Result<Self, Problem>>;

            fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
                ready(authorize(request, $role).map(Self))
            }
        }

        impl Deref for $name {
            type Target = Key;

            fn deref(&self) -> &Key {
                &self.0
            }
        }
    };
}

key_extractor!(AnyKey, None);
key_extractor!(JoinKey, Some(Role::Join));
key_extractor!(ReadKey, Some(Role::Read));
key_extractor!(WriteKey, Some(Role::Write));
key_extractor!(AdminKey, Some(Role::Admin));
