//! Moments and spans of time, and how people write them.

use chrono::{DateTime, SecondsFormat, SubsecRound, TimeDelta, Utc};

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

const MINUTE: i64 = 60;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;
const WEEK: i64 = 7 * DAY;
const DURATION_FORMS: &str = "must be whole numbers with units, like 90s, 15m, 1h30m, 7d or PT15M";

/// Reads `90s`, `1h30m`, `7d` or the ISO 8601 forms of the same.
///
/// Months and years are refused because they have no fixed length, and a capital `M` outside the
/// ISO form because it is months to some people and minutes to others.
pub(crate) fn parse_duration(text: &str) -> Result<TimeDelta, String> {
    let text = text.trim();
    if !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err("needs a unit: write 90s, 15m, 12h or 7d, not a bare number".into());
    }
    let total = match text.strip_prefix('P') {
        Some(iso) => {
            let (date, time) = iso.split_once('T').unwrap_or((iso, ""));
            if date.contains(['Y', 'M']) {
                return Err("months and years have no fixed length: give days".into());
            }
            if iso.is_empty() || iso.ends_with('T') {
                return Err(DURATION_FORMS.into());
            }
            let days = sum_units(date, &[('W', WEEK), ('D', DAY)])?;
            days.saturating_add(sum_units(time, &[('H', HOUR), ('M', MINUTE), ('S', 1)])?)
        }
        None if text.is_empty() => return Err(DURATION_FORMS.into()),
        None => sum_units(text, &[('w', WEEK), ('d', DAY), ('h', HOUR), ('m', MINUTE), ('s', 1)])?,
    };
    TimeDelta::try_seconds(total).ok_or_else(|| "is too long".into())
}

/// Adds up `<number><unit>` pairs, each unit at most once and in the order given.
fn sum_units(mut text: &str, units: &[(char, i64)]) -> Result<i64, String> {
    let mut total = 0_i64;
    for &(unit, unit_seconds) in units {
        let Some((digits, rest)) = text.split_once(unit) else { continue };
        if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(DURATION_FORMS.into());
        }
        let count = digits.parse().unwrap_or(i64::MAX);
        total = total.saturating_add(count.saturating_mul(unit_seconds));
        text = rest.trim_start();
    }
    if text.is_empty() { Ok(total) } else { Err(DURATION_FORMS.into()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_read_in_both_notations() {
        for (text, expected) in [
            ("90s", 90),
            ("15m", 900),
            ("1h30m", 5400),
            ("1h 30m", 5400),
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
