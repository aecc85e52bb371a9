//! The flags that say how to read a list.

use encoding_rs::Encoding;

use super::columns::Headings;
use super::comments::Comments;
use super::format::Format;
use super::moment::Conventions;
use super::names::Names;
use super::selection::Selection;
use super::terms::Terms;
use super::{delimited, encoding};
use crate::rule::parse_name;

const DEFAULTS: &str = "Defaults, for a column that is missing or a cell that is empty";

#[derive(clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Reading the file")]
pub(crate) struct Options {
    /// Without it, the file's first line tells. jsonl stands for any JSON
    #[arg(long, ignore_case = true)]
    pub(super) format: Option<Format>,
    /// Like windows-1252 or gbk, for a file whose bytes do not settle it
    #[arg(long, value_name = "NAME", value_parser = encoding::parse)]
    pub(super) encoding: Option<&'static Encoding>,
    /// The sheet to read, in a workbook that has several
    #[arg(long, value_name = "NAME")]
    pub(super) sheet: Option<String>,
    /// The array to read, in a JSON object that has several
    #[arg(long, value_name = "NAME")]
    pub(super) array: Option<String>,
    /// What the keys are, in JSON like {"kite77": {"reason": "spam"}}
    #[arg(long, value_name = "COLUMN", value_parser = ["user", "ip", "room"])]
    pub(super) keys: Option<String>,
    /// The character between cells, or tab. Without it, a comma, a semicolon, a tab or |
    #[arg(long, value_name = "CHARACTER", value_parser = delimited::parse_delimiter, allow_hyphen_values = true)]
    pub(super) delimiter: Option<char>,
    /// Leaves out the first row, since --columns names the columns
    #[arg(long)]
    pub(super) skip_header: bool,
    /// Reads the first row as a ban, even if it looks like a header
    #[arg(long, conflicts_with = "skip_header")]
    pub(super) no_header: bool,
    #[command(flatten)]
    pub(super) headings: Headings,
    #[command(flatten)]
    pub(super) selection: Selection,
    /// Imports the other rows if some cannot be read, and lists those
    #[arg(long)]
    pub skip_unreadable: bool,
    /// Decides a name in doubt, like one with a space after it
    #[arg(long, value_name = "HOW", ignore_case = true)]
    pub(super) names: Option<Names>,
    /// Lets a column be left out even if that widens a ban, as leaving out its room or a label does
    #[arg(long)]
    pub(super) allow_wider: bool,
    /// Decides text that may be a comment or a name, like #general
    #[arg(long, value_name = "WHICH", ignore_case = true)]
    pub(super) comments: Option<Comments>,
    #[command(flatten)]
    pub(super) times: Conventions,
    /// The room of each row that names a user
    #[arg(long, value_parser = parse_name, help_heading = DEFAULTS)]
    pub(super) room: Option<String>,
    #[command(flatten, next_help_heading = DEFAULTS)]
    pub defaults: Terms,
}
