//! Reads the values in one JSON object, and the JSON in a `metadata` or an `except` cell.

use std::collections::BTreeMap;

use serde_json::Value;
use serde_json::value::RawValue;

use super::cells::Cell;
use super::columns::{Column, IDS, LABELS, simplify};
use super::fault::quote;
use crate::rule::{MAX_EXCEPT, Metadata};

/// The API reads 32 levels, and a batch takes three of them.
const MAX_METADATA_DEPTH: usize = 29;

/// In the order written, and with any name that is given twice.
pub(super) type Fields = Vec<(String, Value)>;

/// Parses each value, and puts the parts of a nested `target`, `labels` or `ids` beside the other
/// fields.
pub(super) fn fields(written: Vec<(String, Box<RawValue>)>) -> Result<Fields, String> {
    let mut fields = Vec::new();
    for (name, value) in written {
        match parse(value.get()).map_err(|cause| format!("{} {cause}", quote(&name)))? {
            Value::Object(parts) if simplify(&name) == "target" => {
                parts.into_iter().for_each(|(name, part)| add(name, part, &mut fields));
            }
            value => add(name, value, &mut fields),
        }
    }
    Ok(fields)
}

fn add(name: String, value: Value, fields: &mut Fields) {
    match value {
        Value::Object(ids) if simplify(&name) == IDS => {
            fields.extend(ids.into_iter().map(|(at, id)| (format!("{IDS}.{at}"), id)));
        }
        Value::Object(labels) if simplify(&name) == LABELS && !labels.is_empty() => {
            // A null is refused like an empty value, since leaving it out would widen the ban.
            let filled = |value: Value| if value.is_null() { "".into() } else { value };
            let labels = labels.into_iter();
            fields.extend(labels.map(|(name, value)| (format!("{LABELS}.{name}"), filled(value))));
        }
        Value::Null if matches!(&*simplify(&name), IDS | LABELS) => {}
        value => fields.push((name, value)),
    }
}

/// The fields of a value under `--keys`. One that is no object becomes a field called `heading`.
pub(super) fn fields_under_key(value: &RawValue, heading: &str) -> Result<Fields, String> {
    match parse(value.get())? {
        Value::Null => Ok(Vec::new()),
        Value::Object(_) => {
            let written = serde_json::from_str::<BTreeMap<_, _>>(value.get());
            fields(written.map_err(|error| error.to_string())?.into_iter().collect())
        }
        plain => Ok(vec![(heading.into(), plain)]),
    }
}

/// A value as a table would hold it.
pub(super) fn text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// `None` if the field says nothing.
pub(super) fn cell(column: Column, value: Value) -> Result<Option<Cell>, String> {
    let text = match (column, value) {
        (_, Value::Null) => return Ok(None),
        (_, Value::String(text)) => text,
        (Column::Metadata | Column::Privileges | Column::PrivilegeCodes, value) => {
            value.to_string()
        }
        (Column::Labels | Column::Except, value) => value.to_string(),
        (Column::Permanent | Column::Lock, Value::Bool(flag)) => flag.to_string(),
        (_, Value::Number(number)) if !number.is_f64() => number.to_string(),
        (_, value) => {
            let (name, value) = (column.name(), quote(&value.to_string()));
            return Err(format!("{name} {value} must be a string or a whole number of 64 bits"));
        }
    };
    // An empty part of whom it covers is refused further on, as the API refuses it.
    let may_be_empty = column.is_user()
        || matches!(column, Column::Room | Column::Label | Column::Labels | Column::Except)
        || matches!(column, Column::Reason | Column::Actor);
    Ok((may_be_empty || !text.is_empty()).then_some(Cell::Json(text)))
}

pub(super) fn metadata(text: &str) -> Result<Metadata, String> {
    let value = parse(text)?;
    if depth(&value) > MAX_METADATA_DEPTH {
        return Err(format!("must be nested at most {MAX_METADATA_DEPTH} deep"));
    }
    Metadata::parse(&value)
}

/// The names in an `except`. It is a JSON array, since a name may hold any separator.
pub(crate) fn names(text: &str) -> Result<Vec<String>, String> {
    const FORM: &str = r#"must be a JSON array of users, like ["ann","bo"], or [] for nobody"#;
    let name = |item| match item {
        Value::String(name) => Ok(name),
        Value::Number(number) if !number.is_f64() => Ok(number.to_string()),
        _ => Err(FORM.into()),
    };
    match serde_json::from_str::<Vec<Value>>(text).map_err(|_| FORM)? {
        items if items.len() > MAX_EXCEPT => Err(format!("must have at most {MAX_EXCEPT} users")),
        items => items.into_iter().map(name).collect(),
    }
}

/// Refuses a name that is given twice, of which parsing would quietly keep the last.
fn parse(text: &str) -> Result<Value, String> {
    let value: Value = serde_json::from_str(text).map_err(|error| {
        let cause = error.to_string().replace("at line 1 column", "at character");
        format!("is not valid JSON: {cause}")
    })?;
    if !value.is_object() && !value.is_array() {
        return Ok(value);
    }
    let unescaped = text.replace("\\\\", "").replace("\\\"", "");
    let outside_strings: String = unescaped.split('"').step_by(2).collect();
    let names_written = outside_strings.matches(':').count();
    if names_written == count_names(&value) { Ok(value) } else { Err("gives a field twice".into()) }
}

fn children(value: &Value) -> impl Iterator<Item = &Value> {
    let fields = value.as_object().into_iter().flat_map(|fields| fields.values());
    fields.chain(value.as_array().into_iter().flatten())
}

fn count_names(value: &Value) -> usize {
    let own = value.as_object().map_or(0, |fields| fields.len());
    own + children(value).map(count_names).sum::<usize>()
}

fn depth(value: &Value) -> usize {
    let own = usize::from(value.is_object() || value.is_array());
    own + children(value).map(depth).max().unwrap_or(0)
}
