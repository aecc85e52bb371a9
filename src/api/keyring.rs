//! API keys. The key selects the app, so no request can name another app's data.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use parking_lot::RwLock;
use secrecy::{ExposeSecret, SecretString};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::app::{self, App};
use crate::config::{KeyConfig, Role};
use crate::engine::ErrorLog;
use crate::metrics::{KEY_REFUSALS, KeyLabels, KeyRefusalLabels};
use crate::rule::Requester;
use crate::store::{KeyUse, Store, unless_stalled};
use crate::time::Timestamp;

const RECORD_USES_EVERY: Duration = Duration::from_secs(3);

/// A key under one of its secrets.
pub(crate) struct Key {
    pub requester: Arc<Requester>,
    pub role: Role,
    pub app: Arc<App>,
    pub secret: SecretString,
    pub is_previous: bool,
    /// Its uses are stored under this, so they follow a secret that becomes the previous one.
    pub secret_tag: i16,
    /// The time of its last use that has yet to be stored, in milliseconds, or else zero.
    unrecorded_use: Arc<AtomicI64>,
}

impl Key {
    pub fn name(&self) -> &str {
        &self.requester.name
    }

    pub fn require(&self, role: Role) -> Result<(), app::Error> {
        let refuse = || self.app.refuse(&self.requester, app::Error::Role(role));
        self.role.includes(role).then_some(()).ok_or_else(refuse)
    }

    pub fn note_use(&self) {
        self.unrecorded_use.store(self.app.now().timestamp_millis(), Ordering::Relaxed);
    }
}

/// Finds a key by the digest of its secret, whose timing says nothing about the secret, and then
/// compares the secret itself in constant time.
#[derive(Default)]
pub(crate) struct Keyring(RwLock<HashMap<[u8; 32], Arc<Key>>>);

impl Keyring {
    /// Gives each of these apps these keys, in place of those that it had.
    pub fn replace<'a>(&self, apps: impl IntoIterator<Item = (&'a Arc<App>, &'a [KeyConfig])>) {
        let mut keys = self.0.write();
        for (app, configs) in apps {
            let old: Vec<_> =
                keys.extract_if(|_, key| key.app.id == app.id).map(|it| it.1).collect();
            for config in configs {
                start_metrics(app, &config.name);
                let requester = Arc::new(Requester {
                    name: config.name.clone(),
                    limits: config.limits.clone(),
                });
                for (position, (_, secret)) in config.secrets().enumerate() {
                    let digest: [u8; 32] = Sha256::digest(secret.expose_secret()).into();
                    let secret_tag = i16::from_be_bytes([digest[0], digest[1]]);
                    let earlier = old
                        .iter()
                        .find(|it| it.name() == config.name && it.secret_tag == secret_tag);
                    let key = Key {
                        requester: Arc::clone(&requester),
                        role: config.role,
                        app: Arc::clone(app),
                        secret: secret.clone(),
                        is_previous: position > 0,
                        secret_tag,
                        unrecorded_use: earlier
                            .map(|it| Arc::clone(&it.unrecorded_use))
                            .unwrap_or_default(),
                    };
                    keys.insert(digest, Arc::new(key));
                }
            }
        }
    }

    /// Finds a key, and notes that it is in use.
    pub fn find(&self, secret: &[u8]) -> Option<Arc<Key>> {
        let key = self.0.read().get::<[u8; 32]>(&Sha256::digest(secret).into()).cloned()?;
        let is_same = bool::from(key.secret.expose_secret().as_bytes().ct_eq(secret));
        is_same.then_some(key).inspect(|key| key.note_use())
    }

    /// Every key, once for each of its secrets.
    pub fn all(&self) -> Vec<Arc<Key>> {
        self.0.read().values().cloned().collect()
    }

    /// Stores when the keys were last used, now and then, so that no request has to. Never returns.
    pub async fn record_uses(&self, store: &Store) {
        let mut log = ErrorLog::new("noting the use of keys");
        loop {
            tokio::time::sleep(RECORD_USES_EVERY).await;
            let with_time = |key: Arc<Key>| (key.unrecorded_use.load(Ordering::Relaxed), key);
            let used: Vec<_> =
                self.all().into_iter().map(with_time).filter(|it| it.0 != 0).collect();
            let as_use = |(millis, key): &(i64, Arc<Key>)| KeyUse {
                app_id: key.app.id,
                name: key.name().to_owned(),
                secret_tag: key.secret_tag,
                used_at: Timestamp::from_timestamp_millis(*millis).unwrap_or_default(),
            };
            let uses: Vec<_> = used.iter().map(as_use).collect();
            if !uses.is_empty()
                && log.note(unless_stalled(store.record_key_uses(&uses)).await).is_some()
            {
                for (millis, key) in used {
                    let _ = key.unrecorded_use.compare_exchange(
                        millis,
                        0,
                        Ordering::Relaxed,
                        Ordering::Relaxed,
                    );
                }
            }
        }
    }
}

/// A counter that first appears at 1 shows no increase, so it has to exist at 0.
fn start_metrics(app: &App, name: &str) {
    let (metrics, key) =
        (&app.shared.metrics, KeyLabels { app: app.name.clone(), key: name.to_owned() });
    drop(metrics.rules_made.get_or_create(&key));
    for cause in KEY_REFUSALS {
        drop(metrics.key_refusals.get_or_create(&KeyRefusalLabels { cause, key: key.clone() }));
    }
}
