//! Turns the cells of one row, and the defaults, into a rule.

use ipnet::IpNet;

use super::cells::{self, Cell};
use super::columns::{Column, IDS};
use super::encoding::Detected;
use super::entry::Entry;
use super::fault::{Fault, quote};
use super::moment::{self, Conventions};
use super::names::{self, Names};
use super::object;
use super::options::Options;
use crate::rule::{Draft, Metadata, NamedIds, Privileges, Target, Term, parse_actor, parse_reason};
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
            let is_name = column.is_user() || *column == Column::Room;
            if let Err(why) = if is_name { name(cell).and_then(|it| take(&it)) } else { take(cell) }
            {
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
        if !faults.is_empty() {
            let remedy: &[&str] = if lacks_zone { &["--timezone", "UTC"] } else { &[] };
            return Err(Fault::new(line, faults.join("; ")).with_remedy(remedy.iter().copied()));
        }
        let draft = given.complete(line, options)?;
        self.refuse_widening(&draft.target, options).map_err(|cause| Fault::new(line, cause))?;
        Ok(Entry::Rule { line, draft })
    }

    fn refuse_widening(&self, target: &Target, options: &Options) -> Result<(), String> {
        if options.allow_wider {
            return Ok(());
        }
        // In a file that is known to have gaps, an empty user is one of them.
        if let Target::Room(room) = target
            && options.skip_unreadable
            && !self.is_from_program
            && self.empty.iter().any(|it| it.is_user())
        {
            return Err(format!(
                "has no user, so it would ban the whole room {}: if that is meant, give --allow-wider",
                quote(room)
            ));
        }
        self.left_out.iter().try_for_each(|cell| cell.refuse_widening(target))
    }
}

impl LeftOut {
    fn refuse_widening(&self, target: &Target) -> Result<(), String> {
        let (lost, ban) = match (target, self.may_hold) {
            (Target::Room(room), Some(lost)) if lost.is_user() => {
                (lost, format!("the whole room {}", quote(room)))
            }
            (Target::User(user), Some(lost @ Column::Room)) => {
                (lost, format!("{} from all rooms", quote(user)))
            }
            _ => return Ok(()),
        };
        Err(format!(
            "would ban {ban}, since {} is left out: if that column holds the {name}, read it \
             (--map HEADING={name}). If the wider ban is meant, give --allow-wider",
            quote(&self.heading),
            name = lost.name(),
        ))
    }
}

/// The values of a row's cells.
#[derive(Default)]
struct Given {
    user: Option<String>,
    ids: NamedIds,
    room: Option<String>,
    ip: Option<IpNet>,
    privileges: Option<Privileges>,
    start: Option<Timestamp>,
    ends: Vec<Term>,
    /// One of `ends` is the time that is left, which does not count from `start`.
    has_time_left: bool,
    is_not_permanent: bool,
    reason: Option<String>,
    actor: Option<String>,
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
            // Its provider is not known here, so it comes in `Record::ids`.
            Column::Id => {}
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
        let target = Target::new(self.user, room, self.ip).map_err(|cause| fault(&cause))?;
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
        Ok(Draft {
            ids: self.ids,
            reason: self.reason.or_else(|| defaults.reason.clone()),
            actor: self.actor.or_else(|| defaults.actor.clone()),
            metadata: self.metadata.or_else(|| defaults.metadata.clone()).unwrap_or_default(),
            ..Draft::new(target, privileges, term)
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
