//! A workbook's formulas that were never calculated.
//!
//! A program that writes a formula saves no value for it, or 0. Read as empty, a room or an end
//! would widen the ban.

use calamine::DataRef;

use super::columns::{Column, Role};

/// Stands for a formula without a value, so that neither its cell nor its row passes for empty.
pub(super) const UNCALCULATED: &str = "=?";

pub(super) fn may_be_uncalculated(saved: &DataRef) -> bool {
    matches!(saved, DataRef::Empty | DataRef::Float(0.0))
}

/// Refuses a row in which one of `columns` matters. `is_condition` says whether a column that is
/// left out chooses the rows.
pub(super) fn refuse_uncalculated(
    line: u64,
    row: &[String],
    columns: &[usize],
    roles: &[Role],
    is_condition: impl Fn(usize) -> bool,
) -> Result<(), String> {
    let matters = |&at: &usize| match roles.get(at) {
        // Anywhere else, 0 can be a true result.
        role if row.get(at).is_some_and(|it| it == "0") => {
            role.and_then(Role::column).is_some_and(Column::narrows)
        }
        Some(Role::Ignored { .. }) => is_condition(at),
        _ => true,
    };
    columns.iter().copied().find(matters).map_or(Ok(()), |at| {
        Err(format!(
            "the cell {} is a formula with no saved value: open the workbook in a spreadsheet and \
             save it, or write the value itself",
            cell_name(at, line)
        ))
    })
}

/// A cell's name in a spreadsheet, like `B4`. A sheet has at most 256 columns here.
fn cell_name(column: usize, line: u64) -> String {
    let letter = |index: usize| char::from(b'A' + (index % 26) as u8);
    let first = (column / 26).checked_sub(1).map(letter);
    format!("{}{}{line}", String::from_iter(first), letter(column))
}
