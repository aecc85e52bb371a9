//! Output that is safe to show: users' text can move no cursor, and cannot hide or reorder a line.

use std::io;

use unicode_width::UnicodeWidthStr;

/// Control characters, and those that are invisible or change the direction of text. The joiners
/// are left alone, since Persian and emoji are written with them.
fn is_unsafe(letter: char) -> bool {
    letter.is_control()
        || matches!(letter, '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{feff}')
        || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}')
}

fn escaped(text: &str, escape: fn(char) -> String) -> String {
    text.chars().fold(String::with_capacity(text.len()), |mut safe, letter| {
        if is_unsafe(letter) {
            safe.push_str(&escape(letter))
        } else {
            safe.push(letter)
        }
        safe
    })
}

pub(super) fn printable(text: &str) -> String {
    escaped(text, |letter| letter.escape_default().to_string())
}

/// The same value. The JSON must be on one line, as the gateway writes it.
pub(super) fn printable_json(json: &str) -> String {
    escaped(json, |letter| format!("\\u{:04x}", u32::from(letter)))
}

/// Aligned columns. Rows can be rendered as they come, and a column then only ever grows.
pub(super) struct Table<const COLUMNS: usize> {
    /// Until the first row is rendered.
    header: Option<[String; COLUMNS]>,
    widths: [usize; COLUMNS],
}

impl<const COLUMNS: usize> Table<COLUMNS> {
    pub fn new(header: [&str; COLUMNS]) -> Self {
        Self { header: Some(header.map(Into::into)), widths: [0; COLUMNS] }
    }

    pub fn render(&mut self, rows: impl IntoIterator<Item = [String; COLUMNS]>) -> String {
        let mut rows: Vec<_> = rows.into_iter().map(|row| row.map(|it| printable(&it))).collect();
        if !rows.is_empty() {
            rows.splice(..0, self.header.take());
        }
        for row in &rows {
            self.widths.iter_mut().zip(row).for_each(|(width, it)| *width = it.width().max(*width));
        }
        let padded =
            |(cell, width): (&String, usize)| cell.clone() + &" ".repeat(width - cell.width() + 2);
        let line = |row: &[String; COLUMNS]| {
            format!("{}\n", row.iter().zip(self.widths).map(padded).collect::<String>().trim_end())
        };
        rows.iter().map(line).collect()
    }
}

/// As when the output goes to `head`.
pub(super) fn forgive_closed_pipe(error: anyhow::Error) -> anyhow::Result<()> {
    match error.downcast_ref::<io::Error>().map(io::Error::kind) {
        Some(io::ErrorKind::BrokenPipe) => Ok(()),
        _ => Err(error),
    }
}

pub(super) fn print(text: &str) -> anyhow::Result<()> {
    io::Write::write_all(&mut io::stdout(), text.as_bytes())
        .or_else(|it| forgive_closed_pipe(it.into()))
}
