//! Turns the fields of one JSON object into a record.

use serde_json::Value;

use super::columns::{Column, Role};
use super::entry::Entry;
use super::fault::Fault;
use super::listing;
use super::object::{self, Fields};
use super::options::Options;
use super::outline::is_known_list;
use super::record::{LeftOut, Record};
use super::sink::Sink;

/// Hands an object to the sink. It `stands_alone` if it is in no other value, as in JSON Lines.
pub(super) fn read(
    line: u64,
    mut fields: Fields,
    stands_alone: bool,
    sink: &mut Sink,
) -> Result<(), Fault> {
    let options = sink.options;
    if !options.selection.conditions.is_empty() {
        let texts: Vec<String> = fields.iter().map(|(_, value)| object::text(value)).collect();
        let names = fields.iter().map(|(name, _)| name.as_str());
        if !sink.chooses(names.zip(texts.iter().map(String::as_str))) {
            return Ok(());
        }
    }
    let is_from_program =
        listing::is_listed(&fields) || (stands_alone && listing::is_exported(&fields));
    if let Err(cause) = listing::normalize(&mut fields, &options.headings) {
        sink.emit(Entry::Skipped(Fault::new(line, format!("skipped, as {cause}"))));
        return Ok(());
    }
    let names: Vec<&String> = fields.iter().map(|(name, _)| name).collect();
    let record = match options.headings.roles(&names, &options.selection) {
        Ok(roles) => record(roles, fields),
        Err(cause) if options.skip_unreadable => Err(cause),
        // The same fault would most likely follow for every other rule.
        Err(cause) => {
            let is_unknown = |name: &&String| options.headings.meaning(name).is_none();
            let advice = match stands_alone && line == 1 && names.iter().all(is_unknown) {
                true => "If these are the users' names, give --keys user",
                false => "If this object is no ban at all, give --skip-unreadable",
            };
            return Err(Fault::new(line, format!("{cause}. {advice}")));
        }
    };
    sink.record(line, record.map(|it| Record { is_from_program, ..it }));
    Ok(())
}

fn record(roles: Vec<Role>, fields: Fields) -> Result<Record, String> {
    let mut record = Record::default();
    for (role, (name, value)) in roles.into_iter().zip(fields) {
        match role {
            Role::Read(column) => match object::cell(column, value)? {
                Some(cell) => record.cells.push((column, cell)),
                None => record.empty.push(column),
            },
            Role::Id(provider) => {
                record.ids.extend(object::cell(Column::Id, value)?.map(|cell| (provider, cell)));
            }
            Role::Label(name) => match object::cell(Column::Label, value)? {
                Some(cell) => record.labels.push((name, cell)),
                None => record.empty.push(Column::Label),
            },
            _ if value.is_null() || value == "" => {}
            Role::Ignored { may_hold } => {
                record.left_out.push(LeftOut {
                    heading: name,
                    text: object::text(&value),
                    may_hold,
                });
            }
            Role::Unnamed => return Err("has a field without a name".into()),
        }
    }
    Ok(record)
}

/// Whether the value of a key is itself an object of rows, as in `{"bans": {"kite77": {}}}`.
pub(super) fn holds_keyed_rows(key: &str, fields: &Fields, options: &Options) -> bool {
    let headings = &options.headings;
    let is_row = |(name, value): &(String, Value)| {
        value.is_object() && headings.meaning(name).is_none() && !headings.is_ignored(name)
    };
    options.array.is_none()
        && fields.iter().all(is_row)
        && (!fields.is_empty() || is_known_list(key))
}
