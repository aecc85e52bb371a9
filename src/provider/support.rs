//! What a provider can do, as data that the planner reads.

use std::time::Duration;

use chrono::TimeDelta;

use crate::rule::Target;

#[derive(Clone, Debug)]
pub(crate) struct RuleSupport {
    pub addressing: Addressing,
    pub audio_video: AudioVideo,
    /// The longest lease to ask for.
    pub lease: TimeDelta,
    /// The provider rounds shorter leases up to this.
    pub shortest_lease: TimeDelta,
    /// Groups of rules, each with a cap and a listing of its own.
    pub pools: Vec<PoolSupport>,
    /// Picks a target's position in `pools`.
    pub pool_of: fn(&Target) -> usize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct RoomSupport {
    /// Whether a removal can go without a room: to an IP, or to a user wherever they are.
    pub removes_anywhere: bool,
    /// How many users of one room one call can remove.
    pub users_per_call: usize,
    /// Whether it can list its rooms, and who is in one.
    pub lists_rooms: bool,
    pub lists_users: bool,
    pub muting: Muting,
    /// How long a token that the provider has refreshed can still work after its session has ended.
    /// `None` if a session ends with its token.
    pub token_grace: Option<TimeDelta>,
}

/// How a provider silences someone who is in a room already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Muting {
    /// A rule on the target stops what is running, and also removes who is there.
    Rule,
    /// Each running stream needs a rule of its own.
    Stream,
    /// The participant's permission is narrowed.
    Permission,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Addressing {
    /// A rule has an ID and fixed privileges, and a target can have several. `join` is kept in a
    /// rule of its own.
    ById,
    /// A subject has one rule, which each write overwrites.
    BySubject,
}

/// What happens to a ban on only one of audio and video.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AudioVideo {
    /// A rule on a target tells them apart.
    Exact,
    /// It denies both.
    Widen,
    /// It is carried out by rules on streams. A ban on an IP, whose streams are unknown, is widened.
    PerStream,
}

/// One group of rules that the provider caps and lists by itself.
#[derive(Clone, Debug)]
pub(crate) struct PoolSupport {
    pub name: &'static str,
    pub max_rules: u32,
}

/// Calls with the same key share a limit, across apps and replicas.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct RateLimit {
    pub key: String,
    /// The time between two calls at the full rate.
    pub interval: Duration,
}

impl RateLimit {
    pub fn per_second(key: String, calls: u32) -> Self {
        Self { key, interval: Duration::from_secs(1) / calls.max(1) }
    }

    /// How many calls it allows in a second, between 1 and `most`.
    pub fn per_second_at_most(&self, most: usize) -> usize {
        (Duration::from_secs(1).div_duration_f64(self.interval) as usize).clamp(1, most)
    }
}

impl RuleSupport {
    pub fn max_rules(&self, pool: usize) -> u32 {
        self.pools.get(pool).map_or(0, |pool| pool.max_rules)
    }
}
