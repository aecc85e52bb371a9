//! Reads single values as people type them. What a rule may hold is decided in `crate::rule`.

use std::net::IpAddr;

use ipnet::IpNet;

use super::columns::simplify;
use super::fault::quote;
use crate::rule::{Privileges, Term, parse_name, parse_network};

#[derive(Clone)]
pub(super) enum Cell {
    /// From a spreadsheet or a keyboard, and trimmed.
    Typed(String),
    /// A JSON value, which no spreadsheet has touched.
    Json(String),
    /// From behind an apostrophe, so it means just what it says.
    Escaped(String),
}

impl Cell {
    pub fn text(&self) -> &str {
        let (Self::Typed(text) | Self::Json(text) | Self::Escaped(text)) = self;
        text
    }
}

/// Whether this is a space, or one of the invisible marks that come along when text is pasted.
pub(super) fn is_trimmed(letter: char) -> bool {
    let invisible = ['\u{1a}', '\u{200b}', '\u{200e}', '\u{200f}', '\u{2060}', '\u{feff}'];
    letter.is_whitespace() || invisible.contains(&letter)
}

pub(super) fn trim(text: &str) -> &str {
    text.trim_matches(is_trimmed)
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Why this is probably not the ID that it once was.
pub(super) fn damage(text: &str) -> Option<&'static str> {
    let number = text.strip_prefix('-').unwrap_or(text);
    let is_decimal = |text: &str| {
        text.split_once(['.', ',']).is_some_and(|(whole, part)| is_digits(whole) && is_digits(part))
    };
    // `12e45` is also a hexadecimal ID, so it takes a point or a sign to tell.
    let is_scientific = number.split_once(['e', 'E']).is_some_and(|(mantissa, exponent)| {
        let is_signed = exponent.strip_prefix('+').is_some_and(is_digits);
        (is_decimal(mantissa) && (is_signed || is_digits(exponent)))
            || (is_digits(mantissa) && is_signed)
    });
    let groups: Vec<&str> =
        number.split([',', '.', '\'', '’', ' ', '\u{a0}', '\u{202f}']).collect();
    let is_grouped = matches!(&groups[..], [first, rest @ ..]
        if is_digits(first) && first.len() <= 3 && !rest.is_empty()
            && rest.iter().all(|group| group.len() == 3 && is_digits(group)));
    let is_placeholder = ["null", "n/a", "nan", "none", "-", "\\n", "#n/a", "undefined"]
        .iter()
        .any(|word| text.eq_ignore_ascii_case(word));
    if is_scientific {
        Some(
            "is a number that a spreadsheet has rounded: format the column as text, and enter the IDs again",
        )
    } else if is_grouped || is_decimal(number) {
        Some("is formatted as a number: write the ID with digits only")
    } else if !text.is_empty() && text.chars().all(|digit| ('０'..='９').contains(&digit)) {
        Some("is in full-width digits: write the ID with 0 to 9")
    } else if is_placeholder {
        Some("looks like a mark for no value: leave the cell empty")
    } else if text.starts_with('=') || ["#REF!", "#VALUE!", "#NAME?", "#DIV/0!"].contains(&text) {
        Some("is a spreadsheet's formula or error: write the ID itself")
    } else if text.contains('\u{fffd}') {
        Some("has lost a character to a wrong encoding")
    } else {
        None
    }
}

/// A user or a room.
pub(super) fn name(cell: &Cell) -> Result<String, String> {
    let Cell::Typed(text) = cell else { return parse_name(cell.text()) };
    // The way to keep a spreadsheet from touching a number.
    let protected = text.strip_prefix("=\"").and_then(|text| text.strip_suffix('"'));
    match (protected.filter(|text| is_digits(text)), damage(text)) {
        (None, Some(cause)) => {
            Err(format!("{cause}. If it is the real name, put an apostrophe before it"))
        }
        _ => parse_name(protected.unwrap_or(text)),
    }
}

/// Java and C# show a uid from 2^31 up as a negative number.
pub(super) fn uid(cell: &Cell) -> Result<String, String> {
    match cell.text().parse::<i32>() {
        Ok(uid @ ..0) => Ok(uid.cast_unsigned().to_string()),
        _ if cell.text() == "0" => {
            Err("is no user: leave it empty to ban the whole room or address".into())
        }
        _ => name(cell),
    }
}

/// CrowdSec writes `Ip:203.0.113.10` and `Range:203.0.113.0/24`.
fn without_scope(text: &str) -> &str {
    let is_scope = |word: &str| ["ip", "range"].iter().any(|it| word.eq_ignore_ascii_case(it));
    trim(text.split_once(':').filter(|(word, _)| is_scope(word)).map_or(text, |(_, rest)| rest))
}

pub(super) fn ip(text: &str) -> Result<IpNet, String> {
    parse_network(without_scope(text))
}

/// The address or range, if no client can have it. Feeds list these, often wider than a rule may
/// be, and behind a local proxy some would ban everyone.
pub(super) fn of_no_client(text: &str) -> Option<IpNet> {
    // Unspecified, loopback, multicast and broadcast.
    const BLOCKS: [&str; 6] =
        ["0.0.0.0/8", "127.0.0.0/8", "224.0.0.0/4", "255.255.255.255/32", "::/127", "ff00::/8"];
    // Only as a whole, since some proxies give their IPv6 clients an address from 240.0.0.0/4.
    const RESERVED: [&str; 2] = ["224.0.0.0/3", "240.0.0.0/4"];
    let too_wide = || without_scope(text).parse().ok().filter(|it: &IpNet| *it == it.trunc());
    let network = ip(text).ok().or_else(too_wide)?;
    let holds_it = |block: &&str| block.parse().is_ok_and(|it: IpNet| it.contains(&network));
    (BLOCKS.iter().any(holds_it) || RESERVED.contains(&without_scope(text))).then_some(network)
}

/// Whether this is meant as an address or a range, even one that no rule can name.
pub(super) fn is_address(text: &str) -> bool {
    without_scope(text).split(['/', '-']).next().is_some_and(|it| it.parse::<IpAddr>().is_ok())
}

/// Names in any letter case, with anything but letters and digits between them.
pub(super) fn privileges(text: &str) -> Result<Privileges, String> {
    let names = [
        ("joinchannel", Privileges::JOIN),
        ("join", Privileges::JOIN),
        ("publishaudio", Privileges::AUDIO),
        ("publishvideo", Privileges::VIDEO),
    ];
    let letters = simplify(text);
    let (mut rest, mut set) = (letters.as_str(), Privileges::NONE);
    while let Some((after, found)) =
        names.iter().find_map(|(name, found)| Some((rest.strip_prefix(name)?, *found)))
    {
        (rest, set) = (after, set | found);
    }
    if rest.is_empty() && !set.is_empty() {
        Ok(set)
    } else {
        Err("must be one or more of join, publish_audio and publish_video".into())
    }
}

pub(super) fn privilege_codes(text: &str) -> Result<Privileges, String> {
    let codes = text.split(|it: char| !it.is_alphanumeric()).filter(|code| !code.is_empty());
    let set = codes.map(|code| match code {
        "1" => Some(Privileges::JOIN),
        "2" => Some(Privileges::PUBLISH),
        _ => None,
    });
    let set: Option<Privileges> = set.collect();
    set.filter(|set| !set.is_empty())
        .ok_or_else(|| "must be 1 (log in), 2 (publish) or both".into())
}

pub(super) fn flag(text: &str) -> Result<bool, String> {
    match trim(text).to_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" | "是" => Ok(true),
        "false" | "f" | "no" | "n" | "0" | "否" => Ok(false),
        _ => Err("must be true or false".into()),
    }
}

pub(super) fn is_endless(text: &str) -> bool {
    let words = ["permanent", "forever", "never", "indefinite", "infinity", "永久"];
    words.iter().any(|word| trim(text).eq_ignore_ascii_case(word))
}

/// The API's forms, and also `7D`, `7 days`, `forever` and Go's `3h59m50.9s`.
pub(super) fn duration(text: &str) -> Result<Term, String> {
    let text = trim(text);
    if is_endless(text) {
        return Ok(Term::Permanent);
    }
    if text.starts_with(['P', 'p']) {
        return Term::parse_duration(&text.to_uppercase());
    }
    let (mut short, mut rest) = (String::new(), text);
    while !rest.is_empty() {
        let (count, after) = rest.split_at(rest.find(char::is_alphabetic).unwrap_or(rest.len()));
        let length = after.find(|it: char| !it.is_alphabetic()).unwrap_or(after.len());
        let (unit, after) = after.split_at(length);
        let rounded = (unit == "s").then(|| rounded_up(count)).flatten();
        short.push_str(rounded.as_deref().unwrap_or(count.trim()));
        short.push_str(match unit.to_lowercase().as_str() {
            _ if unit == "M" => return Err("could be months or minutes: write m, or days".into()),
            "" => "",
            "w" | "week" | "weeks" | "周" => "w",
            "d" | "day" | "days" | "天" => "d",
            "h" | "hr" | "hrs" | "hour" | "hours" | "小时" => "h",
            "m" | "min" | "mins" | "minute" | "minutes" | "分钟" => "m",
            "s" | "sec" | "secs" | "second" | "seconds" | "秒" => "s",
            _ => return Err(format!("has the unit {}: use s, m, h, d or w", quote(unit))),
        });
        rest = after;
    }
    Term::parse_duration(&short)
}

/// `1.000` is left alone, since it is a thousand to some people.
fn rounded_up(seconds: &str) -> Option<String> {
    let (whole, fraction) = seconds.split_once('.').filter(|(_, it)| is_digits(it))?;
    let is_above = fraction.contains(|digit| digit != '0');
    let whole = whole.parse::<u8>().ok().filter(|_| is_above || fraction.len() != 3)?;
    Some((u16::from(whole) + u16::from(is_above)).to_string())
}
