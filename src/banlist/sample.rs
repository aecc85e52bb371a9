//! The first rows of a table that has no known header, and whether the very first is one after all.

use super::columns::Column;
use super::shape::{Shape, has_digit};
use super::text::Line;
use super::{cells, comments, delimited, words};

pub(super) const MAX_ROWS: usize = 100;
/// How many cells must differ from the first row in a small way before that counts.
const ENOUGH_CELLS: usize = 3;

/// The trimmed cells of a table's first rows, without its totals.
pub(super) struct Sample {
    pub rows: Vec<Vec<String>>,
}

impl Sample {
    pub fn of(lines: &[&Line], delimiter: char) -> Self {
        let (mut lines, mut rows) = (lines.iter().map(|&line| Ok(line.clone())), Vec::new());
        while rows.len() < MAX_ROWS
            && let Some(Ok(line)) = lines.next()
            && let Ok(row) = delimited::split(line, delimiter, &mut lines)
        {
            let total = comments::total(&row, delimiter, rows.len() as u64);
            let row: Vec<String> = row.iter().map(|cell| cells::trim(cell).to_owned()).collect();
            // A header that is repeated where files were joined must not vouch for itself.
            if rows.is_empty() || (total == comments::Likelihood::No && row != rows[0]) {
                rows.push(row);
            }
        }
        Self { rows }
    }

    pub fn width(&self) -> usize {
        self.rows.iter().map(Vec::len).max().unwrap_or(0)
    }

    /// Between spaces, takes the words at the end of each row for one free text.
    pub fn join_last_words(&mut self) {
        let width = self.width();
        let is_text = |at: &usize| Shape::of_most(&self.column(*at)) == Shape::Text;
        let last = (1..width).rev().take_while(is_text).last().unwrap_or(width);
        let is_after_command = self.column(0).iter().all(|it| words::is_command(it));
        let last = last.max(1 + usize::from(is_after_command));
        self.rows.iter_mut().for_each(|row| delimited::join_from(row, last));
    }

    /// The filled cells of one column.
    pub fn column(&self, index: usize) -> Vec<&str> {
        filled(&self.rows, index)
    }

    /// Whether the first row looks like a header. `columns` is what each cell is said to hold.
    pub fn starts_with_header(&self, columns: &[Option<Column>]) -> bool {
        self.starts_with_headings(columns) || has_heading_shape(&self.first_row(columns))
    }

    /// Whether the first row's words alone say that it is a header.
    pub fn starts_with_headings(&self, columns: &[Option<Column>]) -> bool {
        has_heading_words(&self.first_row(columns))
    }

    fn first_row(&self, columns: &[Option<Column>]) -> Vec<Top<'_>> {
        let Some((first, below)) = self.rows.split_first() else { return Vec::new() };
        let cells = first.iter().enumerate().filter(|(_, text)| !text.is_empty());
        let column = |at| columns.get(at).copied().flatten();
        cells.map(|(at, text)| Top { text, column: column(at), below: filled(below, at) }).collect()
    }
}

fn filled(rows: &[Vec<String>], index: usize) -> Vec<&str> {
    rows.iter()
        .filter_map(|row| row.get(index))
        .filter(|it| !it.is_empty())
        .map(|it| &**it)
        .collect()
}

/// A cell of the first row, with the cells below it.
struct Top<'a> {
    text: &'a str,
    column: Option<Column>,
    below: Vec<&'a str>,
}

impl Top<'_> {
    /// How many cells are below, if nine in ten of them have a trait that this one lacks.
    fn lacks(&self, has_trait: impl Fn(&str) -> bool) -> usize {
        let count = self.below.iter().filter(|it| has_trait(it)).count();
        if !has_trait(self.text) && count * 10 >= self.below.len() * 9 { count } else { 0 }
    }
}

/// A reason can be `name` and an actor `moderator`, so one such word is not always enough.
fn has_heading_words(cells: &[Top]) -> bool {
    let is_value = |cell: &Top| {
        cell.below.contains(&cell.text) || (cells.len() > 1 && words::is_command(cell.text))
    };
    let is_heading = |cell: &&Top| words::is_heading(cell.text) && !is_value(cell);
    let headings: Vec<&Top> = cells.iter().filter(is_heading).collect();
    let is_telling = |cell: &&Top| {
        let is_own_name =
            |it: Column| Column::named(cell.text).map(Column::name) == Some(it.name());
        cell.column.is_some_and(|it| it.is_target() || (it != Column::Actor && is_own_name(it)))
    };
    headings.len() * 2 > cells.len() || headings.iter().any(is_telling)
}

/// Words above numbers, addresses or times are a header, and so are `Who,Why` above `kite77,spam`.
fn has_heading_shape(cells: &[Top]) -> bool {
    let values_below = |cell: &Top| cell.lacks(|it| Shape::of(it) != Shape::Text);
    let small_differences =
        |cell: &Top| cell.lacks(has_digit) + cell.lacks(|it| !it.starts_with(char::is_uppercase));
    let is_value = |cell: &Top| {
        (has_digit(cell.text) && values_below(cell) < ENOUGH_CELLS)
            || cell.below.contains(&cell.text)
    };
    !cells.iter().any(is_value)
        && (cells.iter().any(|cell| values_below(cell) > 0)
            || cells.iter().map(small_differences).sum::<usize>() >= ENOUGH_CELLS)
}
