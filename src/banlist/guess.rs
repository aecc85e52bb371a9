//! Guesses the flags for a table without a known header. A guess is only ever shown, never used.

use std::collections::BTreeSet;

use super::columns::{Column, LEFT_OUT, numbered};
use super::fault::{quote, shell_words};
use super::sample::{MAX_ROWS, Sample};
use super::shape::{Shape, has_digit, is_time};
use super::text::Line;
use super::{moment, words};

/// These also stand inside names, so a file is split at them only if a flag says so.
const RARE_DELIMITERS: [char; 3] = [' ', ':', '='];
/// No hint is made for a table that is wider.
const MAX_COLUMNS: usize = 30;

/// The delimiter of lines that have none of the usual ones, like `76561190000000001:0`.
pub(super) fn rare_delimiter(lines: &[&Line]) -> Option<char> {
    let whole: Vec<&str> = lines.iter().take(MAX_ROWS).map(|line| line.text.trim()).collect();
    if Shape::of_most(&whole) != Shape::Text {
        return None;
    }
    RARE_DELIMITERS.into_iter().find(|&delimiter| {
        let sample = Sample::of(lines, delimiter);
        let (first, rows) = (sample.column(0), sample.rows.len());
        let is_split = sample.column(1).len() * 2 > rows;
        let has_values = || shapes(&sample).any(|shape| shape != Shape::Text);
        let has_no_spaces = || first.iter().all(|it| !it.contains(' '));
        // As in `steam:110000100000001` and `@ann:example.org`, which are names.
        let is_prefix = || {
            let distinct = BTreeSet::from_iter(&first).len();
            first.iter().any(|it| it.starts_with('@'))
                || (Shape::of_most(&first) == Shape::Text
                    && (distinct * 2 <= rows || (rows == 1 && !has_digit(first[0]))))
        };
        is_split
            && !first.is_empty()
            && match delimiter {
                ' ' if first.iter().any(|it| it.contains([':', '='])) => false,
                _ if first.iter().all(|it| words::is_command(it)) => true,
                ' ' => has_values() || first.iter().all(|it| has_digit(it)),
                _ if has_no_spaces() => !is_prefix(),
                _ => has_values(),
            }
    })
}

/// Whether the parts of the lines are too unlike the parts of a name for the lines to be names.
pub(super) fn is_surely_split(sample: &Sample) -> bool {
    sample.column(0).iter().all(|it| words::is_command(it))
        || shapes(sample).any(|shape| matches!(shape, Shape::Id | Shape::Address | Shape::Time))
}

fn shapes(sample: &Sample) -> impl Iterator<Item = Shape> {
    (0..sample.width().min(MAX_COLUMNS)).map(|at| Shape::of_most(&sample.column(at)))
}

/// Flags that fit a table's values.
pub(super) struct Guess {
    pub flags: Vec<String>,
    /// The first row as the flags would read it.
    reading: String,
    /// The index of a column that is left out, although it may say when the bans end.
    unread_times: Option<usize>,
}

impl Guess {
    /// `flags` are those that the sample was split by. `None` if no one column holds the targets.
    pub fn of(mut sample: Sample, mut flags: Vec<String>, may_have_header: bool) -> Option<Self> {
        let has_header = may_have_header
            && sample.rows.len() > 1
            && sample.starts_with_header(&[Some(Column::User)]);
        let header = if has_header { sample.rows.remove(0) } else { Vec::new() };
        let columns = columns(&sample, &header)?;
        let names: Vec<&str> = columns.iter().map(|it| it.map_or(LEFT_OUT, Column::name)).collect();
        let cells = columns.iter().zip(sample.rows.first()?).filter(|(_, cell)| !cell.is_empty());
        let reading = cells.map(|(column, cell)| match column {
            Some(column) => format!("{} {}", column.name(), quote(cell)),
            None => format!("{} left out", quote(cell)),
        });
        flags.extend(["--columns".into(), names.join(",")]);
        flags.extend(has_header.then(|| "--skip-header".into()));
        let has_times = |&at: &usize| sample.column(at).into_iter().any(is_time);
        let unread_times = (0..columns.len()).filter(|&at| columns[at].is_none()).find(has_times);
        Some(Self { flags, reading: reading.collect::<Vec<_>>().join(", "), unread_times })
    }

    pub fn hint(&self) -> String {
        let times = self.unread_times.map(|at| {
            let names = "expires_at, or ExpireTime for Unix seconds";
            format!(". If the times in {} end the bans, call it {names}", numbered(at))
        });
        let (flags, times) = (shell_words(&self.flags), times.unwrap_or_default());
        format!("With {flags}, the first row is read as: {}{times}", self.reading)
    }
}

/// One column of a sample.
struct Values<'a> {
    cells: Vec<&'a str>,
    shape: Shape,
    heading: &'a str,
}

impl Values<'_> {
    /// Such a column has to be left out, so that import asks which of its rows are bans.
    fn is_status(&self) -> bool {
        words::heads_status(self.heading)
            || self.cells.iter().any(|it| words::means_no_ban(it))
            || self.cells.iter().all(|it| words::is_command(it) || ["true", "false"].contains(it))
    }

    fn is_constant(&self) -> bool {
        self.cells.len() > 1 && self.cells.iter().all(|it| *it == self.cells[0])
    }

    fn has_future_time(&self) -> bool {
        self.cells.iter().any(|it| moment::roughly(it) > Some(chrono::Utc::now()))
    }
}

fn columns(sample: &Sample, header: &[String]) -> Option<Vec<Option<Column>>> {
    let all: Vec<Values> = (0..Some(sample.width()).filter(|it| *it <= MAX_COLUMNS)?)
        .map(|at| {
            let cells = sample.column(at);
            Values {
                shape: Shape::of_most(&cells),
                cells,
                heading: header.get(at).map_or("", |it| it),
            }
        })
        .collect();
    let of_shape = |shape| (0..all.len()).filter(|&at| all[at].shape == shape).collect::<Vec<_>>();
    // Two addresses are the ends of a range, or a source and a destination.
    let target = target(&all).filter(|_| of_shape(Shape::Address).len() < 2)?;
    let (times, durations) = (of_shape(Shape::Time), of_shape(Shape::Duration));
    let is_end = |at: &usize| all[*at].has_future_time() || times.len() > 1;
    let end = times.iter().copied().rfind(is_end).filter(|_| durations.is_empty());
    let start = times.first().copied().filter(|_| !durations.is_empty());
    let texts =
        of_shape(Shape::Text).into_iter().filter(|&at| at != target && !all[at].is_status());
    let reason = texts.max_by_key(|&at| all[at].cells.concat().len());

    let mut columns: Vec<_> = all.iter().map(|it| Column::named(it.heading)).collect();
    let is_address = all[target].shape == Shape::Address;
    for (at, column) in [
        (Some(target), if is_address { Column::Ip } else { Column::User }),
        (durations.first().copied(), Column::Duration),
        (start, Column::StartsAt),
        (end, Column::ExpiresAt),
        (of_shape(Shape::Privileges).first().copied(), Column::Privileges),
        (reason, Column::Reason),
    ] {
        if let Some(at) = at.filter(|_| !columns.contains(&Some(column))) {
            columns[at].get_or_insert(column);
        }
    }
    Some(columns)
}

/// The first column that can hold targets. Before a likelier one, short numbers only count the rows,
/// and phrases only describe them.
fn target(all: &[Values]) -> Option<usize> {
    let can_be = |it: &Values| match it.shape {
        _ if it.cells.is_empty() => false,
        Shape::Address | Shape::Id => true,
        Shape::Number | Shape::Text => all.len() == 1 || !(it.is_status() || it.is_constant()),
        Shape::Time | Shape::Duration | Shape::Privileges => false,
    };
    let is_likely = |it: &Values| {
        let is_handle = |text: &&str| has_digit(text) && !text.contains(' ');
        it.shape != Shape::Number && can_be(it) && it.cells.iter().all(is_handle)
    };
    let first = all.iter().position(can_be)?;
    let is_unlikely = match all[first].shape {
        Shape::Number => all[first].cells[0].len() == 1,
        _ => all[first].cells.iter().all(|it| it.contains(' ')),
    };
    Some(all.iter().position(is_likely).filter(|_| is_unlikely).unwrap_or(first))
}
