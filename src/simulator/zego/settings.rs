//! How the simulated ZEGO AppId is set up, and how it behaves where the documentation is silent.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use rand::{Rng, RngExt};

pub const APP_ID: u32 = 12345;
pub const SERVER_SECRET: &str = "00000000000000000000000000facade";
pub const CALLBACK_SECRET: &str = "simulated-zego-callback-secret";

/// Calls a second, as ZEGO documents them.
const RATE_LIMITS: [(&str, usize); 10] = [
    ("SetForbidUserRule", 10),
    ("DescribeForbidUserRules", 10),
    ("DelForbidUserRule", 10),
    ("KickoutUser", 50),
    ("CloseRoom", 1),
    ("DescribeUserList", 200),
    ("DescribeSimpleStreamList", 50),
    ("SetForbidStreamRule", 10),
    ("DescribeForbidStreamRules", 10),
    ("DelForbidStreamRule", 10),
];

#[derive(Clone, Debug)]
pub struct Config {
    pub app_id: u32,
    pub server_secret: String,
    pub callback_secret: String,
    /// The `IsTest` that an old project demands. A newer one (`None`) ignores the parameter.
    pub is_test: Option<bool>,
    /// Whether ZEGO support has switched user rules on.
    pub user_rules_enabled: bool,
    pub stream_rules_enabled: bool,
    /// By action. An action that is left out has no limit.
    pub calls_per_second: BTreeMap<&'static str, usize>,
    /// The least time between two listings of one room's streams.
    pub stream_list_interval: TimeDelta,
    /// Rules in force at once, for `RuleType` 1 to 4: IP, room, user, room and user.
    pub max_rules: [usize; 4],
    pub max_user_id_bytes: usize,
    /// How far the provider's clock is ahead of the caller's.
    pub clock_skew: TimeDelta,
    /// Read once, at the start.
    pub seed: u64,
}

impl Config {
    /// Gives every action the same limit.
    pub fn set_calls_per_second(&mut self, limit: usize) {
        self.calls_per_second = RATE_LIMITS.map(|(action, _)| (action, limit)).into();
    }
}

impl Default for Config {
    fn default() -> Self {
        Self {
            app_id: APP_ID,
            server_secret: SERVER_SECRET.to_owned(),
            callback_secret: CALLBACK_SECRET.to_owned(),
            is_test: None,
            user_rules_enabled: true,
            stream_rules_enabled: true,
            calls_per_second: RATE_LIMITS.into(),
            stream_list_interval: TimeDelta::seconds(10),
            max_rules: [100, 200, 200, 200],
            max_user_id_bytes: 64,
            clock_skew: TimeDelta::zero(),
            seed: 0,
        }
    }
}

/// What a Set does to the privileges of the target's live rule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SecondSet {
    #[default]
    Replaces,
    Adds,
}

/// How a list with no entries is sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum EmptyList {
    #[default]
    Brackets,
    Null,
    Absent,
}

/// What is URL-encoded in a callback.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CallbackEncoding {
    #[default]
    Plain,
    Values,
    WholeBody,
    /// A form in place of JSON, which ZEGO support can switch on.
    Form,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Quirks {
    pub second_set: SecondSet,
    pub empty_list: EmptyList,
    pub callback_encoding: CallbackEncoding,
    /// At the cap, a Set on a target that has a live rule gets 50123 too.
    pub refuses_renewal_at_cap: bool,
    /// Deleting an expired rule gets 50124, although the listing shows it.
    pub refuses_deleting_expired: bool,
    /// A failure has HTTP status 400, not 200.
    pub failures_use_http_status: bool,
    /// Where two codes mean the same, the longer: 100000017 for 9, 50001 for 104, 50003 for 105.
    pub long_codes: bool,
    /// Setting a rule on a stream that is not running gets 138.
    pub stream_rule_needs_a_stream: bool,
}

impl Quirks {
    pub fn random(rng: &mut impl Rng) -> Self {
        use CallbackEncoding::{Form, Plain, Values, WholeBody};
        Self {
            second_set: if rng.random() { SecondSet::Adds } else { SecondSet::Replaces },
            empty_list: [EmptyList::Brackets, EmptyList::Null, EmptyList::Absent]
                [rng.random_range(0..3)],
            callback_encoding: [Plain, Values, WholeBody, Form][rng.random_range(0..4)],
            refuses_renewal_at_cap: rng.random(),
            refuses_deleting_expired: rng.random(),
            failures_use_http_status: rng.random(),
            long_codes: rng.random(),
            stream_rule_needs_a_stream: rng.random(),
        }
    }
}
