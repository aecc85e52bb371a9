//! Turns the cells of one row, and the defaults, into a rule.

use ipnet::IpNet;

use super::cells::{self, Cell};
use super::columns::{Column, IDS, LABELS};
use super::encoding::Detected;
use super::entry::Entry;
use super::fault::{Fault, quote};
use super::moment::{self, Conventions};
use super::names::{self, Names};
use super::options::Options;
use super::{object, widening};
use crate::rule::{
    Draft, Except, Labels, Metadata, NamedIds, Privileges, Target, Term, check_except, check_lock,
    parse_actor, parse_message, parse_reason,
};
use crate::time::Timestamp;

/// What a row may lack, each with a flag that fills it in.
const NO_PRIVILEGES: (&str, [&str; 2]) =
    ("has no privileges: fill them in, or give --privileges", ["--privileges", "join"]);
const NO_END: (&str, [&str; 2]) = (
    "has no end: fill it in, or give --duration, --expires-at or --permanent",
    ["--duration", "7d"],
);

/// What one row says.
#[derive(Default)]
pub(super) struct Record {
    /// Those that are not empty.
    pub cells: Vec<(Column, Cell)>,
    /// The columns that the row has, but leaves empty.
    pub empty: Vec<Column>,
    /// The user's IDs, each with its provider's name.
    pub ids: Vec<(String, Cell)>,
    /// The target's labels, each with its name.
    pub labels: Vec<(String, Cell)>,
    pub left_out: Vec<LeftOut>,
    /// It is a row of an export or of a provider's listing, so its target is just what was banned.
    pub is_from_program: bool,
}

/// A filled cell that is not read.
pub(super) struct LeftOut {
    pub heading: String,
    pub text: String,
    /// The part of a target that may be lost with it.
    pub may_hold: Option<Column>,
}

impl Record {
    /// The cell of this column, under any of its headings.
    pub fn cell(&self, column: Column) -> Option<&Cell> {
        self.cells.iter().find(|(it, _)| it.name() == column.name()).map(|(_, cell)| cell)
    }

    /// Its address or range, if no client can have that. A row with privileges of its own was
    /// written for this purpose, as an export's is, and is taken as meant.
    fn of_no_client(&self) -> Option<IpNet> {
        let ip = self.cell(Column::Ip).filter(|_| self.cell(Column::Privileges).is_none())?;
        cells::of_no_client(ip.text())
    }

    /// An end that has passed is no fault: an export is still good the week after.
    pub fn entry(
        &self,
        line: u64,
        options: &Options,
        encoding: &Detected,
        now: Timestamp,
    ) -> Result<Entry, Fault> {
        if let Some(ip) = self.of_no_client().and_then(|it| Target::from(it).ip_text()) {
            let cause = format!("skipped, as {ip} is no client's address");
            return Ok(Entry::Skipped(Fault::new(line, cause)));
        }
        let names = if self.is_from_program { Some(Names::Exact) } else { options.names };
        let name = |cell: &Cell| {
            encoding.doubt(cell.text()).map_or_else(|| names::settle(cell, names), Err)
        };
        let (mut given, mut faults, mut lacks_zone) = (Given::default(), Vec::new(), false);
        for (column, cell) in &self.cells {
            let mut take = |cell: &Cell| given.take(*column, cell, &options.times, now);
            let taken = match column {
                Column::Except => except(cell, name).map(|users| given.except = Some(users)),
                _ if column.is_name() => name(cell).and_then(|it| take(&it)),
                _ => take(cell),
            };
            if let Err(why) = taken {
                lacks_zone |= why == moment::NO_ZONE;
                faults.push(format!("{} {} {why}", column.name(), quote(cell.text())));
            }
        }
        for (provider, cell) in &self.ids {
            match name(cell).and_then(|cell| cells::name(&cell)) {
                Ok(id) => drop(given.ids.insert(provider.clone(), id)),
                Err(why) => faults.push(format!("{IDS}.{provider} {} {why}", quote(cell.text()))),
            }
        }
        for (label, cell) in &self.labels {
            let value = name(cell).and_then(|it| match it.text() {
                "" => Err("must not be empty, since the ban would be wider without it".into()),
                _ => cells::name(&it),
            });
            if let Err(why) = value.and_then(|value| given.labels.add(label, &value)) {
                let heading = quote(&format!("{LABELS}.{label}"));
                faults.push(format!("{heading} {}: {why}", quote(cell.text())));
            }
        }
        if !faults.is_empty() {
            let remedy: &[&str] = if lacks_zone { &["--timezone", "UTC"] } else { &[] };
            return Err(Fault::new(line, faults.join("; ")).with_remedy(remedy.iter().copied()));
        }
        let draft = given.complete(line, options)?;
        widening::refuse(self, &draft.target, options).map_err(|cause| Fault::new(line, cause))?;
        Ok(Entry::Rule { line, draft: Box::new(draft) })
    }
}

/// The users in an `except` cell. `settle` decides a name that is in doubt.
fn except(cell: &Cell, settle: impl Fn(&Cell) -> Result<Cell, String>) -> Result<Except, String> {
    let user = |name: String| {
        let user = settle(&Cell::Json(name.clone())).and_then(|it| cells::name(&it));
        user.map_err(|why| format!("names {}, which {why}", quote(&name)))
    };
    object::names(cell.text())?.into_iter().map(user).collect()
}

/// The values of a row's cells.
#[derive(Default)]
struct Given {
    user: Option<String>,
    ids: NamedIds,
    room: Option<String>,
    ip: Option<IpNet>,
    labels: Labels,
    except: Option<Except>,
    is_lock: bool,
    privileges: Option<Privileges>,
    start: Option<Timestamp>,
    ends: Vec<Term>,
    /// One of `ends` is the time that is left, which does not count from `start`.
    has_time_left: bool,
    is_not_permanent: bool,
    message: Option<String>,
    reason: Option<String>,
    actor: Option<String>,
    owner: Option<String>,
    reference: Option<String>,
    metadata: Option<Metadata>,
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
        let is_end = matches!(column.name(), "duration" | "expires_at" | "permanent");
        match column {
            Column::User => self.user = Some(cells::name(cell)?),
            Column::Uid => self.user = Some(cells::uid(cell)?),
            // `Record::entry` reads these, each of which has names of its own.
            Column::Id | Column::Label | Column::Except => {}
            Column::Labels => {
                return Err(r#"must be an object like {"host":"bo"}. In a table, each label has a column, like labels.host"#.into());
            }
            Column::Lock => self.is_lock = cells::flag(text)?,
            Column::Message => self.message = Some(parse_message(text)?),
            Column::Owner => self.owner = Some(cells::name(cell)?),
            Column::Reference => self.reference = Some(cells::name(cell)?),
            Column::Room => self.room = Some(cells::name(cell)?),
            Column::Ip => self.ip = Some(cells::ip(text)?),
            Column::Privileges => self.privileges = Some(cells::privileges(text)?),
            Column::PrivilegeCodes => self.privileges = Some(cells::privilege_codes(text)?),
            Column::StartsAt => {
                let start = unix_time(text).map_or_else(|| times.read(text), Ok)?;
                if start > now {
                    return Err("is in the future, and a rule cannot wait for its start".into());
                }
                self.start = Some(start);
            }
            _ if is_end && cells::is_endless(text) => self.ends.push(Term::Permanent),
            Column::Seconds if cells::is_digits(text) => {
                self.ends.push(Term::parse_duration(&format!("{text}s"))?);
            }
            Column::Duration | Column::Seconds => self.ends.push(cells::duration(text)?),
            Column::ExpiresAt | Column::UnixTime => {
                let at = unix_time(text).filter(|_| column == Column::UnixTime);
                let left = time_left(text);
                self.has_time_left |= left.is_some();
                self.ends.push(match left {
                    Some(term) => term,
                    None => until(at.map_or_else(|| times.read(text), Ok)?)?,
                });
            }
            Column::Permanent if cells::flag(text)? => self.ends.push(Term::Permanent),
            Column::Permanent => self.is_not_permanent = true,
            Column::Reason => self.reason = Some(parse_reason(text)?),
            Column::Actor => self.actor = Some(parse_actor(text)?),
            Column::Metadata => self.metadata = Some(object::metadata(text)?),
        }
        Ok(())
    }

    fn complete(self, line: u64, options: &Options) -> Result<Draft, Fault> {
        let (defaults, fault) = (&options.defaults, |cause: &str| Fault::new(line, cause));
        let term = self.term(defaults.term());
        let room = self.room.or_else(|| self.user.as_ref().and(options.room.clone()));
        if self.user.is_none() && !self.ids.is_empty() {
            return Err(fault("has an ID at a provider, but no user: fill the user in"));
        }
        let target = Target::with_labels(self.user, room, self.ip, self.labels)
            .map_err(|cause| fault(&cause))?;
        let (privileges, term) =
            match (self.privileges.or(defaults.privileges), term.map_err(fault)?) {
                (Some(privileges), Some(term)) => (privileges, term),
                (privileges, term) => {
                    let lacking = [
                        privileges.is_none().then_some(NO_PRIVILEGES),
                        term.is_none().then_some(NO_END),
                    ];
                    let (causes, flags): (Vec<_>, Vec<_>) = lacking.into_iter().flatten().unzip();
                    return Err(fault(&causes.join("; ")).with_remedy(flags.concat()));
                }
            };
        if self.except.is_some() {
            check_except(&target).map_err(|cause| fault(&format!("except {cause}")))?;
        }
        if self.is_lock {
            check_lock(&target, privileges).map_err(fault)?;
        }
        let message = self.message.or_else(|| defaults.message.clone());
        Ok(Draft {
            ids: self.ids,
            target,
            privileges,
            term,
            except: self.except,
            is_lock: self.is_lock,
            message: message.filter(|text| !text.is_empty()),
            owner: self.owner.or_else(|| defaults.owner.clone()),
            reference: self.reference.or_else(|| defaults.reference.clone()),
            reason: self.reason.or_else(|| defaults.reason.clone()),
            actor: self.actor.or_else(|| defaults.actor.clone()),
            metadata: self.metadata.or_else(|| defaults.metadata.clone()).unwrap_or_default(),
        })
    }

    fn term(&self, default: Option<Term>) -> Result<Option<Term>, &'static str> {
        let from_start = |term| match (term, self.start) {
            (Term::For(span), Some(start)) => Term::Until(start + span),
            _ => term,
        };
        let mut ends: Vec<Term> = self.ends.iter().copied().map(from_start).collect();
        ends.dedup();
        let term = match ends[..] {
            _ if self.has_time_left && self.start.is_some() => {
                return Err("has a start, and an expiry that may count from it or from now: read \
                            the expiry as duration, or leave the start out");
            }
            [] => default.map(from_start),
            [term] => Some(term),
            _ => return Err("has two ends: keep one of duration, expires_at and permanent"),
        };
        match term {
            Some(Term::Permanent) | None if self.is_not_permanent => {
                Err("is not permanent, and has no end: fill in duration or expires_at")
            }
            term => Ok(term),
        }
    }
}

fn unix_time(text: &str) -> Option<Timestamp> {
    let seconds = text.parse().ok().filter(|_| text.len() == 10 && cells::is_digits(text))?;
    Timestamp::from_timestamp(seconds, 0)
}

/// CrowdSec gives an expiry as the time that is left, which is negative once it has passed.
fn time_left(text: &str) -> Option<Term> {
    match text.strip_prefix('-') {
        Some(ago) => cells::duration(ago).ok().map(|_| Term::Until(Timestamp::UNIX_EPOCH)),
        None => cells::duration(text).ok(),
    }
}
