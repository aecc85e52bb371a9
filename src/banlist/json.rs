//! Finds the rules in JSON, one at a time: JSON Lines, an array, or the replies of an API.

use std::cell::RefCell;
use std::fmt;
use std::io::{self, Cursor, Read};

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use super::cells;
use super::columns::{Column, Role, simplify};
use super::comments::{self, Likelihood};
use super::entry::Entry;
use super::fault::{Fault, quote};
use super::listing::{self, field};
use super::object::{self, Fields};
use super::record::{Record, Sink};
use super::text::{Line, MAX_ROW_BYTES};

/// The fields under which a reply or a file holds its rules.
const LISTS: [&str; 6] = ["rules", "data", "rulelist", "bans", "bannedusers", "bannedplayers"];

/// A name in a table can start with `[` too.
pub(super) fn starts(line: &str) -> bool {
    let line = cells::trim(line);
    let is_json =
        || serde_json::from_str::<de::IgnoredAny>(line).map_or_else(|it| it.is_eof(), |_| true);
    let holds_objects = |rest: &str| rest.trim_start().starts_with('{');
    line.starts_with('{') || line.strip_prefix('[').is_some_and(|it| holds_objects(it) || is_json())
}

pub(super) fn read(
    lines: impl Iterator<Item = Result<Line, Fault>>,
    sink: &mut Sink,
) -> Result<(), Fault> {
    let progress = RefCell::default();
    let bytes = Bytes { lines, current: Cursor::default(), progress: &progress };
    let mut parser = serde_json::Deserializer::from_reader(bytes);
    while parser.end().is_err() {
        if let Err(error) =
            (Node { place: Place::Top, sink, progress: &progress }).deserialize(&mut parser)
        {
            let Progress { line, fault, .. } = progress.take();
            let cause = error.to_string();
            let cause = cause.rsplit_once(" at line ").map_or(&*cause, |(cause, _)| cause);
            let what = if error.is_data() { "holds no rule" } else { "is not valid JSON" };
            return Err(fault.unwrap_or_else(|| Fault::new(line, format!("{what}: {cause}"))));
        }
    }
    let Progress { comments, page_with_more, .. } = progress.take();
    (0..comments).for_each(|_| sink.emit(Entry::Comment));
    if let Some(line) = page_with_more {
        let note = format!("line {line}: this page has a `next`, so the list goes on beyond it");
        sink.emit(Entry::Note(note));
    }
    Ok(())
}

/// What the parser's input and its visitor tell each other.
#[derive(Default)]
struct Progress {
    line: u64,
    bytes_in_value: usize,
    comments: u64,
    /// Why reading has stopped, where the parser's own error would not say.
    fault: Option<Fault>,
    /// Where the last page starts, if it has a next one.
    page_with_more: Option<u64>,
}

/// The lines as the parser's input, which it reads without looking ahead.
struct Bytes<'a, L> {
    lines: L,
    current: Cursor<String>,
    progress: &'a RefCell<Progress>,
}

impl<L: Iterator<Item = Result<Line, Fault>>> Read for Bytes<'_, L> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut progress = self.progress.borrow_mut();
        while progress.fault.is_none() {
            let count = self.current.read(buffer)?;
            progress.bytes_in_value += count;
            if progress.bytes_in_value > MAX_ROW_BYTES {
                progress.fault = Some(Fault::new(progress.line, "has a rule longer than 256 KiB"));
                break;
            } else if count > 0 {
                return Ok(count);
            }
            match self.lines.next() {
                None => return Ok(0),
                Some(Err(fault)) => progress.fault = Some(fault),
                Some(Ok(line)) => {
                    let is_whole = line.number > progress.line && !line.is_too_long();
                    progress.line = line.number;
                    if is_whole && comments::whole(&line.text) != Likelihood::No {
                        progress.comments += 1;
                        continue;
                    }
                    let text =
                        if is_whole { format!("{}\n", cells::trim(&line.text)) } else { line.text };
                    self.current = Cursor::new(text);
                }
            }
        }
        Err(io::ErrorKind::InvalidData.into())
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Top,
    /// Under one of [`LISTS`].
    List,
    /// In an array.
    Item,
}

/// Reads one value, and hands the rules in it to the sink.
struct Node<'a, 'b> {
    place: Place,
    sink: &'a mut Sink<'b>,
    progress: &'a RefCell<Progress>,
}

impl<'b> Node<'_, 'b> {
    fn child(&mut self, place: Place) -> Node<'_, 'b> {
        Node { place, sink: self.sink, progress: self.progress }
    }

    fn line(&self) -> u64 {
        self.progress.borrow().line
    }

    fn stop<E: de::Error>(&self, line: u64, cause: impl Into<String>) -> E {
        self.progress.borrow_mut().fault = Some(Fault::new(line, cause));
        E::custom("stopped")
    }

    /// An item like `"1001"`, which is a row of one cell without a header.
    fn bare<E: de::Error>(mut self, value: Value) -> Result<(), E> {
        let heading = match &self.sink.options.headings.columns[..] {
            _ if self.place != Place::Item => {
                return Err(E::custom("expected an object or an array"));
            }
            [heading] => heading,
            _ if value.as_str().is_some_and(cells::is_address) => Column::Ip.name(),
            _ => {
                let cause = "has a value without a name: say what it is, like --columns user";
                return Err(self.stop(self.line(), cause));
            }
        };
        self.rule(self.line(), vec![(heading.into(), value)])
    }

    fn rule<E: de::Error>(&mut self, line: u64, mut fields: Fields) -> Result<(), E> {
        let headings = &self.sink.options.headings;
        if let Err(cause) = listing::normalize(&mut fields, headings) {
            self.sink.emit(Entry::Skipped(Fault::new(line, format!("skipped, as {cause}"))));
            return Ok(());
        }
        let names: Vec<&String> = fields.iter().map(|(name, _)| name).collect();
        // The same fault would follow for every other rule.
        let roles = headings.roles(&names).map_err(|cause| self.stop(line, cause))?;
        self.sink.record(line, record(roles, fields));
        Ok(())
    }

    /// Checks the fields beside a list of rules.
    fn envelope<E: de::Error>(&self, line: u64, fields: &Fields) -> Result<(), E> {
        let headings = &self.sink.options.headings;
        let mut names = fields.iter().map(|(name, _)| name).filter(|it| !headings.is_ignored(it));
        if let Some(name) = names.find(|name| headings.meaning(name).is_some()) {
            let cause = format!("{} is beside the list of rules: put it in each rule", quote(name));
            return Err(self.stop(line, cause));
        }
        if let Some(code) = field(fields, "Code").filter(|code| **code != 0) {
            let code = quote(&code.to_string());
            return Err(self.stop(line, format!("is a reply that failed, with Code {code}")));
        }
        let has_more = field(fields, "next").is_some_and(Value::is_string);
        self.progress.borrow_mut().page_with_more = has_more.then_some(line);
        Ok(())
    }
}

fn record(roles: Vec<Role>, fields: Fields) -> Result<Record, String> {
    let mut record = Record::default();
    for (role, (name, value)) in roles.into_iter().zip(fields) {
        match role {
            Role::Read(column) => {
                record.cells.extend(object::cell(column, value)?.map(|cell| (column, cell)));
            }
            Role::Id(provider) => {
                record.ids.extend(object::cell(Column::Id, value)?.map(|cell| (provider, cell)));
            }
            _ if value.is_null() || value == "" => {}
            Role::Ignored { may_hold } => record.left_out.extend(may_hold.map(|it| (it, name))),
            Role::Unnamed => return Err("has a field without a name".into()),
        }
    }
    Ok(record)
}

impl<'de> DeserializeSeed<'de> for Node<'_, '_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        self.progress.borrow_mut().bytes_in_value = 0;
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Node<'_, '_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<(), A::Error> {
        let (line, headings) = (self.line(), &self.sink.options.headings);
        let (mut written, mut lists) = (Vec::new(), 0);
        while let Some(name) = map.next_key::<String>()? {
            let is_list = self.place != Place::Item
                && LISTS.contains(&&*simplify(&name))
                && headings.meaning(&name).is_none()
                && !headings.is_ignored(&name);
            // One list an object, so that the fields beside it cannot pile up without bound.
            if is_list && lists == 0 {
                map.next_value_seed(self.child(Place::List))?;
                lists += 1;
            } else if is_list {
                return Err(self.stop(self.line(), format!("{} is a second list", quote(&name))));
            } else {
                written.push((name, map.next_value()?));
            }
        }
        let fields = match object::fields(written) {
            Ok(fields) => fields,
            Err(cause) => {
                self.sink.record(line, Err(cause));
                return Ok(());
            }
        };
        // ZEGO may leave an empty list out.
        let is_reply = (self.place == Place::List && fields.is_empty())
            || (field(&fields, "Code").is_some() && field(&fields, "Message").is_some());
        if lists > 0 || is_reply { self.envelope(line, &fields) } else { self.rule(line, fields) }
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        if self.place == Place::Item {
            return Err(de::Error::invalid_type(de::Unexpected::Seq, &self));
        }
        while items.next_element_seed(self.child(Place::Item))?.is_some() {}
        Ok(())
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        match self.place {
            Place::List => Ok(()),
            _ => Err(E::invalid_type(de::Unexpected::Unit, &self)),
        }
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<(), E> {
        self.bare(text.into())
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<(), E> {
        self.bare(number.into())
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<(), E> {
        self.bare(number.into())
    }
}
