//! Reads one table of settings, key by key.
//!
//! A derived deserialiser would quote a bad value in its error, and that value may be a secret in
//! the wrong place. These errors name the key and the cause, never the value.

use std::collections::{BTreeMap, BTreeSet};

use chrono::TimeDelta;
use config::{Map, Value, ValueKind};
use secrecy::SecretString;
use sha2::{Digest, Sha256};

use super::error::{ConfigError, Setting};
use super::text::{decode, resembles};
use super::values::non_empty;
use crate::time;

/// A digest of each setting's value, by the setting's path. It shows what has changed, and no secret.
pub(crate) type Digests = BTreeMap<String, [u8; 32]>;

pub(crate) struct Section {
    path: String,
    unread: Map<String, Value>,
    /// The keys that the table has, and those that have been asked for, to explain a misspelling.
    given: BTreeSet<String>,
    asked: BTreeSet<String>,
    digests: Digests,
}

impl Section {
    pub fn root(values: Map<String, Value>) -> Self {
        Self::at(String::new(), values)
    }

    fn at(path: String, unread: Map<String, Value>) -> Self {
        let given = unread.keys().cloned().collect();
        Self { path, given, asked: BTreeSet::new(), unread, digests: Digests::new() }
    }

    /// Those of all that has been read so far, in this table and below it.
    pub fn digests(&self) -> Digests {
        self.digests.clone()
    }

    fn note(&mut self, key: &str, text: &str) {
        self.digests.insert(format!("{}{key}", self.path), Sha256::digest(text).into());
    }

    fn take(&mut self, key: &str) -> Option<Value> {
        self.asked.insert(key.to_owned());
        let value = self.unread.remove(key)?;
        if !matches!(value.kind, ValueKind::Table(_)) {
            self.note(key, &value.to_string());
        }
        Some(value)
    }

    /// Reading stops here, so which of the unread keys are unknown can only be judged by their looks.
    fn missing(&self, key: &str) -> ConfigError {
        let spellings = [key.to_owned(), format!("{key}_file")];
        let misspelt = self.given.iter().filter(|it| !self.asked.contains(*it)).find_map(|given| {
            Some((given, spellings.iter().find(|meant| resembles(given, meant))?))
        });
        match misspelt {
            Some((given, meant)) => self.unknown(given, Some(meant)),
            None if self.given.is_empty() => self.error(key, "is missing"),
            None => self.error(key, format!("is missing: the table has {}", listed(&self.given))),
        }
    }

    fn unknown(&self, key: &str, meant: Option<&String>) -> ConfigError {
        let hint = match meant {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!("the table takes {}", listed(&self.asked)),
        };
        self.error(key, format!("is not a known setting: {hint}"))
    }

    pub fn error(&self, key: &str, cause: impl Into<String>) -> ConfigError {
        ConfigError::Setting { key: format!("{}{key}", self.path), cause: cause.into() }
    }

    /// A single value, through `parse`, whose error is the cause.
    pub fn optional<T>(
        &mut self,
        key: &str,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Setting<Option<T>> {
        let Some(value) = self.take(key) else { return Ok(None) };
        let parsed = scalar(value).and_then(|text| parse(&text));
        parsed.map(Some).map_err(|cause| self.error(key, cause))
    }

    pub fn required<T>(
        &mut self,
        key: &str,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Setting<T> {
        self.optional(key, parse)?.ok_or_else(|| self.missing(key))
    }

    pub fn flag(&mut self, key: &str) -> Setting<Option<bool>> {
        self.optional(key, |text| match text.to_ascii_lowercase().as_str() {
            "true" | "1" => Ok(true),
            "false" | "0" => Ok(false),
            _ => Err("must be true or false".into()),
        })
    }

    /// A duration between two bounds, which are written as durations too.
    pub fn duration(&mut self, key: &str, least: &str, most: &str) -> Setting<Option<TimeDelta>> {
        self.optional(key, |text| {
            let span = time::parse_duration(text)?;
            let allowed = time::parse_duration(least)?..=time::parse_duration(most)?;
            allowed.contains(&span).then_some(span).ok_or(format!("must be {least} to {most}"))
        })
    }

    /// An array, or one value with commas between the items, as the environment gives it.
    pub fn list<T>(
        &mut self,
        key: &str,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Setting<Option<Vec<T>>> {
        let Some(value) = self.take(key) else { return Ok(None) };
        let items: Result<Vec<String>, String> = match value.kind {
            ValueKind::Array(items) => items.into_iter().map(scalar).collect(),
            _ => scalar(value).map(|text| text.split(',').map(|it| it.trim().into()).collect()),
        };
        let parsed = items.and_then(|items| items.iter().map(|item| parse(item)).collect());
        parsed.map(Some).map_err(|cause| self.error(key, cause))
    }

    /// A secret, given as `key` or in the file that `key_file` names.
    pub fn optional_secret(&mut self, key: &str) -> Setting<Option<SecretString>> {
        let file_key = format!("{key}_file");
        if let (Some(inline), Some(file)) = (self.unread.get(key), self.unread.get(&file_key)) {
            let overridden = match (is_from_environment(inline), is_from_environment(file)) {
                (true, false) => &file_key,
                (false, true) => key,
                _ => return Err(self.error(key, format!("is set together with {file_key}"))),
            };
            self.unread.remove(overridden);
        }
        let from_file = self.optional(&file_key, |path| {
            let bytes = std::fs::read(path).map_err(|error| format!("cannot be read: {error}"))?;
            non_empty(decode(&bytes)?.trim())
        })?;
        from_file.iter().for_each(|content| self.note(&file_key, content));
        // A variable filled from a file has that file's line end too.
        Ok(self.optional(key, |text| non_empty(text.trim()))?.or(from_file).map(SecretString::from))
    }

    pub fn secret(&mut self, key: &str) -> Setting<SecretString> {
        self.optional_secret(key)?.ok_or_else(|| self.missing(key))
    }

    /// A table of secrets, each with its name. A name that ends in `_file` gives a file.
    pub fn secrets(&mut self, key: &str) -> Setting<Vec<(String, SecretString)>> {
        self.table(key, |table| {
            let names =
                table.given.iter().map(|it| it.strip_suffix("_file").unwrap_or(it).to_owned());
            let names: BTreeSet<String> = names.collect();
            names.into_iter().map(|name| table.secret(&name).map(|it| (name, it))).collect()
        })
    }

    /// Reads the table under `key`, which may be absent, and refuses what `read` leaves unread.
    pub fn table<T>(
        &mut self,
        key: &str,
        read: impl FnOnce(&mut Self) -> Setting<T>,
    ) -> Setting<T> {
        let unread = match self.take(key).map(|value| value.kind) {
            Some(ValueKind::Table(values)) => values,
            Some(_) => return Err(self.error(key, "must be a table")),
            None => Map::new(),
        };
        let mut table = Self::at(format!("{}{key}.", self.path), unread);
        let result = table.read_all(read);
        self.digests.append(&mut table.digests);
        result
    }

    /// Reads each table under `key`, in the order of their names.
    pub fn named<T>(
        &mut self,
        key: &str,
        mut read: impl FnMut(&str, &mut Self) -> Setting<T>,
    ) -> Setting<Vec<T>> {
        self.table(key, |group| {
            let mut names: Vec<String> = group.unread.keys().cloned().collect();
            names.sort();
            let read_one = |name: String| {
                let plain = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'-');
                if !(1..=64).contains(&name.len()) || !name.bytes().all(plain) {
                    return Err(group.error(&name, "must be named with a-z, 0-9, _ and - only"));
                }
                group.table(&name, |section| read(&name, section))
            };
            names.into_iter().map(read_one).collect()
        })
    }

    pub fn read_all<T>(&mut self, read: impl FnOnce(&mut Self) -> Setting<T>) -> Setting<T> {
        let result = read(self);
        match (result, self.unread.keys().min()) {
            (Ok(_), Some(unknown)) => {
                Err(self.unknown(unknown, self.asked.iter().find(|it| resembles(unknown, it))))
            }
            (result, _) => result,
        }
    }
}

fn listed(keys: &BTreeSet<String>) -> String {
    keys.iter().map(|key| format!("`{key}`")).collect::<Vec<_>>().join(", ")
}

fn is_from_environment(value: &Value) -> bool {
    value.origin() == Some("the environment")
}

fn scalar(value: Value) -> Result<String, String> {
    match value.kind {
        ValueKind::Table(_) | ValueKind::Array(_) => Err("must be a single value".into()),
        // Its digits are gone by now, and no setting is a fraction.
        ValueKind::Float(_) => Err("must be a whole number, or text in quotes".into()),
        kind => Ok(kind.to_string()),
    }
}
