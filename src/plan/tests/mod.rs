//! Seeded properties of the planner, against a provider that does exactly as it is told.

mod faults;
mod listings;
mod rooms;
mod slots;
mod stage;
mod steps;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::conclusion::Conclusion;
use super::placement::{Ban, Situation};
use super::planner::Action;
use super::remote::{Condition, Drift};
use super::slots::Slot;
use super::*;
use crate::config::Config;
use crate::provider::{Addressing, Failure, ProviderConfig, Reply, RuleCall, Subject};
use crate::rule::{End, Privileges, State, Target};
use crate::time::{Timestamp, millis, seconds};

const PROVIDERS: &str = "
[apps.a.providers]
by_id = { kind = 'agora', app_id = 'a', customer_id = 'b', customer_secret = 'c', lease = '1h' }
by_subject = { kind = 'zego', app_id = 1, server_secret = 's', lease = '1h' }";
const BY_ID: usize = 0;
const BY_SUBJECT: usize = 1;

#[derive(Clone, Debug)]
enum Move {
    Ban { privileges: i16, seconds: Option<i64> },
    Lift(usize),
    Pass { seconds: i64 },
}

fn moves() -> impl Strategy<Value = Vec<Move>> {
    let span = || prop_oneof![1..20_i64, 1..20_000_i64];
    let one = prop_oneof![
        (1..8_i16, proptest::option::of(span()))
            .prop_map(|(privileges, seconds)| Move::Ban { privileges, seconds }),
        (0..8_usize).prop_map(Move::Lift),
        span().prop_map(|seconds| Move::Pass { seconds }),
    ];
    proptest::collection::vec(one, 1..16)
}

struct World {
    provider: ProviderConfig,
    placement: Placement,
    schedule: Schedule,
    bans: Vec<Ban>,
    now: Timestamp,
    /// What the provider really holds: ID, privileges, expiry.
    rules: Vec<(Option<String>, Privileges, Timestamp)>,
    calls: u32,
}

impl World {
    fn new(provider: usize) -> Self {
        Self {
            provider: Config::from_toml(PROVIDERS)
                .unwrap()
                .apps
                .remove(0)
                .providers
                .remove(provider),
            placement: Placement::new(Subject::Target(Target::User("7".into()))),
            schedule: Schedule::default(),
            bans: Vec::new(),
            now: Timestamp::from_timestamp(1_800_000_000, 0).unwrap(),
            rules: Vec::new(),
            calls: 0,
        }
    }

    fn denied(&self) -> Privileges {
        self.rules.iter().filter(|rule| rule.2 > self.now).map(|rule| rule.1).collect()
    }

    fn wanted(&self) -> Privileges {
        let union = self
            .bans
            .iter()
            .filter(|ban| ban.is_active(self.now))
            .map(|ban| ban.privileges)
            .collect();
        self.provider.rule_privileges(&self.placement.subject, union)
    }

    fn apply(&mut self, call: RuleCall) -> Reply {
        self.calls += 1;
        let support = self.provider.rules().unwrap();
        let expiry = |lease: u32| self.now + seconds(lease.into()).max(support.shortest_lease);
        match call {
            RuleCall::Create { privileges, lease_seconds, .. } => {
                let id = (support.addressing == Addressing::ById).then(|| self.calls.to_string());
                self.rules.retain(|rule| rule.0 != id);
                self.rules.push((id.clone(), privileges, expiry(lease_seconds)));
                return id.map_or(Reply::Done, |id| Reply::Created { id });
            }
            RuleCall::Renew { id, lease_seconds } => {
                self.rules.iter_mut().find(|rule| rule.0.as_ref() == Some(&id)).unwrap().2 =
                    expiry(lease_seconds);
            }
            RuleCall::Delete { id, .. } => self.rules.retain(|rule| rule.0 != id),
            other => panic!("the planner asked for {other:?}"),
        }
        Reply::Done
    }

    /// Steps until the plan is empty, and checks the guarantees on the way.
    fn settle(&mut self) {
        let provider = self.provider.clone();
        let (support, bans, now) = (provider.rules().unwrap(), self.bans.clone(), self.now);
        let situation = Situation { provider: &provider, bans: &bans, now };
        for steps in 0.. {
            assert!(steps < 8, "the plan does not come to an end");
            self.placement.update_slot(situation);
            if self.placement.slot == Slot::Standby {
                self.placement.slot = Slot::Held;
            }
            let Some(action) =
                self.placement.clone().conclude(situation, Schedule::default()).action
            else {
                break;
            };
            let kept = self.denied() & self.wanted();
            let reply = self.apply(action.call(&self.placement, support, now));
            self.placement.record(
                &Attempt { action, sent_at: now, ended_at: now },
                Ok(reply),
                support,
            );
            assert!(self.denied().contains(kept), "an action opened a gap");
        }
        let conclusion = self.placement.conclude(situation, Schedule::default());
        self.schedule = conclusion.schedule;
        for (number, state) in conclusion.changes {
            self.bans[number as usize].recorded = state;
        }

        assert_eq!(self.denied(), self.wanted(), "not the union");
        assert_eq!(self.schedule.due(now), None, "planning again would find work");
        let last_end = bans.iter().filter(|ban| ban.is_active(now)).map(|ban| ban.end).max();
        let allowed = last_end.max(Some(End::At(now + support.shortest_lease)));
        assert!(
            self.rules.iter().all(|rule| Some(End::At(rule.2 - seconds(2))) <= allowed),
            "a lease outlives the bans"
        );
        for ban in self.bans.iter().filter(|_| !conclusion.wants_listing) {
            assert_eq!(
                ban.recorded,
                if ban.is_active(now) { State::Enforced } else { State::Released }
            );
        }
    }

    /// Lets time pass, waking only when the schedule says so.
    fn pass(&mut self, until: Timestamp) {
        while self.now < until {
            let wake_ups = Urgency::ALL.into_iter().filter_map(|urgency| self.schedule.at(urgency));
            // The app's expiry job comes by at each end.
            let ends =
                self.bans.iter().filter_map(|ban| ban.end.time()).filter(|&end| end > self.now);
            let next = wake_ups.chain(ends).chain([until]).min().unwrap();
            self.now = next - millis(1);
            assert_eq!(self.denied(), self.wanted(), "it went wrong between two wake-ups");
            self.now = next;
            self.settle();
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn applying_a_plan_gives_the_union_and_planning_again_gives_nothing(provider in 0..2_usize, moves in moves()) {
        let mut world = World::new(provider);
        for next in moves {
            match next {
                Move::Ban { privileges, seconds: span } => world.bans.push(Ban {
                    number: world.bans.len() as i64,
                    privileges: Privileges::from_bits(privileges),
                    end: span.map(|span| world.now + seconds(span)).into(),
                    ends_early: false, has_ended: false,
                    recorded: State::Pending,
                }),
                Move::Lift(index) => world.bans.iter_mut().skip(index).take(1).for_each(|ban| ban.has_ended = true),
                Move::Pass { seconds: span } => world.pass(world.now + seconds(span)),
            }
            world.settle();
        }
    }
}

#[test]
fn a_permanent_ban_is_renewed_with_a_third_to_a_half_of_its_lease_left() {
    let mut lefts = std::collections::BTreeSet::new();
    for user in 1..50 {
        let mut world = World::new(0);
        world.placement.subject = Subject::Target(Target::User(user.to_string()));
        let privileges = Privileges::JOIN;
        world.bans.push(Ban {
            number: 0,
            privileges,
            end: End::Never,
            ends_early: false,
            has_ended: false,
            recorded: State::Pending,
        });
        world.settle();
        lefts.insert(
            (world.rules[0].2 - world.schedule.at(Urgency::Routine).unwrap()).num_seconds(),
        );
    }
    assert!(lefts.iter().all(|left| (1200..=1800).contains(left)), "{lefts:?}");
    assert!(lefts.len() > 30, "renewals are not spread out");
}

#[test]
fn retries_are_capped_and_jittered() {
    assert_eq!(backoff(0, 0.0), millis(250));
    assert_eq!(backoff(u32::MAX, 0.0), seconds(10));
    assert_eq!(backoff(u32::MAX, 1.0), seconds(5));
}
