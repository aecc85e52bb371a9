//! What kind of value a cell holds, judged without its heading.

use super::{cells, moment};

/// From this many digits on, a number is more likely an ID than a count or a flag.
const ID_DIGITS: usize = 5;

/// The kind of one value, or of a column's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    Address,
    Time,
    Duration,
    Privileges,
    /// A long number, or one of Steam's IDs.
    Id,
    Number,
    Text,
}

impl Shape {
    pub fn of(text: &str) -> Self {
        let is_digits = cells::is_digits(text);
        if (is_digits && text.len() >= ID_DIGITS) || is_steam_id(text) {
            Self::Id
        } else if is_digits {
            Self::Number
        } else if cells::is_address(text) {
            Self::Address
        } else if cells::duration(text).is_ok() {
            Self::Duration
        } else if moment::roughly(text).is_some() {
            Self::Time
        } else if cells::privileges(text).is_ok() {
            Self::Privileges
        } else {
            Self::Text
        }
    }

    /// The shape that over half of the values have, or else `Text`.
    pub fn of_most(values: &[&str]) -> Self {
        // `never` stands among times as well as among durations.
        let ends = values.iter().filter(|it| !cells::is_endless(it));
        let shapes: Vec<Self> = ends.map(|it| Self::of(it)).collect();
        if shapes.is_empty() && !values.is_empty() {
            return Self::Duration;
        }
        let count = |shape: &Self| shapes.iter().filter(|it| *it == shape).count();
        let is_numbers = (count(&Self::Id) + count(&Self::Number)) * 2 > shapes.len();
        let most = shapes.iter().copied().find(|it| count(it) * 2 > shapes.len());
        most.unwrap_or(if is_numbers { Self::Number } else { Self::Text })
    }
}

/// Whether this is a time. Unix seconds count too, from 2001 to 2033.
pub(super) fn is_time(text: &str) -> bool {
    match Shape::of(text) {
        Shape::Id => text.len() == 10 && text.starts_with('1'),
        shape => shape == Shape::Time,
    }
}

pub(super) fn has_digit(text: &str) -> bool {
    text.contains(|letter: char| letter.is_ascii_digit())
}

/// These hold colons that separate nothing.
fn is_steam_id(text: &str) -> bool {
    let numbers = text.strip_prefix("STEAM_").or_else(|| text.strip_prefix("[U:"));
    numbers.is_some_and(|it| it.trim_end_matches(']').split(':').all(cells::is_digits))
}
