//! The steps that the rows of every format go through, once its reader has found them.

use super::encoding::Detected;
use super::entry::Entry;
use super::fault::Fault;
use super::options::Options;
use super::record::Record;
use super::survey::Survey;
use crate::time::Timestamp;

/// Takes records from the reader of any format, and hands on what they come to.
pub(super) struct Sink<'a> {
    pub options: &'a Options,
    pub encoding: Detected,
    now: Timestamp,
    survey: Survey,
    visit: &'a mut dyn FnMut(Entry),
}

impl<'a> Sink<'a> {
    pub fn new(options: &'a Options, visit: &'a mut dyn FnMut(Entry)) -> Self {
        let encoding = Detected::certain(encoding_rs::UTF_8);
        Self { options, encoding, now: chrono::Utc::now(), survey: Survey::default(), visit }
    }

    pub fn emit(&mut self, entry: Entry) {
        (self.visit)(entry);
    }

    /// Whether `--where` lets a row through. `row` gives its headings, each with its value.
    pub fn chooses<'b>(&mut self, row: impl Iterator<Item = (&'b str, &'b str)>) -> bool {
        let Options { selection, headings, .. } = self.options;
        if selection.conditions.is_empty() {
            return true;
        }
        let row: Vec<_> = row.collect();
        self.survey.see_headings(&row, self.options);
        let is_chosen = selection.chooses(&row, headings);
        if !is_chosen {
            self.emit(Entry::NotChosen);
        }
        is_chosen
    }

    pub fn record(&mut self, line: u64, record: Result<Record, String>) {
        let entry = record.map_err(|cause| Fault::new(line, cause)).and_then(|record| {
            let entry = record.entry(line, self.options, &self.encoding, self.now)?;
            self.survey.see(line, &record);
            Ok(entry)
        });
        self.emit(entry.unwrap_or_else(Entry::Invalid));
    }

    /// Checks what can be told only from all of the rows.
    pub fn finish(self) -> anyhow::Result<()> {
        self.survey.conclude(self.options)?.into_iter().map(Entry::Warning).for_each(self.visit);
        Ok(())
    }
}
