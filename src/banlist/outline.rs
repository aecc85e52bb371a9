//! Finds where a JSON object keeps its rows, by a first pass over it.

use std::cell::RefCell;
use std::fmt;

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use super::columns::{Column, IDS, simplify};
use super::entry::Entry;
use super::fault::{Fault, quote};
use super::json_input::{Bytes, Progress, skip_value, unbounded};
use super::options::Options;
use super::sink::Sink;
use super::text::Line;
use super::{cells, object, words};

/// The fields under which a reply or a file is known to hold its rules.
const LISTS: [&str; 6] = ["rules", "data", "rulelist", "bans", "bannedusers", "bannedplayers"];
const MAX_DEPTH: usize = 4;
const MAX_ARRAYS: usize = 100;

pub(super) fn is_known_list(name: &str) -> bool {
    LISTS.contains(&&*simplify(name))
}

/// The names that lead to the rows. There are none if the rows are at the top, or under known names.
pub(super) fn path_to_rows(
    lines: impl Iterator<Item = Result<Line, Fault>>,
    sink: &mut Sink,
) -> Result<Vec<String>, Fault> {
    let options = sink.options;
    if options.keys.is_some() {
        return Ok(options.array.iter().flat_map(|it| it.split('.')).map(Into::into).collect());
    }
    let (progress, mut outline) = (RefCell::default(), Outline::default());
    let mut parser = serde_json::Deserializer::from_reader(Bytes::new(lines, &progress));
    let walk = Walk { path: Vec::new(), outline: &mut outline, options, progress: &progress };
    // The second pass reports whatever is wrong with the JSON.
    let is_whole = de::Deserializer::deserialize_map(&mut parser, walk).is_ok();
    let fault = |cause| Fault::new(outline.line.max(1), cause);
    if let Some(name) = &options.array {
        return match outline.named(name)[..] {
            [only] => Ok(only.path.clone()),
            [] if !is_whole && !outline.arrays.is_empty() => Ok(vec![name.clone()]),
            [] if outline.arrays.is_empty() => {
                Err(fault("has no object that holds an array: leave --array out".into()))
            }
            _ => Err(fault(format!("--array must be one of {}", names(outline.arrays.iter())))),
        };
    }
    match (&outline.arrays_of_rows(options)[..], outline.keys()) {
        ([], Some(column)) if is_whole => {
            let cause = format!("has its targets as keys: give --keys {column}");
            Err(fault(cause).with_remedy(["--keys", column]))
        }
        ([], _) => Ok(Vec::new()),
        ([only], _) if only.is_known() => Ok(Vec::new()),
        ([only], _) => {
            sink.emit(Entry::Note(format!("Reading the array {}.", names([*only].into_iter()))));
            Ok(only.path.clone())
        }
        (several, _) => {
            let names = names(several.iter().copied());
            Err(fault(format!("has the arrays {names}: choose one with --array")))
        }
    }
}

fn names<'a>(arrays: impl Iterator<Item = &'a Array>) -> String {
    arrays.take(20).map(|it| quote(&it.path.join("."))).collect::<Vec<_>>().join(", ")
}

/// What the file's first object holds.
#[derive(Default)]
struct Outline {
    line: u64,
    arrays: Vec<Array>,
    first_key: Option<String>,
    keys: u64,
    /// How many of the keys hold an object and mean nothing here.
    unknown_objects: u64,
    /// It names a target, so it is a row itself.
    is_row: bool,
}

struct Array {
    path: Vec<String>,
    first_item: Option<Value>,
}

impl Array {
    fn is_known(&self) -> bool {
        self.path.iter().all(|name| is_known_list(name))
    }
}

impl Outline {
    fn named(&self, name: &str) -> Vec<&Array> {
        let whole: Vec<_> = self.arrays.iter().filter(|it| it.path.join(".") == name).collect();
        let by_end = self.arrays.iter().filter(|it| it.path.last().is_some_and(|it| it == name));
        if whole.is_empty() { by_end.collect() } else { whole }
    }

    fn arrays_of_rows(&self, options: &Options) -> Vec<&Array> {
        let has_known = self.arrays.iter().any(Array::is_known);
        let has_objects =
            self.arrays.iter().any(|it| it.first_item.as_ref().is_some_and(Value::is_object));
        let is_target = |name: &String| {
            name == "target" || options.headings.meaning(name).is_some_and(Column::is_target)
        };
        let may_be_rows = |array: &&Array| match &array.first_item {
            _ if array.is_known() => true,
            Some(Value::Object(fields)) if fields.keys().any(is_target) => true,
            _ if self.is_row || has_known => false,
            Some(Value::Object(_)) => true,
            // On a day without bans, the array beside theirs must not be read in its place.
            _ if array.path.iter().any(|name| words::heads_bans(name)) => true,
            _ if array.path.len() > 1 && !is_known_list(&array.path[0]) => false,
            Some(plain) => {
                !has_objects
                    || !options.headings.columns.is_empty()
                    || cells::is_address(&object::text(plain))
            }
            None => self.arrays.len() == 1,
        };
        self.arrays.iter().filter(may_be_rows).collect()
    }

    /// What the keys are, if they look like targets.
    fn keys(&self) -> Option<&'static str> {
        match self.first_key.as_deref()? {
            key if cells::is_address(key) => Some(Column::Ip.name()),
            _ => (self.unknown_objects == self.keys).then_some(Column::User.name()),
        }
    }
}

/// Adds one value to the outline.
struct Walk<'a> {
    path: Vec<String>,
    outline: &'a mut Outline,
    options: &'a Options,
    progress: &'a RefCell<Progress>,
}

impl<'de> DeserializeSeed<'de> for Walk<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Walk<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("any value")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let Self { path, outline, options, progress } = self;
        match &path[..] {
            [] => outline.line = progress.borrow().line,
            [name] if !is_known_list(name) => outline.unknown_objects += 1,
            _ => {}
        }
        while let Some(name) = map.next_key::<String>()? {
            progress.borrow_mut().bytes_in_value = 0;
            let meaning = options.headings.meaning(&name);
            let (is_ignored, simple) = (options.headings.is_ignored(&name), simplify(&name));
            if path.is_empty() {
                outline.keys += 1;
                outline.first_key.get_or_insert_with(|| name.clone());
                outline.is_row |=
                    !is_ignored && (simple == "target" || meaning.is_some_and(Column::is_target));
            }
            let is_of_rule = meaning.is_some() || is_ignored || simple == "target" || simple == IDS;
            if (is_of_rule && options.array.as_ref() != Some(&name)) || path.len() == MAX_DEPTH {
                skip_value(&mut map, progress)?;
            } else {
                let path = [&path[..], &[name]].concat();
                map.next_value_seed(Walk { path, outline, options, progress })?;
            }
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let first_item = items.next_element()?;
        let is_empty = first_item.is_none();
        if self.outline.arrays.len() < MAX_ARRAYS {
            self.outline.arrays.push(Array { path: self.path, first_item });
        }
        unbounded(self.progress, || {
            while !is_empty && items.next_element::<IgnoredAny>()?.is_some() {}
            Ok(())
        })
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E>(self, _: bool) -> Result<(), E> {
        Ok(())
    }

    fn visit_str<E>(self, _: &str) -> Result<(), E> {
        Ok(())
    }

    fn visit_u64<E>(self, _: u64) -> Result<(), E> {
        Ok(())
    }

    fn visit_i64<E>(self, _: i64) -> Result<(), E> {
        Ok(())
    }

    fn visit_f64<E>(self, _: f64) -> Result<(), E> {
        Ok(())
    }
}
