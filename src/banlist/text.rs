//! Bytes as numbered lines of text, in bounded memory.

use std::io::{self, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding};

use super::fault::Fault;

pub(super) const MAX_ROW_BYTES: usize = 256 << 10;
const CHUNK_BYTES: usize = 16 << 10;

#[derive(Clone)]
pub(super) struct Line {
    pub number: u64,
    /// With its line end, which may be LF, CRLF or CR.
    pub text: String,
    /// In a workbook, the columns whose cell is a formula that may never have been calculated.
    pub uncalculated: Vec<usize>,
}

impl Line {
    pub fn is_too_long(&self) -> bool {
        self.text.len() > MAX_ROW_BYTES
    }
}

/// A line that is too long comes in parts with the same number, since JSON may have no line ends.
pub(super) struct Lines<R> {
    file: R,
    decoder: Decoder,
    decoded: String,
    /// How much of `decoded` has been handed out.
    used: usize,
    /// Set once nothing will follow `decoded`.
    ending: Option<Ending>,
    number: u64,
    is_inside_line: bool,
}

#[derive(Clone, Copy)]
enum Ending {
    Clean,
    Malformed,
}

impl<R: Read> Lines<R> {
    pub fn new(file: R, encoding: &'static Encoding) -> Self {
        Self {
            file,
            decoder: encoding.new_decoder_with_bom_removal(),
            decoded: String::new(),
            used: 0,
            ending: None,
            number: 0,
            is_inside_line: false,
        }
    }

    fn next_line(&mut self) -> Result<Option<Line>, Fault> {
        self.number += u64::from(!self.is_inside_line);
        let number = self.number;
        loop {
            let rest = &self.decoded[self.used..];
            let length = match (rest.find(['\r', '\n']), self.ending) {
                (Some(at), _) if rest[at..].starts_with("\r\n") => at + 2,
                (Some(at), ending) if &rest[at..] != "\r" || ending.is_some() => at + 1,
                (None, _) if rest.len() > MAX_ROW_BYTES + CHUNK_BYTES => rest.len(),
                (_, Some(Ending::Clean)) if rest.is_empty() => return Ok(None),
                (_, Some(Ending::Clean)) => rest.len(),
                (_, Some(Ending::Malformed)) => {
                    let name = self.decoder.encoding().name();
                    return Err(Fault::new(number, format!("is not valid {name}")));
                }
                (_, None) => {
                    self.decode_more().map_err(|error| Fault::new(number, error.to_string()))?;
                    continue;
                }
            };
            let text = &rest[..length];
            // Files that were joined keep a byte-order mark at the start of each part.
            let text =
                text.strip_prefix('\u{feff}').filter(|_| !self.is_inside_line).unwrap_or(text);
            if text.contains('\0') {
                return Err(Fault::new(number, "holds a NUL byte: save the file as UTF-8 text"));
            }
            self.used += length;
            self.is_inside_line = !text.ends_with(['\r', '\n']);
            return Ok(Some(Line { number, text: text.into(), uncalculated: Vec::new() }));
        }
    }

    fn decode_more(&mut self) -> io::Result<()> {
        let mut chunk = [0; CHUNK_BYTES];
        let count = self.file.read(&mut chunk)?;
        self.decoded.drain(..std::mem::take(&mut self.used));
        let room = self.decoder.max_utf8_buffer_length_without_replacement(count);
        self.decoded.reserve(room.unwrap_or_default());
        let (bytes, is_last) = (&chunk[..count], count == 0);
        let (result, _) =
            self.decoder.decode_to_string_without_replacement(bytes, &mut self.decoded, is_last);
        self.ending = match result {
            DecoderResult::InputEmpty => is_last.then_some(Ending::Clean),
            _ => Some(Ending::Malformed),
        };
        Ok(())
    }
}

impl<R: Read> Iterator for Lines<R> {
    type Item = Result<Line, Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_line().transpose()
    }
}
