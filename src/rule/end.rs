//! How long a rule lasts.

use chrono::TimeDelta;

use crate::time::{self, Timestamp};

const LONGEST_TERM: TimeDelta = TimeDelta::days(36_525);
const TOO_LONG: &str = "must be within 100 years: for no end, make the rule permanent";

/// When a rule ends. `Never` sorts after every moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum End {
    At(Timestamp),
    Never,
}

impl End {
    pub fn time(self) -> Option<Timestamp> {
        match self {
            Self::At(at) => Some(at),
            Self::Never => None,
        }
    }
}

impl From<Option<Timestamp>> for End {
    fn from(at: Option<Timestamp>) -> Self {
        at.map_or(Self::Never, Self::At)
    }
}

/// The end as it was asked for. A span counts from the moment the change is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Term {
    For(TimeDelta),
    Until(Timestamp),
    Permanent,
}

impl Term {
    pub fn parse_duration(text: &str) -> Result<Self, String> {
        let span = if text.trim() == "0" { TimeDelta::zero() } else { time::parse_duration(text)? };
        if span.is_zero() {
            Err("must not be zero: to remove someone without a ban, use POST /v1/kicks".into())
        } else if span > LONGEST_TERM {
            Err(TOO_LONG.into())
        } else {
            Ok(Self::For(span))
        }
    }

    pub fn until(at: Timestamp, now: Timestamp) -> Result<Self, String> {
        if at <= now {
            Err("must be in the future".into())
        } else if at - now > LONGEST_TERM {
            Err(TOO_LONG.into())
        } else {
            Ok(Self::Until(at))
        }
    }

    pub fn end(self, start: Timestamp) -> End {
        match self {
            Self::For(span) => End::At(start + span),
            Self::Until(at) => End::At(at),
            Self::Permanent => End::Never,
        }
    }
}
