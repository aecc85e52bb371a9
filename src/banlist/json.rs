//! Finds the rules in JSON, one at a time: JSON Lines, an array, or the replies of an API.

use std::cell::RefCell;
use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;

use super::columns::{Column, PLAIN_VALUE};
use super::comments::{self, Likelihood};
use super::entry::Entry;
use super::fault::{Fault, quote};
use super::json_input::{Bytes, Progress, skip_value};
use super::listing::field;
use super::object::{self, Fields};
use super::outline::is_known_list;
use super::sink::Sink;
use super::text::Line;
use super::{cells, json_row};

/// The fields of a reply that say whether it is whole.
const REPLY_FIELDS: [&str; 2] = ["Code", "next"];

/// A name in a table can start with `[` too.
pub(super) fn starts(line: &str) -> bool {
    let line = cells::trim(line);
    let is_json =
        || serde_json::from_str::<de::IgnoredAny>(line).map_or_else(|it| it.is_eof(), |_| true);
    let holds_objects = |rest: &str| rest.trim_start().starts_with('{');
    line.starts_with('{') || line.strip_prefix('[').is_some_and(|it| holds_objects(it) || is_json())
}

/// `path` leads to the rows, unless they are at the top or under a known name.
pub(super) fn read(
    lines: impl Iterator<Item = Result<Line, Fault>>,
    path: &[String],
    sink: &mut Sink,
) -> Result<(), Fault> {
    let is_comment = |line: &Line| comments::whole(&line.text) != Likelihood::No;
    let is_filler = |line: &Line| is_comment(line) || cells::trim(&line.text).is_empty();
    let mut lines = lines.peekable();
    while let Some(Ok(line)) =
        lines.next_if(|it| it.as_ref().is_ok_and(|it| is_filler(it) && !it.is_too_long()))
    {
        if is_comment(&line) {
            sink.emit(Entry::Comment);
        }
    }
    let is_value =
        |line: &Line| serde_json::from_str::<de::IgnoredAny>(cells::trim(&line.text)).is_ok();
    if !(sink.options.skip_unreadable
        && lines.peek().is_some_and(|it| it.as_ref().is_ok_and(is_value)))
    {
        return read_values(lines, path, sink);
    }
    // In JSON Lines, the rows after a broken one can still be found.
    for line in lines {
        let line = line?;
        if is_filler(&line) || is_value(&line) {
            read_values([Ok(line)].into_iter(), path, sink)?;
        } else {
            sink.record(line.number, Err("is not valid JSON".into()));
        }
    }
    Ok(())
}

fn read_values(
    lines: impl Iterator<Item = Result<Line, Fault>>,
    path: &[String],
    sink: &mut Sink,
) -> Result<(), Fault> {
    let progress = RefCell::default();
    let mut parser = serde_json::Deserializer::from_reader(Bytes::new(lines, &progress));
    while parser.end().is_err() {
        let top = Node { place: Place::Top, path, sink, progress: &progress };
        if let Err(error) = top.deserialize(&mut parser) {
            let Progress { line, fault, .. } = progress.take();
            let cause = error.to_string();
            let cause = cause.rsplit_once(" at line ").map_or(&*cause, |(cause, _)| cause);
            let what = if error.is_data() { "holds no rule" } else { "is not valid JSON" };
            return Err(fault.unwrap_or_else(|| Fault::new(line, format!("{what}: {cause}"))));
        }
    }
    let Progress { comments, page_with_more, fault, .. } = progress.take();
    (0..comments).for_each(|_| sink.emit(Entry::Comment));
    if let Some(line) = page_with_more {
        let note = format!("line {line}: this page has a `next`, so the list goes on beyond it");
        sink.emit(Entry::Note(note));
    }
    fault.map_or(Ok(()), Err)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Top,
    /// Under a name that leads to the rows.
    List,
    /// In an array.
    Item,
}

/// Reads one value, and hands the rules in it to the sink.
struct Node<'a, 'b> {
    place: Place,
    /// The names that still lead from here to the rows.
    path: &'a [String],
    sink: &'a mut Sink<'b>,
    progress: &'a RefCell<Progress>,
}

impl<'b> Node<'_, 'b> {
    fn child(&mut self, place: Place) -> Node<'_, 'b> {
        Node {
            place,
            path: self.path.get(1..).unwrap_or_default(),
            sink: self.sink,
            progress: self.progress,
        }
    }

    fn line(&self) -> u64 {
        self.progress.borrow().line
    }

    fn stop<E: de::Error>(&self, line: u64, cause: impl Into<String>) -> E {
        self.stop_with(Fault::new(line, cause))
    }

    fn stop_with<E: de::Error>(&self, fault: Fault) -> E {
        self.progress.borrow_mut().fault = Some(fault);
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
                if self.sink.options.skip_unreadable {
                    self.sink.record(self.line(), Err(cause.into()));
                    return Ok(());
                }
                let fault = Fault::new(self.line(), cause).with_remedy(["--columns", "user"]);
                return Err(self.stop_with(fault));
            }
        };
        self.rule(self.line(), vec![(heading.into(), value)])
    }

    fn rule<E: de::Error>(&mut self, line: u64, fields: Fields) -> Result<(), E> {
        let stands_alone = self.place == Place::Top;
        json_row::read(line, fields, stands_alone, self.sink).map_err(|it| self.stop_with(it))
    }

    /// Reads an object on the way to the rows, and follows the next name of the path.
    fn wrapper<'de, A: MapAccess<'de>>(mut self, mut map: A, next: &str) -> Result<(), A::Error> {
        let (line, headings) = (self.line(), &self.sink.options.headings);
        let (mut beside, mut is_found) = (Vec::new(), false);
        while let Some(name) = map.next_key::<String>()? {
            if name == next {
                map.next_value_seed(self.child(Place::List))?;
                is_found = true;
            } else if REPLY_FIELDS.contains(&&*name) || headings.meaning(&name).is_some() {
                beside.push((name, map.next_value()?));
            } else {
                skip_value(&mut map, self.progress)?;
            }
        }
        self.envelope(line, &beside)?;
        if !is_found {
            self.sink.record(line, Err(format!("has no {}", quote(next))));
        }
        Ok(())
    }

    /// Reads an object whose keys are the targets.
    fn keyed<'de, A: MapAccess<'de>>(mut self, mut map: A, column: &str) -> Result<(), A::Error> {
        self.place = Place::Item;
        while let Some(key) = map.next_key::<String>()? {
            let line = self.line();
            let value: Box<RawValue> = map.next_value()?;
            self.progress.borrow_mut().bytes_in_value = 0;
            match object::fields_under_key(&value, PLAIN_VALUE) {
                Ok(fields) if json_row::holds_keyed_rows(&key, &fields, self.sink.options) => {
                    let cause =
                        format!("{} is no {column}: read what it holds with --array", quote(&key));
                    return Err(
                        self.stop_with(Fault::new(line, cause).with_remedy(["--array", &key]))
                    );
                }
                Ok(mut fields) => {
                    // Many programs repeat the key inside its value.
                    fields.retain(|(name, value)| name != column || object::text(value) != key);
                    fields.insert(0, (column.into(), key.into()));
                    self.rule(line, fields)?;
                }
                Err(cause) => self.sink.record(line, Err(cause)),
            }
        }
        Ok(())
    }

    /// Checks the fields beside a list of rules.
    fn envelope<E: de::Error>(&self, line: u64, fields: &Fields) -> Result<(), E> {
        let headings = &self.sink.options.headings;
        let mut names = fields.iter().map(|(name, _)| name).filter(|it| !headings.is_ignored(it));
        // These say where a page starts, how the call went, and what or whose the file is.
        let is_of_rules = |it| {
            use Column::{Message, Metadata, Owner, Reference, StartsAt};
            !matches!(it, StartsAt | Message | Metadata | Owner | Reference)
        };
        if let Some(name) = names.find(|name| headings.meaning(name).is_some_and(is_of_rules)) {
            let cause = format!(
                "{} is beside the list of rules: put it in each rule, or leave it out with \
                 --ignore-column",
                quote(name)
            );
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
        let options = self.sink.options;
        match (self.path.first(), &options.keys) {
            (Some(next), _) => return self.wrapper(map, next),
            (None, Some(column)) => return self.keyed(map, column),
            (None, None) => {}
        }
        let (line, headings) = (self.line(), &options.headings);
        let (mut written, mut lists) = (Vec::new(), 0);
        while let Some(name) = map.next_key::<String>()? {
            let is_list = self.place != Place::Item
                && is_known_list(&name)
                && headings.meaning(&name).is_none()
                && !headings.is_ignored(&name);
            // One list an object, so that the fields beside it cannot pile up without bound.
            if is_list && lists == 0 {
                map.next_value_seed(self.child(Place::List))?;
                lists += 1;
            } else if is_list {
                let cause = format!("{} is a second list: choose one with --array", quote(&name));
                return Err(self.stop(self.line(), cause));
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
        self.path = &[];
        while items.next_element_seed(self.child(Place::Item))?.is_some() {}
        Ok(())
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        match self.place {
            Place::List => Ok(()),
            Place::Item => {
                self.sink.record(self.line(), Err("is null".into()));
                Ok(())
            }
            Place::Top => Err(E::invalid_type(de::Unexpected::Unit, &self)),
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
