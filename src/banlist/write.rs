//! Writes rules in a form that reads back unchanged.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::columns::{IDS, LABELS, NAMES, OPTIONAL_NAMES};
use super::escape::escape;
use super::format::Format;
use crate::rule::{Except, NamedIds, Privilege, Privileges, TargetParts};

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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub except: Option<Except>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub lock: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub owner: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
}

/// The columns that some rule of an export needs, beyond those that every export has.
///
/// Version 0.1 refuses a column or a field that it does not know, so it cannot widen these rules.
#[derive(Default)]
pub(crate) struct ExtraColumns {
    providers: BTreeSet<String>,
    labels: BTreeSet<String>,
    /// For each of [`OPTIONAL_NAMES`].
    is_used: [bool; OPTIONAL_NAMES.len()],
}

impl ExtraColumns {
    pub fn add_those_of(&mut self, rule: &Exported) {
        self.providers.extend(rule.ids.keys().cloned());
        self.labels.extend(rule.target.labels.iter().map(|(name, _)| name.to_owned()));
        for (is_used, cell) in self.is_used.iter_mut().zip(rule.optional_cells()) {
            *is_used |= cell.is_some();
        }
    }

    /// What comes before the first rule.
    pub fn header(&self, format: Format) -> String {
        let ids = self.providers.iter().map(|name| format!(",{IDS}.{name}"));
        let labels = self.labels.iter().map(|name| format!(",{LABELS}.{name}"));
        let optional = self.used(OPTIONAL_NAMES).map(|name| format!(",{name}"));
        let extra: String = ids.chain(labels).chain(optional).collect();
        match format {
            Format::Csv => format!("{}{extra}\n", NAMES.join(",")),
            Format::Jsonl => String::new(),
        }
    }

    fn used<T>(&self, optional: [T; OPTIONAL_NAMES.len()]) -> impl Iterator<Item = T> {
        optional.into_iter().zip(self.is_used).filter_map(|(it, is_used)| is_used.then_some(it))
    }
}

impl Exported {
    /// `extra` must hold this rule's columns.
    pub fn line(&self, format: Format, extra: &ExtraColumns) -> anyhow::Result<Vec<u8>> {
        match format {
            Format::Csv => self.csv(extra),
            Format::Jsonl => Ok(format!("{}\n", serde_json::to_string(self)?).into_bytes()),
        }
    }

    /// In the order of [`OPTIONAL_NAMES`].
    fn optional_cells(&self) -> [Option<String>; OPTIONAL_NAMES.len()] {
        [
            self.except.as_ref().map(|users| serde_json::json!(users).to_string()),
            self.lock.then(|| "true".into()),
            self.message.clone(),
            self.owner.clone(),
            self.reference.clone(),
        ]
    }

    fn csv(&self, extra: &ExtraColumns) -> anyhow::Result<Vec<u8>> {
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
        let ids = extra.providers.iter().map(|name| self.ids.get(name).map(String::as_str));
        let label = |name: &String| {
            self.target.labels.iter().find(|it| it.0 == name.as_str()).map(|it| it.1)
        };
        let optional = self.optional_cells();
        let cells = (cells.into_iter().chain(ids).chain(extra.labels.iter().map(label)))
            .chain(extra.used(optional.each_ref().map(Option::as_deref)));
        let mut row = csv::Writer::from_writer(Vec::new());
        row.write_record(cells.map(|cell| cell.map(escape).unwrap_or_default().into_owned()))?;
        Ok(row.into_inner()?)
    }
}
