//! Keys and roles. The key selects the app, so no request can name another app's data.

use std::collections::HashMap;
use std::sync::Arc;

use actix_web::http::{StatusCode, header};
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse, get};
use secrecy::{ExposeSecret, SecretString};
use serde::Serialize;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use utoipa::ToSchema;

use super::query::Query;
use super::{Answer, Context, Problem};
use crate::app::App;
use crate::config::{KeyConfig, Role};

pub(crate) struct Key {
    pub name: String,
    pub role: Role,
    pub app: Arc<App>,
    pub secret: SecretString,
}

/// Finds a key by the digest of its secret, whose timing says nothing about the secret, and then
/// compares the secret itself in constant time.
#[derive(Default)]
pub(crate) struct Keyring(HashMap<[u8; 32], Key>);

impl Keyring {
    pub fn add(&mut self, app: &Arc<App>, KeyConfig { name, secret, role }: KeyConfig) {
        self.0.insert(
            Sha256::digest(secret.expose_secret()).into(),
            Key { name, role, app: Arc::clone(app), secret },
        );
    }

    pub fn find(&self, secret: &[u8]) -> Option<&Key> {
        let key = self.0.get::<[u8; 32]>(&Sha256::digest(secret).into())?;
        bool::from(key.secret.expose_secret().as_bytes().ct_eq(secret)).then_some(key)
    }

    /// For a signature, which does not say whose secret made it.
    pub fn iter(&self) -> impl Iterator<Item = &Key> {
        self.0.values()
    }
}

impl Context {
    /// The caller's key, if it has at least this role.
    pub(super) fn authorize(&self, request: &HttpRequest, role: Role) -> Result<&Key, Problem> {
        let header = request
            .headers()
            .get(header::AUTHORIZATION)
            .and_then(|value| value.as_bytes().split_at_checked(7));
        let unauthorized = |detail| Problem::new(StatusCode::UNAUTHORIZED, "unauthorized", detail);
        let Some((_, secret)) =
            header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"Bearer "))
        else {
            return Err(unauthorized("send a key's secret as `Authorization: Bearer <secret>`"));
        };
        let key = self
            .keys
            .find(secret.trim_ascii())
            .ok_or_else(|| unauthorized("no key has this secret"))?;
        if key.role < role {
            let detail = format!("this needs a key with the role {role:?}").to_lowercase();
            return Err(Problem::new(StatusCode::FORBIDDEN, "forbidden", detail));
        }
        Ok(key)
    }

    /// For a route that takes no query parameters.
    pub(super) fn authorize_plain(
        &self,
        request: &HttpRequest,
        role: Role,
    ) -> Result<&Key, Problem> {
        let key = self.authorize(request, role)?;
        Query::read(request, &[], |_| ())?;
        Ok(key)
    }
}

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
pub(super) async fn read_key(context: Data<Context>, request: HttpRequest) -> Answer {
    let key = context.authorize_plain(&request, Role::Read)?;
    Ok(HttpResponse::Ok().json(KeyView { name: &key.name, role: key.role, app: &key.app.name }))
}
