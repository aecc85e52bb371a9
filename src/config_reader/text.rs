//! Text as people save it and spell it.

/// Reads UTF-8, or whichever encoding a byte-order mark declares.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, String> {
    let (text, _, malformed) = encoding_rs::UTF_8.decode(bytes);
    if malformed || text.contains('\0') {
        return Err("is not UTF-8 text: save it as UTF-8".into());
    }
    Ok(text.into_owned())
}

/// Whether `given` is `meant` but for letter case, separators and one slip of the finger.
pub(super) fn resembles(given: &str, meant: &str) -> bool {
    let letters = |text: &str| text.to_lowercase().replace(['_', '-', ' '], "").into_bytes();
    let (given, meant) = (letters(given), letters(meant));
    let same = given.iter().zip(&meant).take_while(|(one, other)| one == other).count();
    match (&given[same..], &meant[same..]) {
        ([a, b, rest @ ..], [c, d, other @ ..]) if (a, b) == (d, c) && rest == other => true,
        (given @ [_, rest @ ..], meant @ [_, other @ ..]) => {
            rest == other || rest == meant || given == other
        }
        (given, meant) => given.len() + meant.len() <= 1,
    }
}
