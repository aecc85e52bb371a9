//! What is stored about an API key: whether it is suspended, and how much of its quota it has used.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use crate::time::Timestamp;

const QUOTA_SPAN: TimeDelta = TimeDelta::minutes(1);

/// The state of one key, which all replicas share. This is a stored format.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct KeyState {
    pub is_suspended: bool,
    /// How many rules and kicks it has made in each of the last seconds, with the time of the last.
    made: Vec<(Timestamp, u32)>,
}

impl KeyState {
    /// Checks that there is room for `count` more rules or kicks, or says in how many seconds.
    pub(super) fn check_quota(
        &mut self,
        per_minute: u32,
        count: u32,
        now: Timestamp,
    ) -> Result<(), u32> {
        // A time in the future is from before a failover to a slower clock.
        self.made.iter_mut().for_each(|(at, _)| *at = now.min(*at));
        self.made.retain(|(at, _)| *at + QUOTA_SPAN > now);
        let mut needed = 0;
        for (at, count) in self.made.iter().chain([&(now, count)]).rev() {
            needed += count;
            if needed > per_minute {
                let wait_ms = (*at + QUOTA_SPAN - now).num_milliseconds() as u32;
                return Err(wait_ms.div_ceil(1000).max(1));
            }
        }
        Ok(())
    }

    /// Counts one more rule or kick.
    pub(super) fn use_quota(&mut self, now: Timestamp) {
        match self.made.last_mut() {
            Some((at, count)) if at.timestamp() == now.timestamp() => {
                (*at, *count) = (now, *count + 1)
            }
            _ => self.made.push((now, 1)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::{millis, seconds};

    #[test]
    fn no_minute_holds_more_than_the_quota_and_the_wait_that_is_given_is_enough() {
        let (mut key, mut now, mut made) = (KeyState::default(), Timestamp::UNIX_EPOCH, Vec::new());
        for step in 0..2000 {
            if let Err(wait) = key.check_quota(7, 1, now) {
                let recent = made.iter().filter(|&&at| at + QUOTA_SPAN + seconds(1) > now).count();
                assert!(recent >= 7, "it refuses only a key that is at its quota");
                now += seconds(wait.into());
                key.check_quota(7, 1, now).unwrap();
            }
            key.use_quota(now);
            made.push(now);
            now += millis(step * 37 % 1900);
        }
        assert!(made.windows(8).all(|some| some[7] - some[0] >= QUOTA_SPAN));
    }
}
