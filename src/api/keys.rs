//! API keys. The key selects the app, so no request can name another app's data.

use std::collections::HashMap;
use std::sync::Arc;

use actix_web::http::StatusCode;
use secrecy::{ExposeSecret, SecretString};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::problem::Problem;
use crate::app::App;
use crate::config::{KeyConfig, Role};

pub(crate) struct Key {
    pub name: String,
    pub role: Role,
    pub app: Arc<App>,
    pub secret: SecretString,
}

impl Key {
    pub fn require(&self, role: Role) -> Result<(), Problem> {
        if self.role < role {
            let detail = format!("this needs a key with the role {role:?}").to_lowercase();
            return Err(Problem::new(StatusCode::FORBIDDEN, "forbidden", detail));
        }
        Ok(())
    }
}

/// Finds a key by the digest of its secret, whose timing says nothing about the secret, and then
/// compares the secret itself in constant time.
#[derive(Default)]
pub(crate) struct Keyring(HashMap<[u8; 32], Arc<Key>>);

impl Keyring {
    pub fn add(&mut self, app: &Arc<App>, KeyConfig { name, secret, role }: KeyConfig) {
        self.0.insert(
            Sha256::digest(secret.expose_secret()).into(),
            Arc::new(Key { name, role, app: Arc::clone(app), secret }),
        );
    }

    pub fn find(&self, secret: &[u8]) -> Option<&Arc<Key>> {
        let key = self.0.get::<[u8; 32]>(&Sha256::digest(secret).into())?;
        bool::from(key.secret.expose_secret().as_bytes().ct_eq(secret)).then_some(key)
    }

    /// For a signature, which does not say whose secret made it.
    pub fn iter(&self) -> impl Iterator<Item = &Key> {
        self.0.values().map(Arc::as_ref)
    }
}
