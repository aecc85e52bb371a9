//! Tells a file's encoding from its bytes, or says that they do not settle it.

use std::io::{BufRead, BufReader, Read};

use anyhow::{anyhow, bail};
use encoding_rs::{Encoding, GBK, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::quote;
use super::text::MAX_ROW_BYTES;

const UNUSED_IN_WINDOWS_1252: [u8; 5] = [0x81, 0x8d, 0x8f, 0x90, 0x9d];
/// Korean in EUC-KR is also valid GBK, but its syllables start with no byte above this.
const LAST_HANGUL_LEAD: u8 = 0xc8;
/// Cyrillic and Greek can be valid GBK too, but their letters are the bytes from this one up.
const FIRST_LETTER: u8 = 0xc0;

pub(super) fn parse(label: &str) -> Result<&'static Encoding, String> {
    let label = label.to_ascii_lowercase().replace("cp936", "gbk").replace("cp932", "sjis");
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or_else(|| "must be an encoding, like utf-8, utf-16le, windows-1252 or gbk".into())
}

/// A byte-order mark wins over `given`.
pub(super) fn detect(
    file: impl Read,
    given: Option<&'static Encoding>,
) -> anyhow::Result<&'static Encoding> {
    let mut file = BufReader::new(file);
    let start = file.fill_buf()?;
    if start.starts_with(b"PK\x03\x04") || start.starts_with(b"\xd0\xcf\x11\xe0") {
        bail!("this is a workbook or an archive: save the sheet as CSV");
    }
    let marked = Encoding::for_bom(start).map(|(encoding, _)| encoding);
    if let Some(encoding) = marked.or(given).or_else(|| unmarked_utf16(start)) {
        return Ok(encoding);
    }
    let (mut evidence, mut line) = (Evidence::default(), Vec::new());
    for number in 1.. {
        line.clear();
        file.by_ref().take(MAX_ROW_BYTES as u64).read_until(b'\n', &mut line)?;
        // Lines may end in a lone CR. No character of these encodings reaches past one.
        if line.len() == MAX_ROW_BYTES {
            file.by_ref().take(MAX_ROW_BYTES as u64).read_until(b'\r', &mut line)?;
        }
        if line.is_empty() {
            break;
        }
        evidence.weigh(number, &line);
    }
    evidence.verdict()
}

/// Headers are ASCII, so in UTF-16 every other byte of them is zero.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |from| start.iter().skip(from).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if even.max(odd) <= start.len() / 16 => None,
        (even, odd) => Some(if even > odd { UTF_16BE } else { UTF_16LE }),
    }
}

/// What the lines that are not ASCII look like.
#[derive(Default)]
struct Evidence {
    /// The first line that is not UTF-8, and its first word that is not ASCII.
    sample: Option<(u64, Vec<u8>)>,
    utf8_lines: u64,
    other_lines: u64,
    is_not_gbk: bool,
    is_not_windows_1252: bool,
    /// Four bytes in a row above ASCII: two Chinese characters, and no Western word.
    has_long_run: bool,
    /// GBK outside its everyday part, which is how other encodings look when read as GBK.
    rare_characters: u64,
    everyday_characters: u64,
    is_beyond_hangul: bool,
    is_beyond_letters: bool,
    /// Some character is valid UTF-8, if only on a line that is not.
    has_utf8: bool,
}

impl Evidence {
    fn weigh(&mut self, number: u64, line: &[u8]) {
        if line.is_ascii() {
            return;
        }
        if std::str::from_utf8(line).is_ok() {
            self.utf8_lines += 1;
        } else {
            self.other_lines += 1;
            let mut words = line.split(|byte| b",;\t\"\r\n".contains(byte));
            let word = words.find(|word| !word.is_ascii()).unwrap_or(line);
            self.sample.get_or_insert_with(|| (number, word.to_vec()));
        }
        self.has_utf8 |= line.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
        self.is_beyond_letters |= line.iter().any(|&byte| !byte.is_ascii() && byte < FIRST_LETTER);
        self.is_not_gbk |= GBK.decode_without_bom_handling(line).1;
        self.is_not_windows_1252 |= line.iter().any(|byte| UNUSED_IN_WINDOWS_1252.contains(byte));
        self.has_long_run |= line.split(u8::is_ascii).any(|run| run.len() >= 4);
        let mut bytes = line.iter().copied();
        while let Some(lead) = bytes.find(|byte| !byte.is_ascii()) {
            match (lead, bytes.next()) {
                (0xa1..=0xf7, Some(0xa1..)) => self.everyday_characters += 1,
                _ => self.rare_characters += 1,
            }
            self.is_beyond_hangul |= lead > LAST_HANGUL_LEAD;
        }
    }

    fn verdict(self) -> anyhow::Result<&'static Encoding> {
        let Some((line, sample)) = &self.sample else { return Ok(UTF_8) };
        let is_western = !self.has_utf8 && !self.is_not_windows_1252 && !self.has_long_run;
        // A short Chinese word can be valid UTF-8 by chance, but most are not.
        let is_chinese = self.utf8_lines < self.other_lines
            && self.has_long_run
            && self.is_beyond_hangul
            && self.is_beyond_letters
            && self.everyday_characters > 10 * self.rare_characters;
        match self.is_not_gbk {
            true if is_western => return Ok(WINDOWS_1252),
            false if is_chinese => return Ok(GBK),
            _ => {}
        }
        let as_read = |it: &'static Encoding| quote(&it.decode_without_bom_handling(sample).0);
        let mixed = match self.utf8_lines {
            0 => "",
            _ => " although other lines are, so the file may mix encodings",
        };
        Err(anyhow!(
            "line {line}: is not UTF-8{mixed}. It reads {} with --encoding windows-1252 and {} \
             with --encoding gbk: name the file's encoding, or save it as UTF-8",
            as_read(WINDOWS_1252),
            as_read(GBK),
        ))
    }
}
