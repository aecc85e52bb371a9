//! Moments and spans of time, and how people write them.

use chrono::{DateTime, SecondsFormat, SubsecRound, TimeDelta, Utc};
use jiff::{Span, SpanRelativeTo};

pub(crate) type Timestamp = DateTime<Utc>;

pub(crate) const fn seconds(count: i64) -> TimeDelta {
    TimeDelta::seconds(count)
}

pub(crate) const fn millis(count: i64) -> TimeDelta {
    TimeDelta::milliseconds(count)
}

/// The span as something to sleep for: zero if it is negative.
pub(crate) fn to_std(span: TimeDelta) -> std::time::Duration {
    span.to_std().unwrap_or_default()
}

pub(crate) fn format(at: Timestamp) -> String {
    at.to_rfc3339_opts(SecondsFormat::AutoSi, true)
}

/// Reads an RFC 3339 time with any offset, to the millisecond.
pub(crate) fn parse_timestamp(text: &str) -> Result<Timestamp, String> {
    match DateTime::parse_from_rfc3339(text) {
        // Going through the number folds a leap second into the next one.
        Ok(at) => Ok(DateTime::from_timestamp_millis(at.timestamp_millis())
            .unwrap_or_else(|| at.to_utc().trunc_subsecs(3))),
        Err(_) => Err("must be an RFC 3339 time with an offset, like 2030-01-31T18:00:00Z".into()),
    }
}

const DURATION_FORMS: &str = "must be whole numbers with units, like 90s, 15m, 1h30m, 7d or PT15M";

/// Reads `90s`, `1h30m`, `7 days` or the ISO 8601 forms of the same, to the millisecond.
///
/// Months and years are refused because they have no fixed length.
pub(crate) fn parse_duration(text: &str) -> Result<TimeDelta, String> {
    let text = text.trim();
    if !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err("needs a unit: write 90s, 15m, 12h or 7d, not a bare number".into());
    }
    // `1,500s`, `1.500s` and `1:30:00` mean different things to different people.
    if text.contains([',', '.', ':']) {
        return Err(DURATION_FORMS.into());
    }
    let parts = text.split_inclusive(|letter: char| letter.is_ascii_alphabetic());
    let span = parts.map(without_padding).collect::<String>().parse::<Span>().map_err(|_| {
        let mut numbers = text.split(|letter: char| !letter.is_ascii_digit());
        let is_huge = numbers.any(|digits| digits.trim_start_matches('0').len() > 6);
        if is_huge { "is too long" } else { DURATION_FORMS }
    })?;
    if span.get_years() != 0 || span.get_months() != 0 {
        return Err("months and years have no fixed length: give days".into());
    }
    let total = span.to_duration(SpanRelativeTo::days_are_24_hours()).map_err(|_| "is too long")?;
    if total.is_negative() {
        return Err(DURATION_FORMS.into());
    }
    // `5ms` is more likely a slip for `5m` than meant.
    if total.as_secs() == 0 && !total.is_zero() {
        return Err("must be at least one second".into());
    }
    let millis = i64::try_from(total.as_millis()).ok();
    millis.and_then(TimeDelta::try_milliseconds).ok_or_else(|| "is too long".into())
}

/// A number may follow any white space and any count of zeros, which is more than jiff takes.
fn without_padding(part: &str) -> &str {
    let mut part = part.trim_start();
    while let [b'0', b'0'..=b'9', ..] = part.as_bytes() {
        part = &part[1..];
    }
    part
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        /// Everything that version 0.1 accepted, up to the 100 years that a rule or a setting may have.
        #[test]
        fn whole_units_add_up_however_they_are_spaced_and_padded(
            parts in prop::array::uniform5(prop::option::of((0..=3_155_760_000_i64, 0..25_usize, "[ \t\u{a0}]{0,2}"))),
            is_iso: bool,
        ) {
            prop_assume!(parts.iter().any(Option::is_some));
            let units = [('w', 604_800), ('d', 86_400), ('h', 3600), ('m', 60), ('s', 1)];
            let (mut text, mut total) = (String::from(if is_iso { "P" } else { "" }), 0);
            for (part, (unit, length)) in parts.into_iter().zip(units) {
                let Some((span, width, space)) = part else { continue };
                if is_iso && length < 86_400 && !text.contains('T') {
                    text.push('T');
                }
                let unit = if is_iso { unit.to_ascii_uppercase() } else { unit };
                text += &format!("{:0width$}{unit}{space}", span / length);
                total += span / length * length;
            }
            prop_assert_eq!(parse_duration(&text), Ok(seconds(total)), "{}", text);
        }
    }

    #[test]
    fn durations_are_read_in_both_notations() {
        for (text, expected) in [
            ("90s", 90),
            ("15m", 900),
            ("1h30m", 5400),
            ("1h 30m", 5400),
            ("2 days", 172_800),
            ("7d", 604_800),
            ("2w", 1_209_600),
            ("PT15M", 900),
            ("P1DT1S", 86_401),
            ("P7D", 604_800),
        ] {
            assert_eq!(parse_duration(text), Ok(seconds(expected)), "{text}");
        }
    }

    #[test]
    fn ambiguous_or_malformed_durations_are_refused() {
        for text in [
            "",
            "60",
            "1M",
            "P1M",
            "P1Y",
            "P",
            "PT",
            "-5m",
            "1.5h",
            "1,500s",
            "1:30:00",
            "5m ago",
            "1mo",
            "1 2h",
            "1h30",
            "5m1h",
            "5ms",
            "1m1m",
            "99999999999999999999d",
        ] {
            assert!(parse_duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn times_need_an_offset_and_come_back_in_utc() {
        let at = parse_timestamp("2030-01-01T08:00:00.1239+08:00").unwrap();
        assert_eq!(format(at), "2030-01-01T00:00:00.123Z");
        assert!(parse_timestamp("2030-01-01T08:00:00").is_err());
    }
}
