//! Ban lists as files: reading them as people save them, and writing them.
//!
//! A file becomes lines (`text`, `workbook`), the lines become records (`table`, `json`), and each
//! record becomes a rule (`record`). Nothing here holds more than a few rows, or calls the gateway.

mod cells;
mod columns;
mod comments;
mod delimited;
mod encoding;
mod entry;
mod escape;
mod fault;
mod format;
mod json;
mod layout;
mod listing;
mod moment;
mod object;
mod options;
mod read;
mod record;
mod table;
mod terms;
#[cfg(test)]
mod tests;
mod text;
mod workbook;
mod write;

pub(crate) use self::entry::Entry;
pub(crate) use self::format::Format;
pub(crate) use self::options::Options;
pub(crate) use self::read::{open, read};
pub(crate) use self::terms::Terms;
pub(crate) use self::write::{Exported, header};
