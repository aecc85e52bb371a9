//! The flags that say how to read a list.

use encoding_rs::Encoding;

use super::columns::Headings;
use super::comments::Comments;
use super::encoding;
use super::format::Format;
use super::moment::Conventions;
use super::terms::Terms;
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
    #[command(flatten)]
    pub(super) headings: Headings,
    /// Lets a column be left out even if that widens a ban to a whole room, or to all rooms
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
