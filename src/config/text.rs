//! Turns the bytes of a settings or secret file into text.

/// Reads UTF-8, or whichever encoding a byte-order mark declares.
pub(super) fn decode(bytes: &[u8]) -> Result<String, String> {
    let (text, _, malformed) = encoding_rs::UTF_8.decode(bytes);
    if malformed || text.contains('\0') {
        return Err("is not UTF-8 text: save it as UTF-8".into());
    }
    Ok(text.into_owned())
}
