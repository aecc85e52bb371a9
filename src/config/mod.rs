//! Settings: defaults, then a TOML file, then the environment. All of them are checked at start.

mod app;
mod key;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet};
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};

use chrono::TimeDelta;
use config::{Environment, File, FileFormat, Source};
use secrecy::{ExposeSecret, SecretString};

pub(crate) use self::app::{AppConfig, CompatConfig, WebhookConfig};
pub(crate) use self::key::{KeyConfig, Role};
pub(crate) use crate::config_reader::outside_url;
use crate::config_reader::{ConfigError, Digests, Section, Setting, decode, non_empty, positive};

/// Above the 60 seconds of most proxies, so that no request is sent into a closing connection.
const DEFAULT_KEEP_ALIVE: TimeDelta = TimeDelta::seconds(75);
const EXAMPLE_SECRET: &str = "replace-with-a-random-secret";

/// Checked settings for one gateway.
pub struct Config {
    pub(crate) listen: SocketAddr,
    pub(crate) callback_listen: Option<SocketAddr>,
    pub(crate) keep_alive: TimeDelta,
    pub(crate) data_dir: PathBuf,
    pub(crate) retention: Option<TimeDelta>,
    pub(crate) database: DatabaseConfig,
    pub(crate) apps: Vec<AppConfig>,
    /// How to read the settings again. It is `None` for those that came as text.
    pub(crate) origin: Option<Origin>,
    pub(crate) digests: Digests,
}

/// The process's environment, and perhaps a file.
#[derive(Clone)]
pub(crate) struct Origin {
    pub file: Option<PathBuf>,
}

pub(crate) struct DatabaseConfig {
    pub url: Option<SecretString>,
    pub max_connections: u32,
}

impl Config {
    /// Reads the file, if there is one, and the process's environment. A gateway that is started from
    /// the result follows later changes to its keys and to `protected`.
    pub fn load(path: Option<&Path>) -> Result<Self, ConfigError> {
        let name = path.map(|path| path.display().to_string()).unwrap_or_default();
        let toml = path.map(|path| decode(&std::fs::read(path).map_err(|e| e.to_string())?));
        let toml =
            toml.transpose().map_err(|cause| ConfigError::File { path: name.clone(), cause })?;
        let config = Self::layered(&name, &toml.unwrap_or_default(), environment()?)?;
        Ok(Self { origin: Some(Origin { file: path.map(Into::into) }), ..config })
    }

    /// Reads settings from TOML text alone.
    pub fn from_toml(toml: &str) -> Result<Self, ConfigError> {
        Self::layered("(inline)", toml, HashMap::new())
    }

    fn layered(name: &str, toml: &str, mut environment: HashMap<String, String>) -> Setting<Self> {
        environment.retain(|_, value| !value.is_empty());
        if let Some(url) = environment.remove("DATABASE_URL")
            && !environment.contains_key("BANGATE__DATABASE__URL_FILE")
        {
            environment.entry("BANGATE__DATABASE__URL".into()).or_insert(url);
        }
        let environment = Environment::with_prefix("BANGATE")
            .separator("__")
            .source(Some(environment.into_iter().collect()));
        let values = config::Config::builder()
            .add_source(File::from_str(toml, FileFormat::Toml))
            .add_source(environment)
            .build()
            .and_then(|layers| layers.collect())
            .map_err(|error| ConfigError::File {
                path: name.into(),
                cause: without_excerpt(&error),
            })?;
        Section::root(values).read_all(Self::read)
    }

    fn read(root: &mut Section) -> Setting<Self> {
        let config = Self {
            listen: root.optional("listen", address)?.unwrap_or(([127, 0, 0, 1], 8080).into()),
            callback_listen: root.optional("callback_listen", address)?,
            keep_alive: root.duration("keep_alive", "1s", "24h")?.unwrap_or(DEFAULT_KEEP_ALIVE),
            data_dir: root.optional("data_dir", non_empty)?.unwrap_or("data".into()).into(),
            retention: root.duration("retention", "1d", "36500d")?,
            database: root.table("database", |database| {
                Ok(DatabaseConfig {
                    url: database.optional_secret("url")?,
                    max_connections: database.optional("max_connections", positive)?.unwrap_or(16),
                })
            })?,
            apps: root.named("apps", AppConfig::read)?,
            origin: None,
            digests: root.digests(),
        };
        config.check_nothing_is_shared(root)?;
        Ok(config)
    }

    /// A key selects its app, and two apps on one account would take each other's rules for drift.
    fn check_nothing_is_shared(&self, root: &Section) -> Setting<()> {
        let (mut secrets, mut accounts) = (HashSet::new(), HashSet::new());
        for app in &self.apps {
            let mut all = app.keys.iter().flat_map(|key| key.secrets().map(move |it| (key, it)));
            if let Some((key, (setting, _))) =
                all.find(|(_, it)| !secrets.insert(it.1.expose_secret()))
            {
                let key = format!("apps.{}.keys.{}.{setting}", app.name, key.name);
                return Err(root.error(&key, "is also the secret of another key"));
            }
            if let Some(provider) =
                app.providers.iter().find(|p| !accounts.insert((p.account(), p.adapter.naming())))
            {
                let key = format!("apps.{}.providers.{}.app_id", app.name, provider.name);
                return Err(root.error(&key, "is also the account of another provider"));
            }
        }
        Ok(())
    }

    /// Settings that are allowed but unwise.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let of_app = |app: &AppConfig| -> Vec<String> {
            let found = app.providers.iter().filter_map(|it| Some((&it.name, it.warning()?)));
            let public = app.keys.iter().filter(|key| key.secret.expose_secret() == EXAMPLE_SECRET);
            found
                .map(|(name, text)| format!("apps.{}.providers.{name}: {text}", app.name))
                .chain(public.map(|key| {
                    format!(
                        "apps.{}.keys.{}: anyone can read this secret in the example file",
                        app.name, key.name
                    )
                }))
                .collect()
        };
        self.apps.iter().flat_map(of_app).collect()
    }
}

/// The variables that are settings.
fn environment() -> Setting<HashMap<String, String>> {
    let variables = std::env::vars_os().map(|(key, value)| (key.to_string_lossy().into(), value));
    variables
        .filter(|(key, _): &(String, _)| key.starts_with("BANGATE__") || key == "DATABASE_URL")
        .map(|(key, value)| match value.into_string() {
            Ok(value) => Ok((key, value)),
            Err(_) => Err(ConfigError::Setting { key, cause: "is not UTF-8 text".into() }),
        })
        .collect()
}

pub(crate) fn address(text: &str) -> Result<SocketAddr, String> {
    let first = text.to_socket_addrs().ok().and_then(|mut addresses| addresses.next());
    first.ok_or_else(|| "must be an address and a port, like 127.0.0.1:8080".into())
}

/// A TOML error quotes the offending line, which may hold a secret.
fn without_excerpt(error: &config::ConfigError) -> String {
    let message = error.to_string();
    let is_excerpt = |line: &&str| {
        line.trim_start_matches([' ', '0', '1', '2', '3', '4', '5', '6', '7', '8', '9'])
            .starts_with('|')
    };
    let lines: Vec<&str> =
        message.lines().filter(|line| !line.is_empty() && !is_excerpt(line)).collect();
    lines.join(": ")
}
