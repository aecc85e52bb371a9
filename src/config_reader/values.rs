//! Parsers for the kinds of value that several tables have.

use std::str::FromStr;

use url::Url;

pub(crate) fn non_empty(text: &str) -> Result<String, String> {
    if text.is_empty() { Err("must not be empty".into()) } else { Ok(text.to_owned()) }
}

pub(crate) fn positive<T: FromStr + Default + PartialOrd>(text: &str) -> Result<T, String> {
    let number = text.parse().ok().filter(|number| *number > T::default());
    number.ok_or_else(|| "must be a whole number above zero, and not huge".into())
}

/// A URL that credentials or user data will be sent to.
pub(crate) fn outside_url(text: &str, allow_http: bool) -> Result<Url, String> {
    let url = Url::parse(text).map_err(|error| format!("is not a URL: {error}"))?;
    match url.scheme() {
        "https" => Ok(url),
        "http" if crate::http_client::is_loopback(&url) || allow_http => Ok(url),
        "http" => Err("is plain http outside loopback: use https, or set allow_http = true".into()),
        _ => Err("must start with https://".into()),
    }
}
