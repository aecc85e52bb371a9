//! Reads a time as spreadsheets write it, where it can mean only one moment.

use chrono::{FixedOffset, Local, NaiveDate, NaiveDateTime, NaiveTime, SubsecRound, TimeZone};

use crate::time::{self, Timestamp};

const FORMS: &str = "must be a time like 2030-01-31T18:00:00Z or 2030-01-31 18:00";

pub(super) const NO_ZONE: &str =
    "has no time zone: give --timezone UTC, --timezone +08:00 or --timezone local";

/// The time to within its zone and the order of its day and month, if the text is a time at all.
pub(super) fn roughly(text: &str) -> Option<Timestamp> {
    let timezone = FixedOffset::east_opt(0).map(Zone::Fixed);
    let read = |order| Conventions { timezone, date_order: Some(order) }.read(text).ok();
    read(DateOrder::Dmy).or_else(|| read(DateOrder::Mdy))
}

/// What a file leaves unsaid about its times.
#[derive(clap::Args)]
pub(super) struct Conventions {
    /// The zone of times that name none: UTC, an offset like +08:00, or local
    #[arg(long, value_name = "ZONE", value_parser = Zone::parse, allow_hyphen_values = true)]
    timezone: Option<Zone>,
    /// How to read a date like 01/02/2030
    #[arg(long, value_name = "ORDER", ignore_case = true)]
    date_order: Option<DateOrder>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum DateOrder {
    Dmy,
    Mdy,
}

#[derive(Clone, Copy)]
enum Zone {
    Fixed(FixedOffset),
    Local,
}

impl Zone {
    fn parse(text: &str) -> Result<Self, String> {
        let text = text.trim().to_uppercase();
        let offset = text.trim_start_matches("UTC").trim_start_matches("GMT").trim_start();
        let offset = match offset.split_at_checked(1) {
            _ if text == "LOCAL" => return Ok(Self::Local),
            _ if ["Z", "UTC", "GMT"].contains(&text.as_str()) => "+00:00".into(),
            Some((sign, hours)) if hours.len() <= 2 => format!("{sign}{hours:0>2}:00"),
            _ => offset.to_owned(),
        };
        let is_plain = offset.len() <= 6;
        let offset = offset.parse().ok().filter(|_| is_plain);
        offset.map(Self::Fixed).ok_or_else(|| "must be UTC, an offset like +08:00, or local".into())
    }

    fn place(self, at: NaiveDateTime) -> Option<Timestamp> {
        match self {
            Self::Fixed(offset) => offset.from_local_datetime(&at).single().map(|at| at.to_utc()),
            Self::Local => Local.from_local_datetime(&at).single().map(|at| at.to_utc()),
        }
    }
}

impl Conventions {
    pub fn read(&self, text: &str) -> Result<Timestamp, String> {
        let text = super::cells::trim(text);
        if let Ok(at) = time::parse_timestamp(text) {
            return Ok(at);
        }
        // That form also allows a year of two digits, and zones like CST, which is China's too.
        if let Ok(at) = chrono::DateTime::parse_from_rfc2822(text)
            && text.contains(&at.format(" %Y ").to_string())
            && (text.ends_with("GMT") || text.ends_with(|letter: char| letter.is_ascii_digit()))
        {
            return Ok(at.to_utc());
        }
        if text.parse::<f64>().is_ok() {
            return Err(format!("is a bare number, which may count days or seconds: it {FORMS}"));
        }
        let text = text.to_uppercase().replace(['\u{a0}', '\u{202f}'], " ");
        // The time of day starts with the digits before the first colon.
        let date = text.split_once(':').map_or(text.as_str(), |(before, _)| {
            before.trim_end_matches(|letter: char| letter.is_ascii_digit())
        });
        let (clock, zone) = clock_and_zone(&text[date.len()..]).ok_or(FORMS)?;
        let at = self.date(date.trim_end_matches(['T', ' ', ',']))?.and_time(clock);
        let zone = zone.or(self.timezone).ok_or(NO_ZONE)?;
        let at =
            zone.place(at).ok_or("is skipped or repeated by a clock change: add its offset")?;
        Ok(at.trunc_subsecs(3))
    }

    fn date(&self, text: &str) -> Result<NaiveDate, String> {
        let parts = text.split(['-', '/', '.', ',', ' ', '年', '月', '日']);
        let parts: Vec<&str> = parts.filter(|part| !part.is_empty()).collect();
        let [first, second, third] = parts[..] else { return Err(FORMS.into()) };
        let date = |year: &str, month: &str, day: &str| {
            let named = || Some(month.parse::<chrono::Month>().ok()?.number_from_month());
            let month = month.parse().ok().or_else(named)?;
            NaiveDate::from_ymd_opt(year.parse().ok()?, month, day.parse().ok()?)
        };
        let is_year = |part: &str| part.len() == 4 && super::cells::is_digits(part);
        let has_month_name = text.contains(|letter: char| letter.is_ascii_alphabetic());
        let (dmy, mdy) = (date(third, second, first), date(third, first, second));
        let date = match self.date_order {
            _ if is_year(first) => date(first, second, third),
            _ if !is_year(third) => return Err("needs a year of four digits".into()),
            Some(DateOrder::Dmy) if !has_month_name => dmy,
            Some(DateOrder::Mdy) if !has_month_name => mdy,
            _ if dmy.is_some() && mdy.is_some() && dmy != mdy => {
                return Err("may have the day or the month first: give --date-order dmy or \
                            --date-order mdy"
                    .into());
            }
            _ => dmy.or(mdy),
        };
        date.ok_or_else(|| "is not a day of the calendar".into())
    }
}

/// A date alone is its first moment, as it is to a spreadsheet.
fn clock_and_zone(text: &str) -> Option<(NaiveTime, Option<Zone>)> {
    if text.is_empty() {
        return Some((NaiveTime::MIN, None));
    }
    let text = text.replace(',', ".");
    ["%I:%M:%S%.f %p", "%I:%M %p", "%H:%M:%S%.f", "%H:%M"].into_iter().find_map(|form| {
        let (clock, zone) = NaiveTime::parse_and_remainder(&text, form).ok()?;
        Some((clock, if zone.is_empty() { None } else { Some(Zone::parse(zone).ok()?) }))
    })
}
