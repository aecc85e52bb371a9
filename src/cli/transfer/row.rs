//! Turns the cells of one row, and the defaults, into a rule.

use std::net::IpAddr;

use serde_json::{Value, json};

use super::cells::{self, Cell};
use super::columns::Column;
use super::moment::Conventions;
use super::{json, quote};
use crate::rule::{
    Draft, Metadata, Privileges, Target, Term, parse_actor, parse_ip, parse_name, parse_reason,
};
use crate::time::{self, Timestamp};

/// The cells of a row that are not empty.
pub(super) struct Record {
    pub line: u64,
    pub cells: Vec<(Column, Cell)>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Defaults, for a column that is missing or a cell that is empty")]
pub(super) struct Defaults {
    /// The room of each row that names a user
    #[arg(long, value_parser = parse_name)]
    room: Option<String>,
    /// One or more of join, publish_audio and publish_video, with commas between
    #[arg(long, value_name = "LIST", value_parser = cells::privileges)]
    privileges: Option<Privileges>,
    /// Like 90s, 15m, 12h or 7d, counted from the import
    #[arg(long, group = "end", value_parser = cells::duration)]
    duration: Option<Term>,
    /// Like 2030-01-31T18:00:00Z
    #[arg(long, group = "end", value_name = "TIME", value_parser = future_time)]
    expires_at: Option<Term>,
    /// No end
    #[arg(long, group = "end")]
    permanent: bool,
    /// Why they are banned
    #[arg(long, value_name = "TEXT", value_parser = parse_reason)]
    reason: Option<String>,
    /// Who bans them
    #[arg(long, value_name = "NAME", value_parser = parse_actor)]
    actor: Option<String>,
    /// A JSON object
    #[arg(long, value_name = "JSON", value_parser = json::metadata)]
    metadata: Option<Metadata>,
}

fn future_time(text: &str) -> Result<Term, String> {
    Term::until(time::parse_timestamp(text)?, chrono::Utc::now())
}

/// What the row itself says.
#[derive(Default)]
struct Given {
    user: Option<String>,
    room: Option<String>,
    ip: Option<IpAddr>,
    privileges: Option<Privileges>,
    ends: Vec<Term>,
    is_not_permanent: bool,
    reason: Option<String>,
    actor: Option<String>,
    metadata: Option<Metadata>,
}

impl Record {
    /// An end that has passed is no fault: an export is still good the week after.
    pub fn draft(
        &self,
        defaults: &Defaults,
        times: &Conventions,
        now: Timestamp,
    ) -> Result<Draft, String> {
        let mut given = Given::default();
        let faults = self.cells.iter().filter_map(|(column, cell)| {
            let cause = given.take(*column, cell, times, now).err()?;
            Some(format!("{} {} {cause}", column.name(), quote(cell.text())))
        });
        let faults: Vec<String> = faults.collect();
        if faults.is_empty() { given.complete(defaults) } else { Err(faults.join("; ")) }
    }
}

impl Given {
    fn take(
        &mut self,
        column: Column,
        cell: &Cell,
        times: &Conventions,
        now: Timestamp,
    ) -> Result<(), String> {
        let text = cell.text();
        let until = |at| if at <= now { Ok(Term::Until(at)) } else { Term::until(at, now) };
        let is_endless = || {
            let words = ["permanent", "forever", "never", "永久"];
            words.iter().any(|word| cells::trim(text).eq_ignore_ascii_case(word))
        };
        match column {
            Column::Uid if text == "0" => {
                return Err("is no user: leave it empty to ban the whole room or address".into());
            }
            Column::User | Column::Uid => self.user = Some(cells::name(cell)?),
            Column::Room => self.room = Some(cells::name(cell)?),
            Column::Ip => self.ip = Some(parse_ip(cells::trim(text))?),
            Column::Privileges => self.privileges = Some(cells::privileges(text)?),
            Column::PrivilegeCodes => self.privileges = Some(cells::privilege_codes(text)?),
            Column::Duration | Column::ExpiresAt if is_endless() => self.ends.push(Term::Permanent),
            Column::Seconds if cells::is_digits(text) => {
                self.ends.push(Term::parse_duration(&format!("{text}s"))?);
            }
            Column::Duration | Column::Seconds => self.ends.push(cells::duration(text)?),
            Column::UnixTime if text.len() == 10 && cells::is_digits(text) => {
                let at = text.parse().ok().and_then(|it| Timestamp::from_timestamp(it, 0));
                self.ends.push(until(at.ok_or("must be Unix seconds")?)?);
            }
            Column::ExpiresAt | Column::UnixTime => self.ends.push(until(times.read(text)?)?),
            Column::Permanent if cells::flag(text)? => self.ends.push(Term::Permanent),
            Column::Permanent => self.is_not_permanent = true,
            Column::Reason => self.reason = Some(parse_reason(text)?),
            Column::Actor => self.actor = Some(parse_actor(text)?),
            Column::Metadata => self.metadata = Some(json::metadata(text)?),
        }
        Ok(())
    }

    fn complete(mut self, defaults: &Defaults) -> Result<Draft, String> {
        let room = self.room.or_else(|| self.user.as_ref().and(defaults.room.clone()));
        let target = Target::new(self.user, room, self.ip)?;
        let privileges = self.privileges.or(defaults.privileges);
        let privileges =
            privileges.ok_or("has no privileges: fill them in, or give --privileges")?;
        self.ends.dedup();
        let term = match self.ends[..] {
            [] => defaults.duration.or(defaults.expires_at),
            [term] => Some(term),
            _ => return Err("has two ends: keep one of duration, expires_at and permanent".into()),
        };
        let term = match term.or(defaults.permanent.then_some(Term::Permanent)) {
            Some(Term::Permanent) | None if self.is_not_permanent => {
                Err("is not permanent, and has no end: fill in duration or expires_at")
            }
            None => Err("has no end: fill it in, or give --duration, --expires-at or --permanent"),
            Some(term) => Ok(term),
        };
        Ok(Draft {
            target,
            privileges,
            term: term?,
            reason: self.reason.or_else(|| defaults.reason.clone()),
            actor: self.actor.or_else(|| defaults.actor.clone()),
            metadata: self.metadata.or_else(|| defaults.metadata.clone()).unwrap_or_default(),
        })
    }
}

/// The rule as the API takes it.
pub(super) fn request(draft: &Draft) -> Value {
    let mut rule = json!({"target": draft.target, "privileges": draft.privileges});
    match draft.term {
        Term::For(span) => rule["duration"] = format!("{}s", span.num_seconds()).into(),
        Term::Until(at) => rule["expires_at"] = time::format(at).into(),
        Term::Permanent => rule["permanent"] = true.into(),
    }
    for (name, text) in [("reason", &draft.reason), ("actor", &draft.actor)] {
        if let Some(text) = text {
            rule[name] = text.as_str().into();
        }
    }
    if draft.metadata != Metadata::default() {
        rule["metadata"] = json!(draft.metadata);
    }
    rule
}
