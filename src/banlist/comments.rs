//! Tells comments and totals from names. `# cheaters` is a comment, but `#general` may be a room.

use super::cells;
use super::columns::{Column, simplify};

const MARKS: [&str; 3] = ["#", ";", "//"];
const TOTALS: [&str; 7] = ["total", "totals", "grandtotal", "count", "rows", "合计", "总计"];

/// The user's word on which text is a comment.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Comments {
    /// Whatever starts with #, ; or // is a comment, and so is a line of totals
    All,
    /// The file has no comments
    None,
}

/// How sure it is that some text is a comment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Likelihood {
    No,
    Maybe,
    Sure,
}

impl Likelihood {
    pub fn decided_by(self, flag: Option<Comments>) -> Self {
        match (self, flag) {
            (_, Some(Comments::None)) => Self::No,
            (Self::Maybe, Some(Comments::All)) => Self::Sure,
            _ => self,
        }
    }
}

fn after_mark(text: &str) -> Option<&str> {
    MARKS.iter().find_map(|mark| text.strip_prefix(mark))
}

/// Whether all of a line or a cell is a comment. No name has a mark that stands apart.
pub(super) fn whole(text: &str) -> Likelihood {
    let text = cells::trim(text);
    let Some(rest) = after_mark(text) else { return Likelihood::No };
    let word = rest.split(char::is_whitespace).next().unwrap_or_default();
    if word.contains(char::is_alphanumeric) { Likelihood::Maybe } else { Likelihood::Sure }
}

/// Finds a comment after a value, as in `1002 # wallhack`, and returns the value.
pub(super) fn trailing(text: &str, column: Column) -> Option<(&str, Likelihood)> {
    let mut starts = text.match_indices(char::is_whitespace).map(|(at, space)| at + space.len());
    let at = starts.find(|&at| after_mark(&text[at..]).is_some());
    let at = at.or_else(|| text.find('#').filter(|_| column == Column::Ip))?;
    let (value, comment) = (cells::trim(&text[..at]), &text[at..]);
    let is_name = column.is_target() && column != Column::Ip && !cells::is_digits(value);
    // `Player #1` and `Room # 5` are likely names.
    let is_prose = whole(comment) == Likelihood::Sure && comment.contains(char::is_alphabetic);
    let likelihood = if is_name && !is_prose { Likelihood::Maybe } else { Likelihood::Sure };
    (!value.is_empty()).then_some((value, likelihood))
}

/// Whether a row is a line like `Total: 2` or `(2 rows)`. It surely is if it counts the rows above.
pub(super) fn total(row: &[String], rows_above: u64) -> Likelihood {
    let filled = row.iter().map(|cell| cells::trim(cell)).filter(|cell| !cell.is_empty());
    let mut words =
        filled.flat_map(|cell| cell.split([' ', ':', '：'])).filter(|it| !it.is_empty());
    let (Some(first), Some(second)) = (words.next(), words.next()) else { return Likelihood::No };
    let count = if TOTALS.contains(&&*simplify(first)) {
        [second].into_iter().chain(words.take(1)).find_map(|word| word.parse::<u64>().ok())
    } else {
        first.strip_prefix('(').filter(|_| second.starts_with("row")).and_then(|it| it.parse().ok())
    };
    match count {
        Some(count) if count == rows_above => Likelihood::Sure,
        Some(_) => Likelihood::Maybe,
        None => Likelihood::No,
    }
}
