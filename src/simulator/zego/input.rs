//! Reads the parameters of a call.

use std::str::FromStr;

use chrono::TimeDelta;

use super::failure::Failure;
use crate::simulator::traffic::Query;

pub(super) const MAX_STREAM_ID_BYTES: usize = 256;

impl Query {
    pub(super) fn parsed<T: FromStr>(&self, name: &'static str) -> Result<T, Failure> {
        self.get(name).and_then(|text| text.parse().ok()).ok_or(Failure::Invalid(name))
    }

    pub(super) fn text(&self, name: &'static str, max_bytes: usize) -> Result<&str, Failure> {
        checked(name, self.get(name).unwrap_or_default(), max_bytes)
    }

    /// `name` includes the brackets. Values sent without them are not seen.
    pub(super) fn array(
        &self,
        name: &'static str,
        max_items: usize,
        max_bytes: usize,
    ) -> Result<Vec<&str>, Failure> {
        let items: Vec<&str> =
            self.all(name).map(|item| checked(name, item, max_bytes)).collect::<Result<_, _>>()?;
        if (1..=max_items).contains(&items.len()) { Ok(items) } else { Err(Failure::Invalid(name)) }
    }

    pub(super) fn flag(&self, name: &'static str) -> Result<bool, Failure> {
        match self.get(name) {
            None | Some("0") => Ok(false),
            Some("1") => Ok(true),
            Some(_) => Err(Failure::Invalid(name)),
        }
    }

    pub(super) fn room(&self) -> Result<&str, Failure> {
        self.text("RoomId", 128)
    }

    pub(super) fn stream_id(&self) -> Result<&str, Failure> {
        self.text("StreamId", MAX_STREAM_ID_BYTES)
    }

    pub(super) fn custom_reason(&self) -> Result<Option<&str>, Failure> {
        self.get("CustomReason").map(|reason| checked("CustomReason", reason, 256)).transpose()
    }

    pub(super) fn effective_time(&self) -> Result<TimeDelta, Failure> {
        match self.parsed("EffectiveTime")? {
            seconds @ 1..=86_400 => Ok(TimeDelta::seconds(seconds)),
            _ => Err(Failure::Invalid("EffectiveTime")),
        }
    }
}

fn checked<'a>(name: &'static str, value: &'a str, max_bytes: usize) -> Result<&'a str, Failure> {
    match value.len() {
        0 => Err(Failure::Invalid(name)),
        bytes if bytes > max_bytes => Err(Failure::TooLong(name)),
        _ => Ok(value),
    }
}
