//! What a seed decides for one provider before the run starts.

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
pub(super) const JOIN_IDS: [&str; 3] = ["501", "502", "503"];
pub(super) const JOIN_USERS: [&str; 3] = ["usr_a", "usr_b", "usr_c"];
pub(super) const JOIN_IPS: [[u8; 4]; 3] = [[192, 0, 2, 1], [192, 0, 2, 200], [198, 51, 100, 9]];
/// The IDs of those who enter the rooms of the joins without a join. The last is protected.
pub(super) const STRANGERS: [&str; 3] = ["504", "505", "506"];
pub(super) const PROTECTED_USER: &str = "recorder";

/// The providers that have a simulator.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Agora,
    Zego,
    LiveKit,
}

/// How long leases and joins last, and how often rules are listed. A history's length follows from it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pace {
    pub lease_minutes: i64,
    pub listing_minutes: i64,
}

/// One provider's settings and quirks, and who is banned there.
pub(super) struct Scenario {
    pub kind: Kind,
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

    /// The cap that the provider really has.
    pub real_cap: Option<usize>,
    pub post_returns_same_id: bool,
    pub room_kick_removes_nobody: bool,
    pub second_set_adds: bool,
    pub refuses_renewal_at_cap: bool,
    pub summary: String,
}

impl Scenario {
    pub fn random(kind: Kind, pace: Pace, rng: &mut StdRng) -> (Self, Box<dyn Simulator>) {
        let (is_agora, is_zego) = (kind == Kind::Agora, kind == Kind::Zego);
        let Pace { lease_minutes: lease, listing_minutes: every } = pace;
        let rate_limit = if rng.random() { 10 } else { 3 };
        let clock_skew = millis(if rng.random() { rng.random_range(-200_000..200_000) } else { 0 });
        let first_choices = Choices {
            drain: false,
            per_stream: is_zego && rng.random_bool(0.3),
            string_uids: is_agora && rng.random_bool(0.3),
            other_ids: rng.random_bool(0.25),
            max_rules: (kind != Kind::LiveKit && rng.random_bool(0.35))
                .then(|| rng.random_range(2..6)),
        };
        let real_cap = (is_zego && rng.random_bool(0.4)).then(|| rng.random_range(2..5));
        let (agora_quirks, zego_quirks) = (agora::Quirks::random(rng), zego::Quirks::random(rng));
        let pacing =
            format!("lease = '{lease}m'\nreconcile_every = '{every}m'\nrate_limit = {rate_limit}");

        let (account, quirks, simulator): (_, _, Box<dyn Simulator>) = match kind {
            Kind::Agora => {
                let config = agora::Config { clock_skew, ..Default::default() };
                let account = format!(
                    "kind = 'agora'\napp_id = '{}'\ncustomer_id = '{}'\ncustomer_secret = '{}'\n\
                 callback_secret = '{}'\n{pacing}",
                    config.app_id,
                    config.customer_id,
                    config.customer_secret,
                    config.callback_secret
                );
                (
                    account,
                    format!("Agora {agora_quirks:?}"),
                    Box::new(Agora::new(config, agora_quirks)),
                )
            }
            Kind::Zego => {
                let max_rules = [real_cap.unwrap_or(200); 4];
                let config = zego::Config { clock_skew, max_rules, ..Default::default() };
                let account = format!(
                    "kind = 'zego'\napp_id = {}\nserver_secret = '{}'\ncallback_secret = '{}'\n{pacing}",
                    config.app_id, config.server_secret, config.callback_secret
                );
                (account, format!("ZEGO {zego_quirks:?}"), Box::new(Zego::new(config, zego_quirks)))
            }
            Kind::LiveKit => {
                let account = format!(
                    "kind = 'livekit'\nendpoints = ['ws://127.0.0.1']\napi_key = '{}'\n\
                     api_secret = '{}'\npresence_every = '45s'\nreconcile_every = '1h'",
                    livekit::API_KEY,
                    livekit::API_SECRET
                );
                (account, "LiveKit".into(), Box::new(LiveKit::default()))
            }
        };

        let mut targets = USERS.map(|user| Target::User(user.into())).to_vec();
        targets.push(Target::RoomUser { room: ROOMS[0].into(), user: USERS[0].into() });
        targets.push(Target::Room(ROOMS[1].into()));
        targets.push(Target::Ip([203, 0, 113, 7].into()));
        let scenario = Self {
            kind,
            account,
            summary: format!(
                "lease {lease}m, listing every {every}m, {rate_limit} calls a second, skew \
                 {clock_skew}, real cap {real_cap:?}\n{quirks}"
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
            real_cap,
            post_returns_same_id: is_agora
                && agora_quirks.identical_post == agora::IdenticalPost::SameId,
            room_kick_removes_nobody: is_agora && agora_quirks.room_kick_removes_nobody,
            second_set_adds: is_zego && zego_quirks.second_set == zego::SecondSet::Adds,
            refuses_renewal_at_cap: is_zego && zego_quirks.refuses_renewal_at_cap,
        };
        (scenario, simulator)
    }

    pub fn is_agora(&self) -> bool {
        self.kind == Kind::Agora
    }

    pub fn position(&self, target: &Target) -> Option<usize> {
        self.targets.iter().position(|it| it == target)
    }

    /// Whether rules on the two targets count against one cap.
    pub fn share_a_pool(&self, one: &simulator::Target, other: &simulator::Target) -> bool {
        let kind = |it: &simulator::Target| (it.ip.is_some(), it.room.is_some(), it.user.is_some());
        self.is_agora() || kind(one) == kind(other)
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
