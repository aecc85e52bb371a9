//! Writes rules in a form that reads back unchanged.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::columns::{IDS, NAMES};
use super::escape::escape;
use super::format::Format;
use crate::rule::{NamedIds, Privilege, Privileges, TargetParts};

/// A rule as a line of JSON Lines has it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Exported {
    #[serde(flatten)]
    pub target: TargetParts,
    #[serde(default, skip_serializing_if = "NamedIds::is_empty")]
    pub ids: NamedIds,
    pub privileges: Privileges,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub permanent: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub actor: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub metadata: Option<Box<RawValue>>,
}

/// What comes before the first rule. Each of `providers` gets a column of IDs.
pub(crate) fn header(format: Format, providers: &BTreeSet<String>) -> String {
    let ids: String = providers.iter().map(|name| format!(",{IDS}.{name}")).collect();
    match format {
        Format::Csv => format!("{}{ids}\n", NAMES.join(",")),
        Format::Jsonl => String::new(),
    }
}

impl Exported {
    /// `providers` are those of the header.
    pub fn line(&self, format: Format, providers: &BTreeSet<String>) -> anyhow::Result<Vec<u8>> {
        match format {
            Format::Csv => self.csv(providers),
            Format::Jsonl => Ok(format!("{}\n", serde_json::to_string(self)?).into_bytes()),
        }
    }

    fn csv(&self, providers: &BTreeSet<String>) -> anyhow::Result<Vec<u8>> {
        let privileges: Vec<&str> = self.privileges.iter().map(Privilege::name).collect();
        let privileges = privileges.join(" ");
        let cells: [Option<&str>; NAMES.len()] = [
            self.target.user.as_deref(),
            self.target.room.as_deref(),
            self.target.ip.as_deref(),
            Some(&privileges),
            None,
            self.expires_at.as_deref(),
            self.permanent.map(|_| "true"),
            self.reason.as_deref(),
            self.actor.as_deref(),
            self.metadata.as_deref().map(RawValue::get),
        ];
        let ids = providers.iter().map(|name| self.ids.get(name).map(String::as_str));
        let cells = cells.into_iter().chain(ids);
        let mut row = csv::Writer::from_writer(Vec::new());
        row.write_record(cells.map(|cell| cell.map(escape).unwrap_or_default().into_owned()))?;
        Ok(row.into_inner()?)
    }
}
