//! The facts about a join that an app's backend gives, such as its host or its device.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::target::parse_name;

const MAX_NAME_BYTES: usize = 32;

/// Up to 8 names, each with a value, as in `{"host": "bo"}`.
#[derive(
    Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema,
)]
pub(crate) struct Labels(BTreeMap<String, String>);

impl Labels {
    pub const MAX: usize = 8;
    pub const NONE: &Self = &Self(BTreeMap::new());

    /// Checks one label and adds it.
    pub fn add(&mut self, name: &str, value: &str) -> Result<(), String> {
        let is_plain = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_');
        if !(1..=MAX_NAME_BYTES).contains(&name.len()) || !name.bytes().all(is_plain) {
            Err(format!("a label's name must be 1 to {MAX_NAME_BYTES} of a-z, 0-9 and _"))
        } else if value.is_empty() {
            Err("a label's value must not be empty".into())
        } else if self.0.contains_key(name) {
            Err(format!("the label {name} is given twice"))
        } else if self.0.len() == Self::MAX {
            Err(format!("there may be at most {} labels", Self::MAX))
        } else {
            self.0.insert(name.to_owned(), parse_name(value)?);
            Ok(())
        }
    }

    /// Adds a label that is written `name:value`.
    pub fn add_written(&mut self, text: &str) -> Result<(), String> {
        let (name, value) = text.split_once(':').ok_or("must be NAME:VALUE, like host:bo")?;
        self.add(name, value)
    }

    /// Each label as `name:value`, in the order of the names. This is a stored format.
    pub fn written(&self) -> Vec<String> {
        self.iter().map(|(name, value)| [name, ":", value].concat()).collect()
    }

    /// The reverse of [`Self::written`], for labels that have been checked.
    pub fn from_written(labels: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let split = |text: &str| text.split_once(':').map(|(a, b)| (a.to_owned(), b.to_owned()));
        Self(labels.into_iter().filter_map(|it| split(it.as_ref())).collect())
    }

    /// Each name with its value, in the order of the names.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> + Clone {
        self.0.iter().map(|(name, value)| (&**name, &**value))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has_all(&self, wanted: &Self) -> bool {
        wanted.0.iter().all(|(name, value)| self.0.get(name) == Some(value))
    }
}
