//! Reads JSON Lines, and the JSON in a `metadata` cell.

use serde_json::Value;

use super::Fault;
use super::cells::{self, Cell};
use super::columns::{self, Column};
use super::row::Record;
use super::text::Line;
use crate::rule::Metadata;

/// The API reads 32 levels, and a batch takes three of them.
const MAX_METADATA_DEPTH: usize = 29;

pub(super) fn record(line: &Line, ignored: &[String]) -> Result<Record, Fault> {
    let cells = fields(cells::trim(&line.text), ignored);
    Ok(Record { line: line.number, cells: cells.map_err(|cause| Fault::new(line.number, cause))? })
}

fn fields(text: &str, ignored: &[String]) -> Result<Vec<(Column, Cell)>, String> {
    let Value::Object(object) = parse(text)? else {
        return Err("must be one JSON object: JSON Lines has a rule on each line".into());
    };
    let mut fields = Vec::new();
    for (name, value) in object {
        match value {
            Value::Object(parts) if columns::simplify(&name) == "target" => fields.extend(parts),
            value => fields.push((name, value)),
        }
    }
    let columns = columns::resolve(fields.iter().map(|(name, _)| name.as_str()), ignored)?;
    let mut cells = Vec::new();
    for (column, (_, value)) in columns.into_iter().zip(fields) {
        let Some(column) = column else { continue };
        let text = match (column, value) {
            (_, Value::Null) => continue,
            (_, Value::String(text)) => text,
            (Column::Metadata | Column::Privileges | Column::PrivilegeCodes, value) => {
                value.to_string()
            }
            (Column::Permanent, Value::Bool(flag)) => flag.to_string(),
            (_, Value::Number(number)) if !number.is_f64() => number.to_string(),
            (_, value) => {
                let (name, value) = (column.name(), super::quote(&value.to_string()));
                return Err(format!(
                    "{name} {value} must be a string or a whole number of 64 bits"
                ));
            }
        };
        // An empty target is refused further on, as the API refuses it.
        let may_be_empty = column.is_target() || matches!(column, Column::Reason | Column::Actor);
        if may_be_empty || !text.is_empty() {
            cells.push((column, Cell::Exact(text)));
        }
    }
    Ok(cells)
}

pub(super) fn metadata(text: &str) -> Result<Metadata, String> {
    let value = parse(text)?;
    if depth(&value) > MAX_METADATA_DEPTH {
        return Err(format!("must be nested at most {MAX_METADATA_DEPTH} deep"));
    }
    Metadata::parse(&value)
}

/// Refuses a name that is given twice, of which parsing would quietly keep the last.
fn parse(text: &str) -> Result<Value, String> {
    let value = serde_json::from_str(text).map_err(|error| {
        let cause = error.to_string().replace("at line 1 column", "at character");
        format!("is not valid JSON: {cause}")
    })?;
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
