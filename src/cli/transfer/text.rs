//! A file or standard input as numbered lines of text, in bounded memory.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

use anyhow::ensure;
use encoding_rs::{Decoder, DecoderResult, Encoding};
use indicatif::{ProgressBar, ProgressBarIter};

use super::{Fault, encoding};

pub(super) const MAX_ROW_BYTES: usize = 256 << 10;
const MAX_FILE_BYTES: u64 = 1 << 30;
const CHUNK_BYTES: usize = 16 << 10;

pub(super) struct Line {
    pub number: u64,
    /// With its line end, which may be LF, CRLF or CR.
    pub text: String,
}

pub(super) struct Lines {
    file: ProgressBarIter<File>,
    decoder: Decoder,
    decoded: String,
    /// How much of `decoded` has been handed out.
    used: usize,
    /// Set once nothing will follow `decoded`.
    ending: Option<Ending>,
    number: u64,
    put_back: Option<Line>,
}

#[derive(Clone, Copy)]
enum Ending {
    Clean,
    Malformed,
}

impl Lines {
    /// `-` is standard input.
    pub fn open(
        path: &Path,
        given: Option<&'static Encoding>,
        bar: &ProgressBar,
    ) -> anyhow::Result<Self> {
        let mut file = if path == "-" { spool(io::stdin())? } else { File::open(path)? };
        if !file.metadata()?.is_file() {
            file = spool(file)?;
        }
        let size = file.metadata()?.len();
        ensure!(size <= MAX_FILE_BYTES, "the file is over 1 GiB: split it");
        bar.set_length(size);
        let encoding = encoding::detect(&file, given)?;
        file.rewind()?;
        Ok(Self {
            file: bar.wrap_read(file),
            decoder: encoding.new_decoder_with_bom_removal(),
            decoded: String::new(),
            used: 0,
            ending: None,
            number: 0,
            put_back: None,
        })
    }

    pub fn encoding(&self) -> &'static Encoding {
        self.decoder.encoding()
    }

    pub fn put_back(&mut self, line: Line) {
        self.put_back = Some(line);
    }

    pub fn next_filled(&mut self) -> Result<Option<Line>, Fault> {
        loop {
            match self.next()? {
                Some(line) if super::cells::trim(&line.text).is_empty() => {}
                other => return Ok(other),
            }
        }
    }

    pub fn next(&mut self) -> Result<Option<Line>, Fault> {
        if let Some(line) = self.put_back.take() {
            return Ok(Some(line));
        }
        self.number += 1;
        let number = self.number;
        loop {
            let rest = &self.decoded[self.used..];
            let length = match (rest.find(['\r', '\n']), self.ending) {
                (Some(at), _) if rest[at..].starts_with("\r\n") => at + 2,
                (Some(at), ending) if &rest[at..] != "\r" || ending.is_some() => at + 1,
                _ if rest.len() > MAX_ROW_BYTES => {
                    return Err(Fault::new(number, "is longer than 256 KiB"));
                }
                (_, Some(Ending::Clean)) if rest.is_empty() => return Ok(None),
                (_, Some(Ending::Clean)) => rest.len(),
                (_, Some(Ending::Malformed)) => {
                    let name = self.encoding().name();
                    return Err(Fault::new(number, format!("is not valid {name}")));
                }
                (_, None) => {
                    self.decode_more().map_err(|error| Fault::new(number, error.to_string()))?;
                    continue;
                }
            };
            // Files that were joined keep a byte-order mark at the start of each part.
            let text = rest[..length].trim_start_matches('\u{feff}').to_owned();
            self.used += length;
            if text.contains('\0') {
                return Err(Fault::new(number, "holds a NUL byte: save the file as UTF-8 text"));
            }
            return Ok(Some(Line { number, text }));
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

/// A pipe can be read only once, and the encoding has to be known before the first row is read.
fn spool(source: impl Read) -> io::Result<File> {
    let mut file = tempfile::tempfile()?;
    io::copy(&mut source.take(MAX_FILE_BYTES + 1), &mut file)?;
    file.rewind()?;
    Ok(file)
}
