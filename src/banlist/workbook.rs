//! Reads a sheet of an `.xlsx` workbook, as the lines of CSV that a spreadsheet would save.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Read, Seek};

use anyhow::{anyhow, bail, ensure};
use calamine::{
    DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxCellFormulaMetadataRecord, XlsxError,
};

use super::entry::Entry;
use super::fault::{Fault, quote};
use super::sink::Sink;
use super::text::{Line, MAX_ROW_BYTES};
use super::{formulas, table};

const MAX_PARTS: usize = 10_000;
const MAX_UNPACKED_BYTES: u64 = 256 << 20;
/// Sheets are read a row at a time, but the shared strings and the styles are kept in memory.
const MAX_STRINGS_BYTES: u64 = 64 << 20;
const MAX_STYLES_BYTES: u64 = 8 << 20;
/// A real workbook packs to about a tenth. The ratio counts only beyond a harmless size.
const MAX_RATIO: u64 = 100;
const HARMLESS_BYTES: u64 = 8 << 20;
const MAX_COLUMNS: u32 = 256;
/// A spreadsheet keeps 15 digits of a number.
const ROUNDED_FROM: f64 = 1e15;
const DAMAGED: &str = "this is not an .xlsx workbook, or it is damaged: save the sheet as CSV";

pub(super) fn read(mut file: impl Read + Seek, sink: &mut Sink) -> anyhow::Result<()> {
    ensure!(sink.options.delimiter.is_none(), "a workbook has no delimiter: leave --delimiter out");
    check_unpacked_size(&mut file)?;
    file.rewind()?;
    let mut workbook = Xlsx::new(file).map_err(damaged)?;
    let sheet = choose_sheet(&mut workbook, sink.options.sheet.as_deref())?;
    if workbook.sheets_metadata().len() > 1 {
        sink.emit(Entry::Note(format!("Reading the sheet {}.", quote(&sheet))));
    }
    let merged = workbook.merge_cells_by_sheet_name(&sheet).map_err(damaged)?;
    let mut cells = workbook.worksheet_cells_reader(&sheet).map_err(damaged)?;
    let mut rows = Rows {
        cells: std::iter::from_fn(|| cells.next_cell_with_formula_metadata().transpose())
            .peekable(),
        merged_down_to: merged.iter().map(|area| (area.start, area.end.0)).collect(),
        carried: BTreeMap::new(),
        width: sink.options.headings.columns.len(),
        number: 0,
    };
    Ok(table::read(std::iter::from_fn(|| rows.next_line().transpose()), sink)?)
}

/// A library's error can hold the file's own text.
fn damaged(error: impl std::error::Error) -> anyhow::Error {
    anyhow!("{DAMAGED} ({})", quote(&error.to_string()))
}

/// Checks the sizes that the archive declares, and then that no part is larger than it declares.
fn check_unpacked_size(mut file: impl Read + Seek) -> anyhow::Result<()> {
    let packed = file.seek(io::SeekFrom::End(0))?;
    let mut archive = zip::ZipArchive::new(file).map_err(damaged)?;
    ensure!(archive.len() <= MAX_PARTS, "the workbook has over {MAX_PARTS} parts");
    let mut total = 0_u64;
    for index in 0..archive.len() {
        let part = archive.by_index_raw(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(part.name_raw()).to_lowercase();
        if name.ends_with("sharedstrings.xml") {
            ensure_within("the workbook's text", part.size(), MAX_STRINGS_BYTES)?;
        } else if name.ends_with("styles.xml") {
            ensure_within("the workbook's formatting", part.size(), MAX_STYLES_BYTES)?;
        }
        total = total.saturating_add(part.size());
    }
    let limit = packed.saturating_mul(MAX_RATIO).clamp(HARMLESS_BYTES, MAX_UNPACKED_BYTES);
    ensure_within("the workbook", total, limit)?;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let declared = part.size();
        let size = io::copy(&mut part.take(declared + 1), &mut io::sink()).map_err(damaged)?;
        ensure!(size <= declared, DAMAGED);
    }
    Ok(())
}

fn ensure_within(what: &str, bytes: u64, limit: u64) -> anyhow::Result<()> {
    let (size, most) = (bytes.div_ceil(1 << 20), limit >> 20);
    ensure!(
        bytes <= limit,
        "{what} unpacks to {size} MiB, over its limit of {most} MiB: save the sheet as CSV"
    );
    Ok(())
}

/// The one that is named, or else the only visible one that holds anything.
fn choose_sheet(
    workbook: &mut Xlsx<impl Read + Seek>,
    named: Option<&str>,
) -> anyhow::Result<String> {
    let sheets = workbook.sheets_metadata().iter().filter(|it| it.typ == SheetType::WorkSheet);
    let sheets: Vec<_> = sheets.cloned().collect();
    if let Some(sheet) =
        sheets.iter().find(|it| named.is_some_and(|name| it.name.eq_ignore_ascii_case(name)))
    {
        return Ok(sheet.name.clone());
    }
    let mut filled = Vec::new();
    for sheet in sheets.into_iter().filter(|it| it.visible == SheetVisible::Visible).take(20) {
        let mut cells = workbook.worksheet_cells_reader(&sheet.name).map_err(damaged)?;
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            if *cell.get_value() != DataRef::Empty {
                filled.push(sheet.name);
                break;
            }
        }
    }
    let names = filled.iter().map(|name| quote(name)).collect::<Vec<_>>().join(", ");
    match (&filled[..], named) {
        ([], _) => bail!("the workbook is empty"),
        (_, Some(name)) => bail!("the workbook has no sheet {}, but it has {names}", quote(name)),
        ([only], None) => Ok(only.clone()),
        _ => bail!("the workbook has the sheets {names}: choose one with --sheet"),
    }
}

struct Rows<C: Iterator> {
    cells: std::iter::Peekable<C>,
    /// The last row of each merged area, by its first cell.
    merged_down_to: HashMap<(u32, u32), u32>,
    /// By column, the last row and the text of a merged cell above. A room that is merged down
    /// over its users belongs to each of them.
    carried: BTreeMap<u32, (u32, String)>,
    /// A sheet stores no empty cells, so each row is filled up to the widest so far.
    width: usize,
    number: u64,
}

impl<'a, C: Iterator<Item = Result<XlsxCellFormulaMetadataRecord<'a>, XlsxError>>> Rows<C> {
    fn next_line(&mut self) -> Result<Option<Line>, Fault> {
        let (mut texts, mut bytes) = (BTreeMap::new(), 0);
        let (mut row, mut uncalculated) = (None, Vec::new());
        while let Some(cell) = self.cells.next_if(|cell| {
            cell.as_ref().map_or(true, |cell| row.is_none_or(|row| cell.pos.0 == row))
        }) {
            let cell = cell.map_err(|it| Fault::new(self.number + 1, damaged(it).to_string()))?;
            let (position, mut text) = (cell.pos, text_of(&cell.value));
            if cell.formula.is_some() && formulas::may_be_uncalculated(&cell.value) {
                uncalculated.push(position.1 as usize);
                if text.is_empty() {
                    text = formulas::UNCALCULATED.into();
                }
            }
            if text.is_empty() {
                continue;
            }
            (row, self.number, bytes) =
                (Some(position.0), u64::from(position.0) + 1, bytes + text.len());
            if position.1 >= MAX_COLUMNS || bytes > MAX_ROW_BYTES {
                return Err(Fault::new(
                    self.number,
                    "has over 256 columns, or is longer than 256 KiB",
                ));
            }
            if let Some(&last) = self.merged_down_to.get(&position) {
                self.carried.insert(position.1, (last, text.clone()));
            }
            texts.insert(position.1, text);
        }
        let Some(row) = row else { return Ok(None) };
        self.carried.retain(|_, (last, _)| row <= *last);
        for (&column, (_, text)) in &self.carried {
            texts.entry(column).or_insert_with(|| text.clone());
        }
        self.width = self.width.max(texts.keys().last().map_or(0, |&last| last as usize + 1));
        let cells =
            (0..self.width as u32).map(|at| texts.remove(&at).map(quoted).unwrap_or_default());
        Ok(Some(Line {
            number: self.number,
            text: cells.collect::<Vec<_>>().join(","),
            uncalculated,
        }))
    }
}

fn quoted(text: String) -> String {
    match text.contains([',', '"', '\r', '\n']) {
        true => format!("\"{}\"", text.replace('"', "\"\"")),
        false => text,
    }
}

fn text_of(value: &DataRef) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::SharedString(text) => (*text).into(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::Int(number) => number.to_string(),
        // In this form an ID is refused as rounded.
        DataRef::Float(number) if number.abs() >= ROUNDED_FROM => format!("{number:.14E}"),
        DataRef::Float(number) => number.to_string(),
        DataRef::DateTime(time) if time.is_duration() => {
            format!("{:.0}s", time.as_f64() * 86_400.0)
        }
        DataRef::DateTime(time) => {
            let is_in_calendar = (0.0..3e6).contains(&time.as_f64());
            let at = is_in_calendar.then(|| time.as_datetime()).flatten();
            at.map_or_else(|| "#VALUE!".into(), |at| at.to_string())
        }
        DataRef::Error(_) => "#VALUE!".into(),
    }
}
