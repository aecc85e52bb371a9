//! When to try again.
//!
//! There are two schedules, since a failure has two possible causes. Each event has its own, so one
//! that is always rejected only steps aside. The endpoint has another, so one that rejects
//! everything gets a single request now and then, however long its backlog is.

use chrono::TimeDelta;

use crate::store::Pick;
use crate::time::seconds;

/// How long an event is tried for, at the least.
pub(super) const GIVE_UP_AFTER: TimeDelta = TimeDelta::days(3);
/// The first count whose waits add up to [`GIVE_UP_AFTER`].
const MAX_ATTEMPTS: u32 = 82;
const FIRST_WAIT_SECONDS: i64 = 5;
pub(super) const LONGEST_WAIT: TimeDelta = TimeDelta::hours(1);
const LONGEST_PAUSE: TimeDelta = TimeDelta::minutes(1);
/// After this many failed rounds in a row, the fault is taken to be the endpoint's.
pub(super) const ROUNDS_UNTIL_DOWN: u32 = 3;
const EVENTS_PER_ROUND: i64 = 200;

fn doubled(times: u32) -> TimeDelta {
    seconds(FIRST_WAIT_SECONDS << times.min(20))
}

/// The wait after an event's `attempts`th failure, or `None` to give up.
pub(super) fn wait_after(attempts: u32) -> Option<TimeDelta> {
    (attempts < MAX_ATTEMPTS).then(|| doubled(attempts.saturating_sub(1)).min(LONGEST_WAIT))
}

/// Up to a tenth longer, so that events which failed together do not come back together.
pub(super) fn jittered(wait: TimeDelta) -> TimeDelta {
    wait + wait * rand::random_range(0..100) / 1000
}

pub(super) fn pause_after(failed_rounds: u32) -> TimeDelta {
    let pauses_so_far = failed_rounds.checked_sub(ROUNDS_UNTIL_DOWN);
    pauses_so_far.map_or(TimeDelta::zero(), |count| doubled(count).min(LONGEST_PAUSE))
}

/// An endpoint that seems down is probed from both ends of its queue in turn, in case it only
/// rejects a run of events at one of them.
pub(super) fn pick(failed_rounds: u32) -> Pick {
    match failed_rounds.checked_sub(ROUNDS_UNTIL_DOWN) {
        None => Pick::Oldest(EVENTS_PER_ROUND),
        Some(probes) if probes % 2 == 0 => Pick::Newest(1),
        Some(_) => Pick::Oldest(1),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_grow_from_five_seconds_and_last_three_days() {
        let waits: Vec<_> = (1..).map_while(wait_after).collect();
        assert_eq!(waits[..4], [5, 10, 20, 40].map(seconds));
        assert!(waits.is_sorted());
        let total: TimeDelta = waits.iter().sum();
        assert!((GIVE_UP_AFTER..GIVE_UP_AFTER + LONGEST_WAIT).contains(&total), "{total}");
    }

    #[test]
    fn an_endpoint_that_is_down_gets_one_request_a_minute() {
        let pauses = [1, 2, 3, 4, 5, 6, 7, u32::MAX].map(pause_after);
        assert_eq!(pauses, [0, 0, 5, 10, 20, 40, 60, 60].map(seconds));
        assert_eq!([3, 4, 5].map(pick), [Pick::Newest(1), Pick::Oldest(1), Pick::Newest(1)]);
    }
}
