//! Compares the clock that bangate goes by with the date of a provider's answer.

use chrono::TimeDelta;

use super::report::{Report, Verdict};
use crate::clock::Clock;
use crate::provider::Response;
use crate::time::{Timestamp, seconds};

const TOLERATED_SKEW: TimeDelta = seconds(30);

pub(super) fn compare_clocks(
    answer: Option<&Response>,
    asked_at: Timestamp,
    clock: &Clock,
    report: &mut Report,
) {
    let date = answer.and_then(|answer| {
        httpdate::parse_http_date(answer.headers().get(http::header::DATE)?.to_str().ok()?).ok()
    });
    let Some(theirs) = date.map(Timestamp::from) else { return };
    // The header was written at some moment of the call.
    let skew = theirs - theirs.min(clock.now()).max(asked_at);
    if skew.abs() <= TOLERATED_SKEW {
        let message = format!("agrees with the provider's to {} s", skew.num_seconds().abs() + 1);
        return report.add(Verdict::Ok, "clock", message);
    }
    let side = if skew > TimeDelta::zero() { "behind" } else { "ahead of" };
    let message = format!(
        "{} s {side} the provider's: set the clock of the database server, which bangate goes \
         by, with NTP",
        skew.num_seconds().abs()
    );
    report.add(Verdict::Warning, "clock", message);
}
