//! What a seed decides for the whole run: its apps and their providers, its pace, limits and faults.

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};

use super::hosts;
use super::scenario::{Kind, Pace, Scenario};
use super::site::{FIRST_PROVIDER_ID, Site};
use crate::plan::Limits;

const PACES: [Pace; 4] = [
    Pace { lease_minutes: 1440, listing_minutes: 1440 },
    Pace { lease_minutes: 1440, listing_minutes: 720 },
    Pace { lease_minutes: 60, listing_minutes: 30 },
    QUICK,
];
/// LiveKit's rooms are polled, so a history with it cannot last for days.
const QUICK: Pace = Pace { lease_minutes: 10, listing_minutes: 5 };
const ON_LIVEKIT_ALONE: Pace = Pace { lease_minutes: 3, listing_minutes: 1 };
/// A crowd's history takes up to 12 minutes, and its latecomer needs a token that still works.
const OF_A_CROWD: Pace = Pace { lease_minutes: 20, listing_minutes: 5 };

/// So small that a handful of joins, rules and rooms passes each of them.
const SMALL_LIMITS: Limits = Limits {
    page: 2,
    per_step: 4,
    per_rule: (1, 2),
    rules_per_subject: 2,
    rooms_per_user: 1,
    tokens: 4,
    calls_per_room: 2,
};

/// The kinds of history, each of which has its own seeds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Family {
    /// One app on Agora or ZEGO.
    HoldsRules,
    /// One app on LiveKit.
    LiveKit,
    /// An app on two or three providers, and another on one.
    SeveralApps,
    /// One ban or kick on a crowd, at any provider.
    Crowd,
    /// One app at any provider, whose rules have labels, `except`, locks and messages.
    Hosts,
}

/// What all sites of a run share.
#[derive(Clone, Copy, Debug)]
pub(super) struct Setup {
    pub family: Family,
    pub limits: Limits,
    /// Those of a storm.
    pub faults: Faults,
}

impl Setup {
    /// The sites come by provider ID.
    pub fn random(family: Family, rng: &mut StdRng) -> (Self, Vec<Site>) {
        let mut kinds = [Kind::Agora, Kind::Zego, Kind::LiveKit];
        let (with_rules, any) = (kinds[rng.random_range(0..2)], kinds[rng.random_range(0..3)]);
        kinds.shuffle(rng);
        let (pace, apps) = match family {
            Family::HoldsRules => (*PACES.choose(rng).unwrap(), vec![vec![with_rules]]),
            Family::LiveKit => (ON_LIVEKIT_ALONE, vec![vec![Kind::LiveKit]]),
            Family::SeveralApps => (QUICK, vec![kinds[..rng.random_range(2..4)].into(), vec![any]]),
            Family::Crowd => (OF_A_CROWD, vec![vec![any]]),
            Family::Hosts if any == Kind::LiveKit => (ON_LIVEKIT_ALONE, vec![vec![any]]),
            Family::Hosts => (QUICK, vec![vec![any]]),
        };
        let mut faults = Faults::random(rng);
        if family == Family::Crowd {
            faults = if rng.random() { faults.of_calls_and_replicas() } else { Faults::default() };
        }
        if apps.concat().contains(&Kind::LiveKit) {
            // A rewind loses what was taken from whom.
            faults.rewind = 0.0;
        }
        let limits = if rng.random() { SMALL_LIMITS } else { Limits::default() };
        let of_apps = apps.iter().zip(1..).flat_map(|(it, id)| it.iter().map(move |it| (id, *it)));
        let sites = of_apps.zip(FIRST_PROVIDER_ID..).map(|((app_id, kind), provider_id)| {
            let (mut scenario, provider) = Scenario::random(kind, pace, rng);
            // A crowd has to be visible, and Agora tells only of numeric IDs.
            scenario.first_choices.string_uids &= family != Family::Crowd;
            if family == Family::Hosts {
                (scenario.people, scenario.people_share) = (hosts::targets(), 0.9);
            }
            Site::new((app_id, provider_id), scenario, provider)
        });
        (Self { family, limits, faults }, sites.collect())
    }
}

/// The chance of each fault. Most are zero in any one seed, since a fault excuses some checks.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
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
    /// Only those that make a call, a statement or a replica fail, and leave nothing behind for later.
    fn of_calls_and_replicas(self) -> Self {
        let Self {
            lost_answer,
            turned_away,
            failed_statement,
            unconfirmed_statement,
            crash,
            stall,
            ..
        } = self;
        Self {
            lost_answer,
            turned_away,
            failed_statement,
            unconfirmed_statement,
            crash,
            stall,
            ..Self::default()
        }
    }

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
