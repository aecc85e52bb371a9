//! Turns the cells of one row, and the defaults, into a rule.

use ipnet::IpNet;

use super::cells::{self, Cell};
use super::columns::{Column, IDS};
use super::encoding::Detected;
use super::entry::Entry;
use super::fault::{Fault, quote};
use super::moment::Conventions;
use super::object;
use super::options::Options;
use crate::rule::{Draft, Metadata, NamedIds, Privileges, Target, Term, parse_actor, parse_reason};
use crate::time::Timestamp;

/// What one row says.
#[derive(Default)]
pub(super) struct Record {
    /// Those that are not empty.
    pub cells: Vec<(Column, Cell)>,
    /// The user's IDs, each with its provider's name.
    pub ids: Vec<(String, Cell)>,
    /// The headings of filled cells that were left out, with what each may have held.
    pub left_out: Vec<(Column, String)>,
}

impl Record {
    /// Its address or range, if no client can have that. A row with privileges of its own was
    /// written for this purpose, as an export's is, and is taken as meant.
    fn of_no_client(&self) -> Option<IpNet> {
        let cell = |name| self.cells.iter().find(|(column, _)| column.name() == name);
        let (_, ip) = cell("ip").filter(|_| cell("privileges").is_none())?;
        cells::of_no_client(ip.text())
    }
}

/// Takes records from the reader of any format, and hands on what they come to.
pub(super) struct Sink<'a> {
    pub options: &'a Options,
    pub encoding: Detected,
    pub now: Timestamp,
    pub visit: &'a mut dyn FnMut(Entry),
}

impl Sink<'_> {
    pub fn emit(&mut self, entry: Entry) {
        (self.visit)(entry);
    }

    pub fn record(&mut self, line: u64, record: Result<Record, String>) {
        let entry = record.and_then(|record| self.entry(line, &record));
        self.emit(entry.unwrap_or_else(|cause| Entry::Invalid(Fault::new(line, cause))));
    }

    /// An end that has passed is no fault: an export is still good the week after.
    fn entry(&self, line: u64, record: &Record) -> Result<Entry, String> {
        if let Some(ip) = record.of_no_client().and_then(|it| Target::from(it).ip_text()) {
            let cause = format!("skipped, as {ip} is no client's address");
            return Ok(Entry::Skipped(Fault::new(line, cause)));
        }
        let mut given = Given::default();
        let faults = record.cells.iter().filter_map(|(column, cell)| {
            let taken = given.take(*column, cell, &self.options.times, self.now);
            let doubt = || self.encoding.doubt(cell.text()).filter(|_| column.is_target());
            let cause = taken.err().or_else(doubt)?;
            Some(format!("{} {} {cause}", column.name(), quote(cell.text())))
        });
        let mut faults: Vec<String> = faults.collect();
        for (provider, cell) in &record.ids {
            match self.encoding.doubt(cell.text()).map_or_else(|| cells::name(cell), Err) {
                Ok(id) => drop(given.ids.insert(provider.clone(), id)),
                Err(why) => faults.push(format!("{IDS}.{provider} {} {why}", quote(cell.text()))),
            }
        }
        if !faults.is_empty() {
            return Err(faults.join("; "));
        }
        let draft = given.complete(self.options)?;
        if !self.options.allow_wider {
            record.left_out.iter().try_for_each(|it| refuse_widening(&draft.target, it))?;
        }
        Ok(Entry::Rule { line, draft })
    }
}

fn refuse_widening(target: &Target, (lost, heading): &(Column, String)) -> Result<(), String> {
    let ban = match target {
        Target::Room(room) if lost.is_user() => format!("the whole room {}", quote(room)),
        Target::User(user) if *lost == Column::Room => format!("{} from all rooms", quote(user)),
        _ => return Ok(()),
    };
    Err(format!(
        "would ban {ban}, since {} is left out: if that column holds the {name}, read it \
         (--map HEADING={name}). If the wider ban is meant, give --allow-wider",
        quote(heading),
        name = lost.name(),
    ))
}

/// The values of a row's cells.
#[derive(Default)]
struct Given {
    user: Option<String>,
    ids: NamedIds,
    room: Option<String>,
    ip: Option<IpNet>,
    privileges: Option<Privileges>,
    ends: Vec<Term>,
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
            _ if is_end && cells::is_endless(text) => self.ends.push(Term::Permanent),
            Column::Seconds if cells::is_digits(text) => {
                self.ends.push(Term::parse_duration(&format!("{text}s"))?);
            }
            Column::Duration | Column::Seconds => self.ends.push(cells::duration(text)?),
            Column::UnixTime if text.len() == 10 && cells::is_digits(text) => {
                let at = text.parse().ok().and_then(|it| Timestamp::from_timestamp(it, 0));
                self.ends.push(until(at.ok_or("must be Unix seconds")?)?);
            }
            Column::ExpiresAt | Column::UnixTime => self.ends.push(match time_left(text) {
                Some(term) => term,
                None => until(times.read(text)?)?,
            }),
            Column::Permanent if cells::flag(text)? => self.ends.push(Term::Permanent),
            Column::Permanent => self.is_not_permanent = true,
            Column::Reason => self.reason = Some(parse_reason(text)?),
            Column::Actor => self.actor = Some(parse_actor(text)?),
            Column::Metadata => self.metadata = Some(object::metadata(text)?),
        }
        Ok(())
    }

    fn complete(mut self, options: &Options) -> Result<Draft, String> {
        let defaults = &options.defaults;
        let room = self.room.or_else(|| self.user.as_ref().and(options.room.clone()));
        if self.user.is_none() && !self.ids.is_empty() {
            return Err("has an ID at a provider, but no user: fill the user in".into());
        }
        let target = Target::new(self.user, room, self.ip)?;
        let privileges = self.privileges.or(defaults.privileges);
        let privileges =
            privileges.ok_or("has no privileges: fill them in, or give --privileges")?;
        self.ends.dedup();
        let term = match self.ends[..] {
            [] => defaults.term(),
            [term] => Some(term),
            _ => return Err("has two ends: keep one of duration, expires_at and permanent".into()),
        };
        let term = match term {
            Some(Term::Permanent) | None if self.is_not_permanent => {
                Err("is not permanent, and has no end: fill in duration or expires_at")
            }
            None => Err("has no end: fill it in, or give --duration, --expires-at or --permanent"),
            Some(term) => Ok(term),
        };
        Ok(Draft {
            ids: self.ids,
            target,
            privileges,
            term: term?,
            reason: self.reason.or_else(|| defaults.reason.clone()),
            actor: self.actor.or_else(|| defaults.actor.clone()),
            metadata: self.metadata.or_else(|| defaults.metadata.clone()).unwrap_or_default(),
        })
    }
}

/// CrowdSec gives an expiry as the time that is left, which is negative once it has passed.
fn time_left(text: &str) -> Option<Term> {
    match text.strip_prefix('-') {
        Some(ago) => cells::duration(ago).ok().map(|_| Term::Until(Timestamp::UNIX_EPOCH)),
        None => cells::duration(text).ok(),
    }
}
