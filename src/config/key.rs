//! The settings of one API key.

use secrecy::{ExposeSecret, SecretString};
use serde::Serialize;
use serde::de::DeserializeOwned;
use utoipa::ToSchema;

use crate::config_reader::{Section, Setting, non_empty, positive};
use crate::rule::{KeyLimits, parse_actor};

const MIN_SECRET_CHARS: usize = 16;

#[derive(Clone)]
pub(crate) struct KeyConfig {
    pub name: String,
    pub secret: SecretString,
    /// It is accepted too, while callers move to the new one.
    pub previous_secret: Option<SecretString>,
    pub role: Role,
    pub limits: KeyLimits,
}

/// Every role may call checks and the gate. `join` may also make joins, and `read` may read. `write`
/// may do both and make changes, and `admin` may do everything.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, serde::Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Role {
    Read,
    Write,
    Admin,
    Join,
}

impl Role {
    /// Whether it may do all that `other` may.
    pub fn includes(self, other: Self) -> bool {
        self == other || self == Self::Admin || self == Self::Write && other != Self::Admin
    }
}

impl KeyConfig {
    pub(super) fn read(name: &str, key: &mut Section) -> Setting<Self> {
        let config = Self {
            name: name.to_owned(),
            secret: key.secret("secret")?,
            previous_secret: key.optional_secret("previous_secret")?,
            role: key.required("role", one_of("join, read, write or admin"))?,
            limits: read_limits(key)?,
        };
        let is_usable = |text: &str| {
            text.len() >= MIN_SECRET_CHARS && text.bytes().all(|it| it.is_ascii_graphic())
        };
        if let Some((setting, _)) = config.secrets().find(|(_, it)| !is_usable(it.expose_secret()))
        {
            let cause =
                format!("must be {MIN_SECRET_CHARS} or more ASCII characters without spaces");
            return Err(key.error(setting, cause));
        }
        Ok(config)
    }

    /// Each secret with the name of its setting. Halfway through a rotation, both can be the same.
    pub fn secrets(&self) -> impl Iterator<Item = (&'static str, &SecretString)> {
        let previous = self
            .previous_secret
            .iter()
            .filter(|it| it.expose_secret() != self.secret.expose_secret());
        [("secret", &self.secret)].into_iter().chain(previous.map(|it| ("previous_secret", it)))
    }
}

fn read_limits(key: &mut Section) -> Setting<KeyLimits> {
    let targets =
        key.list("targets", one_of("a list of user, room_user, room, ip, range and labels"))?;
    if targets.as_ref().is_some_and(Vec::is_empty) {
        return Err(key.error("targets", "must not be empty: leave it out to allow every target"));
    }
    Ok(KeyLimits {
        own_rules_only: key.flag("own_rules_only")?.unwrap_or(false),
        targets: targets.map(FromIterator::from_iter),
        max_duration: key.duration("max_duration", "1s", "36500d")?,
        max_rules_per_minute: key
            .optional("max_rules_per_minute", positive::<i32>)?
            .map(i32::unsigned_abs),
        actor: key.optional("actor", |text| parse_actor(&non_empty(text)?))?,
        priority: key.optional("priority", one_of("normal or low"))?.unwrap_or_default(),
    })
}

/// Reads one of the names of an enum.
fn one_of<T: DeserializeOwned>(choices: &str) -> impl Fn(&str) -> Result<T, String> {
    move |name| serde_json::from_value(name.into()).map_err(|_| format!("must be {choices}"))
}
