//! Tells comments and totals from names. `# cheaters` is a comment, but `#general` may be a room.

use super::cells;
use super::columns::{Column, simplify};

const MARKS: [&str; 3] = ["#", ";", "//"];
const TOTALS: [&str; 7] = ["total", "totals", "grandtotal", "count", "rows", "合计", "总计"];
/// What a total counts, as in `2 rows`.
const COUNTED: &str = "row rows records entries lines items results users players members accounts \
                       names bans addresses ips total";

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

/// Whether a line is the rule that a database or Markdown draws under a header, or a code fence.
pub(super) fn is_decoration(text: &str) -> bool {
    let is_rule = text.contains("---") && text.chars().all(|letter| "-+|: \t".contains(letter));
    is_rule || text.strip_prefix("```").is_some_and(|it| it.chars().all(char::is_alphabetic))
}

/// Whether all of a line or a cell is a comment. No name has a mark that stands apart.
pub(super) fn whole(text: &str) -> Likelihood {
    let text = cells::trim(text);
    if is_decoration(text) {
        return Likelihood::Sure;
    }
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

pub(super) fn without_trailing(text: &str, column: Column) -> &str {
    trailing(text, column).map_or(text, |(value, _)| value)
}

/// Whether a row is a line like `Total: 2` or `2 rows`. It surely is if it counts the rows above.
pub(super) fn total(row: &[String], delimiter: char, rows_above: u64) -> Likelihood {
    let filled = row.iter().map(|cell| cells::trim(cell)).filter(|cell| !cell.is_empty());
    let words_of = |cell| str::split(cell, [' ', ':', '：', '=']).filter(|it| !it.is_empty());
    let words: Vec<&str> = filled.clone().flat_map(words_of).take(5).collect();
    // Across cells, `2,users` is a user and a reason.
    let in_one_cell = match delimiter {
        ' ' => words.len(),
        _ => filled.take(1).flat_map(words_of).count().min(words.len()),
    };
    let number = |word: &str| {
        let digits = word.trim_matches(['(', ')']).replace([',', '.'], "");
        digits.parse::<u64>().ok()
    };
    let is_counted = |word: &str| COUNTED.split(' ').any(|it| it == simplify(word));
    let count = match words[..in_one_cell] {
        [first, ..] if TOTALS.contains(&&*simplify(first)) => {
            words.iter().skip(1).take(3).find_map(|word| number(word))
        }
        [first, ref rest @ ..] if number(first).is_some() && !rest.is_empty() => {
            if !rest.iter().take(2).any(|word| is_counted(word)) {
                // It may count in words that are not known here.
                let is_count =
                    delimiter != ' ' && rows_above > 1 && number(first) == Some(rows_above);
                return if is_count { Likelihood::Maybe } else { Likelihood::No };
            }
            number(first)
        }
        [word] if word.starts_with('共') => number(word.trim_matches(char::is_alphabetic)),
        [.., counted, last] if is_counted(counted) => number(last),
        _ => None,
    };
    match count {
        Some(count) if count == rows_above => Likelihood::Sure,
        Some(_) => Likelihood::Maybe,
        None => Likelihood::No,
    }
}
