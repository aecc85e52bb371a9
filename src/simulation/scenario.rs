//! What a seed decides before the run starts.

use chrono::TimeDelta;
use rand::RngExt;
use rand::rngs::StdRng;

use super::settings::Choices;
use crate::rule::{Privileges, Target};
use crate::simulator::{self, Agora, Denied, LiveKit, Simulator, Zego, agora, livekit, zego};
use crate::time::millis;

pub(super) const ROOMS: [&str; 2] = ["lobby", "stage"];
/// Agora can ban the last only with `string_uids`.
pub(super) const USERS: [&str; 5] = ["1", "2", "3", "4000000000", "ann"];
/// Joins have rooms of their own, and few IDs, so that these pass from person to person.
pub(super) const JOIN_ROOMS: [&str; 2] = ["hall", "patio"];
pub(super) const JOIN_IDS: [&str; 2] = ["501", "502"];
pub(super) const JOIN_USERS: [&str; 3] = ["usr_a", "usr_b", "usr_c"];
pub(super) const JOIN_IPS: [[u8; 4]; 3] = [[192, 0, 2, 1], [192, 0, 2, 200], [198, 51, 100, 9]];
/// The lease and the time between listings, in minutes.
const PACES: [(i64, i64); 4] = [(1440, 1440), (1440, 720), (60, 30), (10, 5)];

/// The chance of each fault. Most are zero in any one seed, since a fault excuses some checks.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Faults {
    /// Of a call.
    pub lost_answer: f64,
    pub late_write: f64,
    pub turned_away: f64,
    /// Of an entry in a listing.
    pub unlisted: f64,
    /// Of a statement. An unconfirmed one has taken effect, but its answer is lost.
    pub failed_statement: f64,
    pub unconfirmed_statement: f64,
    /// Before and after each statement and call.
    pub crash: f64,
    pub stall: f64,
    /// Of a move in the workload.
    pub meddling: f64,
    pub foreign_rule: f64,
    pub outage: f64,
    pub rollout: f64,
    pub rewind: f64,
}

impl Faults {
    fn random(rng: &mut StdRng) -> Self {
        let share = [0.0, 0.2, 0.2, 0.5, 0.5, 1.0][rng.random_range(0..6)];
        let mut up_to = |most: f64| {
            if rng.random_bool(share) { most * rng.random_range(0.2..1.0) } else { 0.0 }
        };
        Self {
            lost_answer: up_to(0.3),
            late_write: up_to(0.2),
            turned_away: up_to(0.2),
            unlisted: up_to(0.9),
            failed_statement: up_to(0.05),
            unconfirmed_statement: up_to(0.05),
            crash: up_to(0.01),
            stall: up_to(0.01),
            meddling: up_to(0.2),
            foreign_rule: up_to(0.15),
            outage: up_to(0.08),
            rollout: up_to(0.2),
            rewind: up_to(0.04),
        }
    }
}

/// Which providers a seed picks from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Family {
    HoldsRules,
    LiveKit,
}

pub(super) struct Scenario {
    /// The part of the provider's settings that never changes.
    pub account: String,
    pub first_choices: Choices,
    /// Joins last as long.
    pub lease: TimeDelta,
    /// Rooms are swept as often.
    pub reconcile_every: TimeDelta,
    pub rate_limit: usize,
    /// The provider knows these under the same names.
    pub targets: Vec<Target>,
    /// It knows these only through their joins.
    pub people: Vec<Target>,
    /// The share of the moves that are about them.
    pub people_share: f64,
    pub faults: Faults,
    pub is_agora: bool,
    /// The cap that the provider really has.
    pub real_cap: Option<usize>,
    pub post_returns_same_id: bool,
    pub room_kick_removes_nobody: bool,
    pub second_set_adds: bool,
    pub refuses_renewal_at_cap: bool,
    pub summary: String,
}

impl Scenario {
    pub fn random(rng: &mut StdRng) -> (Self, Box<dyn Simulator>) {
        let is_agora: bool = rng.random();
        let (lease, every) = PACES[rng.random_range(0..PACES.len())];
        let rate_limit = if rng.random() { 10 } else { 3 };
        let clock_skew = millis(if rng.random() { rng.random_range(-200_000..200_000) } else { 0 });
        let first_choices = Choices {
            drain: false,
            per_stream: !is_agora && rng.random_bool(0.3),
            string_uids: is_agora && rng.random_bool(0.3),
            max_rules: rng.random_bool(0.35).then(|| rng.random_range(2..6)),
        };
        let real_cap = (!is_agora && rng.random_bool(0.4)).then(|| rng.random_range(2..5));
        let (agora_quirks, zego_quirks) = (agora::Quirks::random(rng), zego::Quirks::random(rng));
        let faults = Faults::random(rng);

        let (account, quirks, simulator): (_, _, Box<dyn Simulator>) = if is_agora {
            let config = agora::Config { clock_skew, ..Default::default() };
            let account = format!(
                "kind = 'agora'\napp_id = '{}'\ncustomer_id = '{}'\ncustomer_secret = '{}'\n\
                 callback_secret = '{}'",
                config.app_id, config.customer_id, config.customer_secret, config.callback_secret
            );
            (account, format!("Agora {agora_quirks:?}"), Box::new(Agora::new(config, agora_quirks)))
        } else {
            let max_rules = [real_cap.unwrap_or(200); 4];
            let config = zego::Config { clock_skew, max_rules, ..Default::default() };
            let account = format!(
                "kind = 'zego'\napp_id = {}\nserver_secret = '{}'\ncallback_secret = '{}'",
                config.app_id, config.server_secret, config.callback_secret
            );
            (account, format!("ZEGO {zego_quirks:?}"), Box::new(Zego::new(config, zego_quirks)))
        };

        let mut targets = USERS.map(|user| Target::User(user.into())).to_vec();
        targets.push(Target::RoomUser { room: ROOMS[0].into(), user: USERS[0].into() });
        targets.push(Target::Room(ROOMS[1].into()));
        targets.push(Target::Ip([203, 0, 113, 7].into()));
        let scenario = Self {
            account: format!(
                "{account}\nlease = '{lease}m'\nreconcile_every = '{every}m'\nrate_limit = {rate_limit}"
            ),
            summary: format!(
                "lease {lease}m, listing every {every}m, {rate_limit} calls a second, skew \
                 {clock_skew}, real cap {real_cap:?}\n{first_choices:?}\n{quirks}\n{faults:.3?}"
            ),
            first_choices,
            lease: TimeDelta::minutes(lease),
            reconcile_every: TimeDelta::minutes(every),
            rate_limit,
            targets,
            people: vec![
                Target::User(JOIN_USERS[0].into()),
                Target::User(JOIN_USERS[1].into()),
                Target::RoomUser { room: JOIN_ROOMS[0].into(), user: JOIN_USERS[2].into() },
                Target::Range("192.0.2.0/25".parse().unwrap()),
                Target::Ip(JOIN_IPS[1].into()),
            ],
            people_share: [0.0, 0.0, 0.3, 0.9][rng.random_range(0..4)],
            faults,
            is_agora,
            real_cap,
            post_returns_same_id: is_agora
                && agora_quirks.identical_post == agora::IdenticalPost::SameId,
            room_kick_removes_nobody: is_agora && agora_quirks.room_kick_removes_nobody,
            second_set_adds: !is_agora && zego_quirks.second_set == zego::SecondSet::Adds,
            refuses_renewal_at_cap: !is_agora && zego_quirks.refuses_renewal_at_cap,
        };
        (scenario, simulator)
    }

    /// With the same faults, but for those that concern a provider's rules, and a rewind, which
    /// loses what was taken from whom.
    pub fn on_livekit(self) -> (Self, Box<dyn Simulator>) {
        let faults =
            Faults { meddling: 0.0, foreign_rule: 0.0, rollout: 0.0, rewind: 0.0, ..self.faults };
        let scenario = Self {
            account: format!(
                "kind = 'livekit'\nendpoints = ['ws://127.0.0.1']\napi_key = '{}'\napi_secret = '{}'\n\
                 presence_every = '45s'\nreconcile_every = '1h'",
                livekit::API_KEY,
                livekit::API_SECRET
            ),
            summary: format!("LiveKit\n{faults:.3?}"),
            first_choices: Choices::default(),
            // Here they only set the pace of the run.
            lease: TimeDelta::minutes(3),
            reconcile_every: TimeDelta::minutes(1),
            faults,
            is_agora: false,
            people_share: 0.0,
            real_cap: None,
            room_kick_removes_nobody: false,
            ..self
        };
        (scenario, Box::new(LiveKit::default()))
    }

    pub fn position(&self, target: &Target) -> Option<usize> {
        self.targets.iter().position(|it| it == target)
    }

    /// Whether rules on the two targets count against one cap.
    pub fn share_a_pool(&self, one: &simulator::Target, other: &simulator::Target) -> bool {
        let kind = |it: &simulator::Target| (it.ip.is_some(), it.room.is_some(), it.user.is_some());
        self.is_agora || kind(one) == kind(other)
    }
}

pub(super) fn simulated(target: &Target) -> simulator::Target {
    let ip = target.ip().map(|ip| ip.to_string());
    simulator::Target::of(ip.as_deref(), target.room(), target.user())
}

pub(super) fn denied(privileges: Privileges) -> Denied {
    let has = |one| privileges.contains(one);
    Denied::of(has(Privileges::JOIN), has(Privileges::AUDIO), has(Privileges::VIDEO))
}

pub(super) fn privileges(Denied { join, audio, video }: Denied) -> Privileges {
    Privileges::from_bits(i16::from(join) | i16::from(audio) << 1 | i16::from(video) << 2)
}
