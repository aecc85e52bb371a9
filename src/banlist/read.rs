//! Opens a list, tells its format and reads it.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

use anyhow::{bail, ensure};

use super::comments::{self, Likelihood};
use super::encoding::{self, Detected};
use super::entry::Entry;
use super::format::Format;
use super::options::Options;
use super::sink::Sink;
use super::text::Lines;
use super::{cells, json, outline, table, workbook};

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
    let mut sink = Sink::new(options, visit);
    find_rows(&mut file, named, &mut sink)?;
    sink.finish()
}

fn find_rows(
    mut file: impl Read + Seek,
    named: Option<Format>,
    sink: &mut Sink,
) -> anyhow::Result<()> {
    let (options, mut magic) = (sink.options, Vec::new());
    file.by_ref().take(4).read_to_end(&mut magic)?;
    file.rewind()?;
    match &magic[..] {
        ZIP => return workbook::read(file, sink),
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
    let starts_as_json = starts_as_json(Lines::new(&mut file, encoding))?;
    let is_json = starts_as_json == Some(true);
    ensure!(
        starts_as_json != Some(false) || (options.array.is_none() && options.keys.is_none()),
        "--array and --keys are for JSON, and this is a table"
    );
    file.rewind()?;
    if options.format.or(is_json.then_some(Format::Jsonl)).or(named) != Some(Format::Jsonl) {
        return Ok(table::read(Lines::new(file, encoding), sink)?);
    }
    let path = outline::path_to_rows(Lines::new(&mut file, encoding), sink)?;
    file.rewind()?;
    Ok(json::read(Lines::new(file, encoding), &path, sink)?)
}

/// `None` if the file starts with nothing but empty lines and comments.
fn starts_as_json(lines: Lines<impl Read>) -> anyhow::Result<Option<bool>> {
    for line in lines.take(MAX_OPENING_LINES) {
        let line = line?;
        let is_filler =
            cells::trim(&line.text).is_empty() || comments::whole(&line.text) == Likelihood::Sure;
        if line.is_too_long() || !is_filler {
            return Ok(Some(json::starts(&line.text)));
        }
    }
    Ok(None)
}
