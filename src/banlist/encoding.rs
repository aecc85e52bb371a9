//! Tells a file's encoding from its bytes, and which names that leaves in doubt.

use std::io::{self, BufRead, BufReader, Read};

use anyhow::ensure;
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{EUC_JP, Encoding, GBK, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::fault::quote;
use super::text::MAX_ROW_BYTES;

/// The detector is slow, and learns nothing more from this much text on.
const SAMPLE_BYTES: usize = 256 << 10;
/// With this many bytes outside ASCII, the detector's guess is trusted for names too.
const AMPLE_EVIDENCE: usize = 100;
/// The detector leans to a country's encodings when it is told a domain. A guess that survives
/// each of these leanings is beyond doubt.
const DOMAINS: [&[u8]; 6] = [b"de", b"pl", b"tr", b"ru", b"gr", b"cn"];

pub(super) fn parse(label: &str) -> Result<&'static Encoding, String> {
    let label = label.to_ascii_lowercase().replace("cp936", "gbk").replace("cp932", "sjis");
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or_else(|| "must be an encoding, like utf-8, utf-16le, windows-1252 or gbk".into())
}

pub(super) struct Detected {
    pub encoding: &'static Encoding,
    pub is_guess: bool,
    /// What else the file could be in.
    rivals: Vec<&'static Encoding>,
}

impl Detected {
    pub fn certain(encoding: &'static Encoding) -> Self {
        Self { encoding, is_guess: false, rivals: Vec::new() }
    }

    /// Says how else a name could be read. A misread reason does little harm, but a misread name
    /// bans nobody.
    pub fn doubt(&self, name: &str) -> Option<String> {
        self.rivals.iter().filter(|_| !name.is_ascii()).find_map(|rival| {
            let bytes = self.encoding.encode(name).0;
            let other = rival.decode_without_bom_handling_and_without_replacement(&bytes)?;
            (other != name && (is_likely(&other) || !is_likely(name))).then(|| {
                let (taken, rival) = (self.encoding.name(), rival.name());
                format!(
                    "in {taken} could also be {} in {rival}: name the file's encoding with \
                     --encoding, or save it as UTF-8",
                    quote(&other)
                )
            })
        })
    }
}

/// Text that is decoded wrongly tends to hold symbols (`£ukasz`), two scripts in a word (`Josй`) or
/// capitals in odd places (`ХЕИэ`).
fn is_likely(text: &str) -> bool {
    let script = |letter: char| match letter {
        ..='\u{36f}' => "Latin",
        '\u{370}'..='\u{2fff}' => "another alphabet",
        '\u{ac00}'..='\u{d7af}' => "Hangul",
        _ => "Han and kana",
    };
    let words = text.split(|letter: char| letter.is_ascii() && !letter.is_alphabetic());
    words.filter(|word| !word.is_ascii()).all(|word| {
        let (letters, rest) = (word.chars(), word.chars().skip(1));
        letters.clone().all(char::is_alphabetic)
            && letters.clone().zip(rest.clone()).all(|(a, b)| script(a) == script(b))
            && !(rest.clone().any(char::is_uppercase) && letters.clone().any(char::is_lowercase))
    })
}

/// A byte-order mark wins over `given`.
pub(super) fn detect(
    file: impl Read,
    given: Option<&'static Encoding>,
) -> anyhow::Result<Detected> {
    let mut file = BufReader::new(file);
    let start = file.fill_buf()?;
    let marked = Encoding::for_bom(start).map(|(encoding, _)| encoding);
    if let Some(encoding) = marked.or(given).or_else(|| unmarked_utf16(start)) {
        return Ok(Detected::certain(encoding));
    }
    let (mut evidence, mut line) = (Evidence::default(), Vec::new());
    let mut number = 1;
    while next_line(&mut file, &mut line)? {
        evidence.weigh(number, &line);
        number += u64::from(line.ends_with(b"\n"));
    }
    evidence.verdict()
}

/// A very long line comes in parts. They end at a byte that no encoding has inside a character.
fn next_line(file: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<bool> {
    line.clear();
    file.take(MAX_ROW_BYTES as u64).read_until(b'\n', line)?;
    let mut more = file.take(MAX_ROW_BYTES as u64).bytes();
    while line.last().is_some_and(|&byte| byte >= b'0')
        && let Some(byte) = more.next()
    {
        line.push(byte?);
    }
    Ok(!line.is_empty())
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
    sample: Vec<u8>,
    first_line_not_utf8: Option<u64>,
    has_utf8_line: bool,
    /// Outside ASCII.
    utf8_characters: usize,
    bytes_not_utf8: usize,
}

impl Evidence {
    fn weigh(&mut self, number: u64, line: &[u8]) {
        if line.is_ascii() {
            return;
        }
        for chunk in line.utf8_chunks() {
            self.utf8_characters += chunk.valid().chars().filter(|it| !it.is_ascii()).count();
            self.bytes_not_utf8 += chunk.invalid().len();
        }
        if std::str::from_utf8(line).is_ok() {
            self.has_utf8_line = true;
        } else {
            self.first_line_not_utf8.get_or_insert(number);
        }
        if self.sample.len() < SAMPLE_BYTES {
            self.sample.extend(line);
        }
    }

    fn verdict(self) -> anyhow::Result<Detected> {
        let Some(line) = self.first_line_not_utf8 else { return Ok(Detected::certain(UTF_8)) };
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(&self.sample, true);
        let is_settled = self.sample.iter().filter(|it| !it.is_ascii()).count() >= AMPLE_EVIDENCE;
        let guess = |domain| detector.guess(domain, Utf8Detection::Deny);
        let mut rivals =
            if is_settled { Vec::new() } else { DOMAINS.map(|it| guess(Some(it))).to_vec() };
        // A few Chinese words pass for EUC-JP, in which no spreadsheet saves.
        let encoding = match guess(None) {
            guessed if guessed == EUC_JP && rivals.contains(&GBK) => GBK,
            guessed => guessed,
        };
        // East Asian text is UTF-8 by chance here and there. Other text hardly ever is.
        let is_mixed = self.utf8_characters >= self.bytes_not_utf8
            || (self.has_utf8_line && encoding.is_single_byte())
            || (self.utf8_characters > 0 && encoding == WINDOWS_1252);
        ensure!(
            !is_mixed,
            "line {line}: is not UTF-8 although other text is, so the file may mix encodings: \
             save it as UTF-8, or name its encoding with --encoding"
        );
        rivals.retain(|&rival| rival != encoding);
        Ok(Detected { encoding, is_guess: true, rivals })
    }
}
