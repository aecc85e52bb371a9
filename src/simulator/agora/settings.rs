//! How the simulated Agora account is set up, and how it behaves where the documentation is silent.

use std::collections::BTreeSet;

use chrono::TimeDelta;
use rand::{Rng, RngExt};

pub const APP_ID: &str = "0000000000000000000000000000face";
pub const CUSTOMER_ID: &str = "simulated-customer-id";
pub const CUSTOMER_SECRET: &str = "simulated-customer-secret";
pub const CALLBACK_SECRET: &str = "simulated-agora-callback-secret";

#[derive(Clone, Debug)]
pub struct Config {
    pub app_id: String,
    pub customer_id: String,
    pub customer_secret: String,
    pub callback_secret: String,
    /// For the whole account.
    pub calls_per_second: usize,
    /// Agora documents no cap. A create beyond this one gets 400.
    pub max_rules: Option<usize>,
    /// How far the provider's clock is ahead of the caller's.
    pub clock_skew: TimeDelta,
    /// The chance, from 0 to 1, that a listing leaves out a given rule.
    pub listing_loss: f64,
    /// Rules that every listing leaves out.
    pub hidden_ids: BTreeSet<u64>,
    /// Read once, at the start.
    pub seed: u64,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            app_id: APP_ID.to_owned(),
            customer_id: CUSTOMER_ID.to_owned(),
            customer_secret: CUSTOMER_SECRET.to_owned(),
            callback_secret: CALLBACK_SECRET.to_owned(),
            calls_per_second: 10,
            max_rules: None,
            clock_skew: TimeDelta::zero(),
            listing_loss: 0.0,
            hidden_ids: BTreeSet::new(),
            seed: 0,
        }
    }
}

/// How a listing shows a part of the target that the rule does not use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum UnusedField {
    Absent,
    Null,
    /// `0` for all three.
    Zero,
    /// `""` for all three.
    Empty,
    /// `0` for `uid`, `""` for the others.
    #[default]
    ZeroOrEmpty,
}

/// The answer to a call on an ID that is deleted, expired or was never given out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum GoneId {
    #[default]
    NotFound,
    BadRequest,
    /// Says `success` and does nothing.
    PretendSuccess,
}

/// What a POST does when a live rule has the same target and privileges.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IdenticalPost {
    #[default]
    SecondRule,
    /// Gives that rule the new expiry and returns its ID.
    SameId,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Quirks {
    pub unused_field: UnusedField,
    pub put_on_gone_id: GoneId,
    pub delete_on_gone_id: GoneId,
    pub identical_post: IdenticalPost,
    /// `join_channel` is accepted in one rule with a publish privilege.
    pub join_shares_a_rule: bool,
    pub lists_expired_rules: bool,
    /// IDs are above 2^32.
    pub large_ids: bool,
    pub ids_as_strings: bool,
    pub uids_as_strings: bool,
    /// A kick answers with a fresh ID that names nothing, not with 0.
    pub kick_has_an_id: bool,
    /// A kick by `cname` alone succeeds and removes nobody.
    pub room_kick_removes_nobody: bool,
    /// An unknown App ID gets the 401 of wrong credentials, not a 400.
    pub unknown_app_id_gets_401: bool,
}

impl Quirks {
    pub fn random(rng: &mut impl Rng) -> Self {
        use UnusedField::{Absent, Empty, Null, Zero, ZeroOrEmpty};
        let gone = [GoneId::NotFound, GoneId::BadRequest, GoneId::PretendSuccess];
        Self {
            unused_field: [Absent, Null, Zero, Empty, ZeroOrEmpty][rng.random_range(0..5)],
            put_on_gone_id: gone[rng.random_range(0..gone.len())],
            delete_on_gone_id: gone[rng.random_range(0..gone.len())],
            identical_post: if rng.random() {
                IdenticalPost::SameId
            } else {
                IdenticalPost::SecondRule
            },
            join_shares_a_rule: rng.random(),
            lists_expired_rules: rng.random(),
            large_ids: rng.random(),
            ids_as_strings: rng.random(),
            uids_as_strings: rng.random(),
            kick_has_an_id: rng.random(),
            room_kick_removes_nobody: rng.random(),
            unknown_app_id_gets_401: rng.random(),
        }
    }
}
