//! Writes rules in a form that reads back unchanged.

use serde::Serialize;
use serde_json::value::RawValue;

use super::columns::NAMES;
use super::escape::escape;
use super::format::Format;
use crate::rule::{Privilege, Privileges, TargetParts};

/// A rule as a line of JSON Lines has it.
#[derive(Serialize)]
pub(crate) struct Exported<'a> {
    #[serde(flatten)]
    pub target: &'a TargetParts,
    pub privileges: Privileges,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub permanent: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub actor: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub metadata: Option<&'a RawValue>,
}

/// What comes before the first rule.
pub(crate) fn header(format: Format) -> String {
    match format {
        Format::Csv => format!("{}\n", NAMES.join(",")),
        Format::Jsonl => String::new(),
    }
}

impl Exported<'_> {
    pub fn line(&self, format: Format) -> anyhow::Result<Vec<u8>> {
        match format {
            Format::Csv => self.csv(),
            Format::Jsonl => Ok(format!("{}\n", serde_json::to_string(self)?).into_bytes()),
        }
    }

    fn csv(&self) -> anyhow::Result<Vec<u8>> {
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
            self.reason,
            self.actor,
            self.metadata.map(RawValue::get),
        ];
        let mut row = csv::Writer::from_writer(Vec::new());
        row.write_record(cells.map(|cell| cell.map(escape).unwrap_or_default().into_owned()))?;
        Ok(row.into_inner()?)
    }
}
