//! Extractors that check a request's key and role. A handler reaches an app only through one.

use std::future::{Ready, ready};
use std::ops::Deref;
use std::sync::Arc;

use actix_web::dev::Payload;
use actix_web::http::{StatusCode, header};
use actix_web::{FromRequest, HttpRequest, HttpResponse, get};
use serde::Serialize;
use utoipa::ToSchema;

use super::context::Context;
use super::keys::Key;
use super::problem::{Answer, Problem};
use super::query::NoQuery;
use crate::config::Role;

fn authorize(request: &HttpRequest, role: Role) -> Result<Arc<Key>, Problem> {
    let header = request.headers().get(header::AUTHORIZATION);
    let header = header.and_then(|value| value.as_bytes().split_at_checked("Bearer ".len()));
    let unauthorized = |detail| Problem::new(StatusCode::UNAUTHORIZED, "unauthorized", detail);
    let Some((_, secret)) = header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"Bearer "))
    else {
        return Err(unauthorized("send a key's secret as `Authorization: Bearer <secret>`"));
    };
    let key = Context::of(request).keys.find(secret.trim_ascii());
    let key = key.ok_or_else(|| unauthorized("no key has this secret"))?;
    key.require(role).map(|()| Arc::clone(key))
}

macro_rules! key_extractor {
    ($name:ident, $role:expr) => {
        /// The caller's key, which has at least this role.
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

key_extractor!(ReadKey, Role::Read);
key_extractor!(WriteKey, Role::Write);
key_extractor!(AdminKey, Role::Admin);

#[derive(Serialize, ToSchema)]
#[schema(as = Key)]
struct KeyView<'a> {
    name: &'a str,
    role: Role,
    app: &'a str,
}

/// Describe the caller's key
#[utoipa::path(tag = "keys", responses((status = OK, description = "The key", body = KeyView)))]
#[get("/v1/key")]
pub(super) async fn read_key(key: ReadKey, _query: NoQuery) -> Answer {
    Ok(HttpResponse::Ok().json(KeyView { name: &key.name, role: key.role, app: &key.app.name }))
}
