//! Writing URLs.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

/// Encodes all but letters, digits and `-._~`, so that no decoder can misread the text.
pub(super) fn url_encoded(text: &str) -> impl std::fmt::Display {
    const RESERVED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
    utf8_percent_encode(text, RESERVED)
}

pub(super) fn query_string(parameters: &[(&str, String)]) -> String {
    let pair = |(name, value): &(&str, String)| format!("{name}={}", url_encoded(value));
    parameters.iter().map(pair).collect::<Vec<_>>().join("&")
}
