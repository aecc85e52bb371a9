//! Lines of text as the input of the JSON parser: without comments, and in bounded memory.

use std::cell::RefCell;
use std::io::{self, Cursor, Read};

use serde::de::{IgnoredAny, MapAccess};

use super::cells;
use super::comments::{self, Likelihood};
use super::fault::Fault;
use super::text::{Line, MAX_ROW_BYTES};

/// What the parser's input and its visitor tell each other.
#[derive(Default)]
pub(super) struct Progress {
    pub line: u64,
    pub bytes_in_value: usize,
    /// The parser keeps nothing of the value that it is in, so that may have any size.
    is_skipping: bool,
    pub comments: u64,
    /// Why reading has stopped, where the parser's own error would not say.
    pub fault: Option<Fault>,
    /// Where the last page starts, if it has a next one.
    pub page_with_more: Option<u64>,
}

/// Runs a part of the parse that keeps nothing of what it reads.
pub(super) fn unbounded<T>(progress: &RefCell<Progress>, skip: impl FnOnce() -> T) -> T {
    progress.borrow_mut().is_skipping = true;
    let result = skip();
    progress.borrow_mut().is_skipping = false;
    result
}

pub(super) fn skip_value<'de, A: MapAccess<'de>>(
    map: &mut A,
    progress: &RefCell<Progress>,
) -> Result<(), A::Error> {
    unbounded(progress, || map.next_value::<IgnoredAny>().map(drop))
}

/// The lines as the parser's input, which it reads without looking ahead.
pub(super) struct Bytes<'a, L> {
    lines: L,
    current: Cursor<String>,
    progress: &'a RefCell<Progress>,
}

impl<'a, L> Bytes<'a, L> {
    pub fn new(lines: L, progress: &'a RefCell<Progress>) -> Self {
        Self { lines, current: Cursor::default(), progress }
    }
}

impl<L: Iterator<Item = Result<Line, Fault>>> Read for Bytes<'_, L> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut progress = self.progress.borrow_mut();
        while progress.fault.is_none() {
            let count = self.current.read(buffer)?;
            progress.bytes_in_value += if progress.is_skipping { 0 } else { count };
            if progress.bytes_in_value > MAX_ROW_BYTES {
                progress.fault = Some(Fault::new(progress.line, "has a rule longer than 256 KiB"));
                break;
            } else if count > 0 {
                return Ok(count);
            }
            match self.lines.next() {
                None => return Ok(0),
                Some(Err(fault)) => progress.fault = Some(fault),
                Some(Ok(line)) => {
                    let is_whole = line.number > progress.line && !line.is_too_long();
                    progress.line = line.number;
                    if is_whole && comments::whole(&line.text) != Likelihood::No {
                        progress.comments += 1;
                        continue;
                    }
                    let text =
                        if is_whole { format!("{}\n", cells::trim(&line.text)) } else { line.text };
                    self.current = Cursor::new(text);
                }
            }
        }
        Err(io::ErrorKind::InvalidData.into())
    }
}
