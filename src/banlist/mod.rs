//! Ban lists as files: reading them as people save them, and writing them.
//!
//! Reading has four steps. The rows are found (`layout` and `table`, `outline` and `json`) and chosen
//! (`selection`). Their columns are named (`columns`), and each becomes a rule (`record`). At the
//! end, the columns are checked against their values (`survey`). Nothing here holds more than a few
//! rows, or calls the gateway.

mod cells;
mod columns;
mod comments;
mod delimited;
mod encoding;
mod entry;
mod escape;
mod fault;
mod format;
mod formulas;
mod guess;
mod headerless;
mod json;
mod json_input;
mod json_row;
mod layout;
mod listing;
mod moment;
mod names;
mod object;
mod options;
mod outline;
mod read;
mod record;
mod sample;
mod selection;
mod shape;
mod sink;
mod survey;
mod table;
mod terms;
#[cfg(test)]
mod tests;
mod text;
mod widening;
mod words;
mod workbook;
mod write;

pub(crate) use self::entry::Entry;
pub(crate) use self::fault::{Fault, shell_words};
pub(crate) use self::format::Format;
pub(crate) use self::names::{is_address, stray_character};
pub(crate) use self::object::names as names_in_array;
pub(crate) use self::options::Options;
pub(crate) use self::read::{open, read};
pub(crate) use self::terms::Terms;
pub(crate) use self::write::{Exported, ExtraColumns};
