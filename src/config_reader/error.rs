//! What the reader reports.

/// Why the settings were refused. It never quotes a value.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    #[error("configuration file {path}: {cause}")]
    File { path: String, cause: String },
    #[error("setting `{key}` {cause}")]
    Setting { key: String, cause: String },
}

pub(crate) type Setting<T> = Result<T, ConfigError>;
