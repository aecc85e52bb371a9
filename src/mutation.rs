//! Seeded mutation of valid inputs, for the tests that fuzz parsers. The integration tests include
//! this file too.
//!
//! `BANGATE_MUTANTS` raises the number of cases, and `BANGATE_SEED` gives other ones.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

/// What parsers of text, JSON, queries and XML tend to trip over.
#[rustfmt::skip]
const TOKENS: &[&str] = &[
    "\"", "'", ",", ";", "\t", "|", "\n", "\r", " ", "#", " # ", "//", "\\", "{", "}", "[", "]", ":",
    "&", "=", "%", "%00", "%ff", "[]", "<", ">", "/", ".", "-", "+", "\0", "\\u0000", "\\ud800",
    "\u{feff}", "\u{202e}", "\u{1b}", "\u{a0}", "é", "用", "\u{1f600}",
];

#[rustfmt::skip]
const VALUES: &[&str] = &[
    "", "0", "-0", "1", "-1", "0.5", "1e999", "1e-999", "NaN", "null", "true", "[]", "{}", "\"\"",
    "2147483648", "-2147483649", "4294967296", "9223372036854775807", "-9223372036854775808",
    "18446744073709551616", "99999999999999999999999999", "ZZZZZZZZZZ9", "::", "+262142-12-31",
];

fn number_from(variable: &str) -> Option<u64> {
    let text = std::env::var(variable).ok().filter(|text| !text.is_empty())?;
    Some(text.parse().unwrap_or_else(|_| panic!("{variable} must be a whole number")))
}

/// Each mutant with the index of the sample that it was made from.
pub fn mutants<S: AsRef<[u8]>>(
    samples: &[S],
    default_count: u64,
) -> impl Iterator<Item = (usize, Vec<u8>)> {
    let mut rng = StdRng::seed_from_u64(number_from("BANGATE_SEED").unwrap_or(1));
    (0..number_from("BANGATE_MUTANTS").unwrap_or(default_count)).map(move |_| {
        let index = rng.random_range(..samples.len());
        let mut bytes = samples[index].as_ref().to_vec();
        for _ in 0..*[1, 1, 1, 2, 2, 3, 6].choose(&mut rng).unwrap() {
            let other = samples.choose(&mut rng).unwrap().as_ref();
            mutate(&mut bytes, other, &mut rng);
        }
        (index, bytes)
    })
}

fn mutate(bytes: &mut Vec<u8>, other: &[u8], rng: &mut StdRng) {
    let at = rng.random_range(..=bytes.len());
    let span = at..bytes.len().min(at + rng.random_range(1..12));
    // A whole word or number, so that the syntax around it stays valid.
    let is_in_word = |byte: &&u8| byte.is_ascii_alphanumeric();
    let word = at - bytes[..at].iter().rev().take_while(is_in_word).count()
        ..at + bytes[at..].iter().take_while(is_in_word).count();
    let (range, replacement) = match rng.random_range(0..12) {
        0 => (span, Vec::new()),
        1 => (at..bytes.len(), Vec::new()),
        2 => (at..bytes.len().min(at + 1), vec![rng.random()]),
        3 => (at..at, bytes[span].repeat(rng.random_range(1..200))),
        4 => {
            let rest = &other[rng.random_range(..=other.len())..];
            (at..at, rest.iter().copied().take(rng.random_range(1..60)).collect())
        }
        5..8 => (at..at, TOKENS.choose(rng).unwrap().as_bytes().into()),
        _ => (word, VALUES.choose(rng).unwrap().as_bytes().into()),
    };
    bytes.splice(range, replacement);
}
