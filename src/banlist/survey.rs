//! Checks what the columns were said to hold against their values, over the whole file.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{bail, ensure};

use super::columns::{Column, is_made_up};
use super::fault::{quote, shell_words};
use super::names::{Names, is_address};
use super::options::Options;
use super::record::Record;
use super::selection::fold;
use super::shape::is_time;
use super::{cells, words};

/// A column with more values than this is no status.
const MAX_STATES: usize = 8;

/// What has been seen in the rows so far.
#[derive(Default)]
pub(super) struct Survey {
    rows: u64,
    users: u64,
    users_like_addresses: u64,
    first_user_like_address: Option<(u64, String)>,
    has_durations: bool,
    durations_without_start: u64,
    /// By heading.
    left_out: BTreeMap<String, LeftOutColumn>,
    /// For each `--where`, whether some row has had its column. It is empty before the first row.
    found_columns: Vec<bool>,
}

#[derive(Default)]
struct LeftOutColumn {
    filled: u64,
    /// Its first distinct values, up to one more than [`MAX_STATES`].
    values: BTreeSet<String>,
}

impl Survey {
    /// Takes note of the headings of a row, chosen or not.
    pub fn see_headings(&mut self, row: &[(&str, &str)], options: &Options) {
        let conditions = &options.selection.conditions;
        self.found_columns.resize(conditions.len(), false);
        for (is_found, condition) in self.found_columns.iter_mut().zip(conditions) {
            *is_found = *is_found || row.iter().any(|it| condition.is_on(it.0, &options.headings));
        }
    }

    /// Takes note of a row that has become a rule.
    pub fn see(&mut self, line: u64, record: &Record) {
        self.rows += 1;
        if let Some(user) = record.cell(Column::User).filter(|_| !record.is_from_program) {
            self.users += 1;
            if is_address(user.text()) {
                self.users_like_addresses += 1;
                self.first_user_like_address.get_or_insert_with(|| (line, quote(user.text())));
            }
        }
        if record.cell(Column::Duration).is_some_and(|it| !cells::is_endless(it.text())) {
            self.has_durations |= record.cell(Column::StartsAt).is_none();
            self.durations_without_start += u64::from(record.empty.contains(&Column::StartsAt));
        }
        for cell in &record.left_out {
            let column = self.left_out.entry(cell.heading.clone()).or_default();
            column.filled += 1;
            if column.values.len() <= MAX_STATES {
                column.values.insert(fold(&cell.text));
            }
        }
    }

    /// Fails if the columns cannot be what they were said to be, and otherwise returns warnings.
    pub fn conclude(self, options: &Options) -> anyhow::Result<Vec<String>> {
        for (is_found, condition) in self.found_columns.iter().zip(&options.selection.conditions) {
            ensure!(
                is_found,
                "--where names {}, but there is no such column",
                quote(&condition.column)
            );
        }
        let mut warnings = Vec::from_iter(self.check_users(options)?);
        self.check_statuses(options)?;
        let is_times = |column: &LeftOutColumn| column.values.iter().all(|it| is_time(it));
        let times = self.left_out.iter().find(|(_, column)| self.has_durations && is_times(column));
        if self.durations_without_start > 0 {
            let count = self.durations_without_start;
            warnings
                .push(format!("Rows without a start, whose duration counts from now: {count}."));
        } else if let Some((heading, _)) = times {
            warnings.push(format!(
                "Each duration counts from now, although the times in {} are left out. If they \
                 say when the bans began, read that column as starts_at.",
                quote(heading)
            ));
        }
        Ok(warnings)
    }

    fn check_users(&self, options: &Options) -> anyhow::Result<Option<String>> {
        let first = self.first_user_like_address.as_ref();
        let Some((line, user)) = first.filter(|_| options.names != Some(Names::Exact)) else {
            return Ok(None);
        };
        ensure!(
            self.users_like_addresses < self.users,
            "every user is an address, like {user} on line {line}: read that column as ip, with \
             --columns or --map HEADING=ip. If these are the users' names, give --names exact"
        );
        Ok(Some(format!(
            "Rows that ban a user whose name is an address, and not that address: {}, from line \
             {line}.",
            self.users_like_addresses
        )))
    }

    fn check_statuses(&self, options: &Options) -> anyhow::Result<()> {
        let selection = &options.selection;
        let mut causes = Vec::new();
        for (heading, column) in &self.left_out {
            let has_empty_cells = column.filled < self.rows;
            if !selection.all_rows
                && !selection.names(heading, &options.headings)
                && column.tells_bans_apart(heading, has_empty_cells)
            {
                let values = column.values.iter().map(|it| quote(it));
                let values: Vec<_> = values.chain(has_empty_cells.then(|| quote(""))).collect();
                causes.push((heading, format!("{} holds {}", quote(heading), values.join(", "))));
            }
        }
        let Some((heading, _)) = causes.first() else { return Ok(()) };
        let example = shell_words(&["--where", &format!("{heading}=VALUE")]);
        let causes: Vec<&str> = causes.iter().map(|(_, cause)| &**cause).collect();
        bail!(
            "what is left out may tell bans from other rows: {}. Choose the bans with {example} \
             for each such column, or give --all-rows if every row is one",
            causes.join("; ")
        )
    }
}

impl LeftOutColumn {
    fn tells_bans_apart(&self, heading: &str, has_empty_cells: bool) -> bool {
        let (is_few, differs) =
            (self.values.len() <= MAX_STATES, has_empty_cells || self.values.len() > 1);
        let has_no_ban = self.values.iter().any(|it| words::means_no_ban(it));
        if words::heads_status(heading) {
            // A column like `unbanned_at` tells by being filled, and one like `last_active` does not.
            let is_times = self.values.iter().all(|it| is_time(it));
            return has_no_ban || has_empty_cells || (differs && !is_times);
        }
        let is_flag =
            self.values.iter().eq(["false", "true"]) || self.values.iter().eq(["no", "yes"]);
        (is_few && differs && has_no_ban) || (is_made_up(heading) && is_flag)
    }
}
