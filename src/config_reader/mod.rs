//! Reads tables of settings. It knows no setting itself, so that a provider can read its own
//! without depending on the gateway's configuration.

mod error;
mod section;
mod text;
mod values;

pub use self::error::ConfigError;
pub(crate) use self::error::Setting;
pub(crate) use self::section::{Digests, Section};
pub(crate) use self::text::decode;
pub(crate) use self::values::{non_empty, outside_url, positive};
