//! Opens a list, tells its format and reads it.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

use anyhow::{bail, ensure};
use encoding_rs::UTF_8;

use super::comments::{self, Likelihood};
use super::encoding::{self, Detected};
use super::entry::Entry;
use super::format::Format;
use super::options::Options;
use super::record::Sink;
use super::text::Lines;
use super::{cells, json, table, workbook};

const MAX_FILE_BYTES: u64 = 1 << 30;
/// The empty lines and comments that are searched for the start of JSON.
const MAX_OPENING_LINES: usize = 100;
const ZIP: &[u8] = b"PK\x03\x04";
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";
const GZIP: &[u8] = b"\x1f\x8b";

/// `-` is standard input.
pub(crate) fn open(path: &Path) -> anyhow::Result<File> {
    let mut file = if path == "-" { spool(io::stdin())? } else { File::open(path)? };
    if !file.metadata()?.is_file() {
        file = spool(file)?;
    }
    ensure!(file.metadata()?.len() <= MAX_FILE_BYTES, "the file is over 1 GiB: split it");
    Ok(file)
}

/// A pipe can be read only once, and the encoding has to be known before the first row is read.
fn spool(source: impl Read) -> io::Result<File> {
    let mut file = tempfile::tempfile()?;
    io::copy(&mut source.take(MAX_FILE_BYTES + 1), &mut file)?;
    file.rewind()?;
    Ok(file)
}

/// Visits what the file holds, in order. `named` is the format that the file's name suggests.
/// An error means that the rest of the file cannot be read.
pub(crate) fn read(
    mut file: impl Read + Seek,
    named: Option<Format>,
    options: &Options,
    visit: &mut dyn FnMut(Entry),
) -> anyhow::Result<()> {
    let mut magic = Vec::new();
    file.by_ref().take(4).read_to_end(&mut magic)?;
    file.rewind()?;
    let mut sink =
        Sink { options, encoding: Detected::certain(UTF_8), now: chrono::Utc::now(), visit };
    match &magic[..] {
        ZIP => return workbook::read(file, &mut sink),
        COMPOUND_FILE => bail!(
            "this is an .xls workbook, or one with a password: save it as .xlsx without one, or as CSV"
        ),
        _ if magic.starts_with(GZIP) => bail!("this file is compressed: unpack it with gunzip"),
        _ => {}
    }
    sink.encoding = encoding::detect(&mut file, options.encoding)?;
    file.rewind()?;
    let Detected { encoding, is_guess, .. } = sink.encoding;
    if is_guess {
        let note =
            format!("Reading the file as {}. If it is not, give --encoding.", encoding.name());
        sink.emit(Entry::Note(note));
    }
    let mut lines = Lines::new(file, encoding);
    let (mut start, mut is_json) = (Vec::new(), None);
    while is_json.is_none()
        && start.len() < MAX_OPENING_LINES
        && let Some(line) = lines.next().transpose()?
    {
        if line.is_too_long()
            || !(cells::trim(&line.text).is_empty()
                || comments::whole(&line.text) == Likelihood::Sure)
        {
            is_json = Some(json::starts(&line.text));
        }
        start.push(line);
    }
    let (lines, is_json) = (start.into_iter().map(Ok).chain(lines), is_json == Some(true));
    match options.format.or(is_json.then_some(Format::Jsonl)).or(named) {
        Some(Format::Jsonl) => Ok(json::read(lines, &mut sink)?),
        _ => Ok(table::read(lines, &mut sink)?),
    }
}
