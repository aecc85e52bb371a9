//! A ban or a kick on a crowd of joins, of whom a few are in the rooms.
//!
//! Those few have to be out or muted within one bound, whether the joins are 8 or 160. Under faults
//! it may take longer, but the gateway must still not say too soon that it is done.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::history::History;
use super::oracle::RECOVERY;
use super::setup::Faults;
use super::world::World;
use crate::plan::command::{Command, Create, Kick, LiftTarget};
use crate::plan::{Issue, Join, Urgency};
use crate::rule::{Draft, Labels, Outcome, Privileges, State, Target, Term};
use crate::simulator::Flow;
use crate::simulator::livekit::Media;
use crate::time::{millis, seconds};

const SIZES: [usize; 3] = [8, 40, 160];
const MOST_PRESENT: usize = 4;
/// Time for a dozen calls at the lowest rate limit, which is 3 a second.
const BOUND: TimeDelta = seconds(4);
/// One removal may go ahead of the rule, one follows it, and a listing may show that one has not
/// been acted on yet.
const MOST_REMOVALS_OF_ONE: usize = 3;
const FAULTS_LAST: TimeDelta = seconds(20);
const USER: &str = "600";
const LABEL: &str = "role:guest";

/// What the joins of a crowd have in common.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    /// One user is in many rooms under the app's own ID.
    OwnId,
    /// One user has another ID in each room.
    ManyIds,
    Address,
    Range,
    Label,
    /// They are in one room, whose rule has `except`.
    Room,
}

/// The joins of a crowd, and what is done to it.
#[derive(Debug)]
struct Crowd {
    shape: Shape,
    size: usize,
    rooms: usize,
    /// What the ban denies. `None` stands for a kick.
    ban: Option<Privileges>,
    has_faults: bool,
}

/// A room, and an ID in it.
type Person = (String, String);

impl Crowd {
    fn random(world: &mut World) -> Self {
        let (choices, is_capped) = (world.site.intended.choices, world.cap().is_some());
        let shapes =
            [Shape::OwnId, Shape::ManyIds, Shape::Address, Shape::Range, Shape::Label, Shape::Room];
        let shape = *shapes[usize::from(choices.other_ids)..].choose(&mut world.rng).unwrap();
        let has_faults = world.setup.faults != Faults::default();
        // A kick may be dropped under faults, and a mute needs a slot for each person.
        let bans =
            [None, Some(Privileges::JOIN), Some(Privileges::AUDIO), Some(Privileges::PUBLISH)];
        let needs_a_rule = has_faults || shape == Shape::Room;
        let ban = *bans[usize::from(needs_a_rule)..if is_capped { 2 } else { 4 }]
            .choose(&mut world.rng)
            .unwrap();
        let size = *SIZES.choose(&mut world.rng).unwrap();
        let rooms = match shape {
            Shape::OwnId | Shape::ManyIds => size,
            Shape::Room => 1,
            _ => *[1, 5, size].choose(&mut world.rng).unwrap(),
        };
        Self { shape, size, rooms, ban, has_faults }
    }

    fn target(&self) -> Target {
        match self.shape {
            Shape::OwnId | Shape::ManyIds => Target::User(USER.into()),
            Shape::Address => Target::Ip([10, 1, 0, 1].into()),
            Shape::Range => Target::Range("10.1.0.0/16".parse().unwrap()),
            Shape::Label => Target::Labeled { within: None, labels: Labels::from_written([LABEL]) },
            Shape::Room => Target::Room("show-0".into()),
        }
    }

    fn join(&self, position: usize, provider: &str) -> Join {
        let (user, host) = match self.shape {
            Shape::OwnId | Shape::ManyIds => (USER.into(), 1),
            Shape::Address => (format!("fan-{position}"), 1),
            Shape::Range | Shape::Label | Shape::Room => {
                (format!("fan-{position}"), position as u8)
            }
        };
        let id = (self.shape != Shape::OwnId).then(|| (1000 + position).to_string());
        let ids = id.map(|id| (provider.to_owned(), id)).into_iter().collect();
        let room = format!("show-{}", position % self.rooms);
        let issue = Issue { labels: self.target().labels().clone(), ..Issue::default() };
        Join { user, room, ip: Some([10, 1, 0, host].into()), ids, issue }
    }

    fn command(&self, world: &mut World, key: &str) -> Command {
        let (target, (ids, message, by)) = (self.target(), Default::default());
        let Some(privileges) = self.ban else { return Kick { target, ids, message, by }.into() };
        let except = (self.shape == Shape::Room).then(|| [USER.into()].into());
        let draft = Draft { privileges, except, term: Term::Permanent, ..world.draft(target, key) };
        Create { drafts: vec![Some(draft)], urgency: Urgency::Urgent }.into()
    }
}

impl History {
    pub async fn crowd(&self) {
        let crowd = self.with(Crowd::random);
        self.with(|world| world.trace(None, format_args!("{crowd:?}")));
        self.pass(seconds(5)).await;
        let people = self.issue_tokens(&crowd).await;
        let (present, latecomer) = self.with(|world| {
            let count = world.rng.random_range(1..=MOST_PRESENT) + 1;
            let mut present: Vec<_> = people.sample(&mut world.rng, count).cloned().collect();
            let latecomer = present.split_off(count - 1);
            present.iter().for_each(|person| world.go_on_air(person));
            (present, latecomer)
        });
        self.pass(seconds(1)).await;
        self.with(|world| {
            world.faults = world.setup.faults;
            world.after(FAULTS_LAST, |world| world.faults = Faults::default());
        });
        self.ask("ban", self.with(|world| crowd.command(world, "ban")));
        self.watch(&crowd, &present, |world| world.says_it_is_done(&crowd)).await;
        if crowd.has_faults {
            // A listing finds what the calls without an answer have made.
            self.pass(self.with(|world| RECOVERY + world.site.scenario.reconcile_every)).await;
        }
        self.pass(RECOVERY).await;
        self.with(|world| world.check_finished(&crowd));
        if self.with(|world| !world.app().rules.is_empty()) {
            self.with(|world| world.go_on_air(&latecomer[0]));
            self.watch(&crowd, &latecomer, |_| false).await;
            let (target, (precondition, by)) = (crowd.target(), Default::default());
            self.ask("lift", LiftTarget { target, include_rooms: false, precondition, by }.into());
            self.pass(RECOVERY).await;
            self.with(|world| world.check_released(&crowd));
        }
    }

    fn ask(&self, key: &str, command: Command) {
        self.with(|world| {
            world.trace(None, format_args!("API is asked to {command:?}"));
            world.spawn(self.replicas.clone().request(world.site.app_id, key.into(), command));
        });
    }

    async fn issue_tokens(&self, crowd: &Crowd) -> Vec<Person> {
        let (provider_id, name) =
            self.with(|world| (world.site.provider_id, world.site.intended.config.name.clone()));
        for position in 0..crowd.size {
            self.with(|world| world.note_join(&crowd.join(position, &name)));
            self.replicas.store_join(provider_id, position).await.expect("no join fails");
        }
        self.with(|world| {
            let joins = world.site.records.joins.iter();
            joins.map(|it| (it.join.room.clone(), it.id.clone())).collect()
        })
    }

    /// Waits until these people are out or muted. Until then, the gateway must not say that they are.
    async fn watch(&self, crowd: &Crowd, people: &[Person], says_so: impl Fn(&World) -> bool) {
        let (deadline, is_stormy) =
            self.with(|world| (world.now + BOUND, world.faults != Faults::default()));
        let is_over = |world: &mut World| {
            let Some(left) = people.iter().find(|it| !world.is_dealt_with(crowd, it)) else {
                world.count("people dealt with", people.len());
                return true;
            };
            let deadline =
                if is_stormy { deadline.max(world.last_fault_at + RECOVERY) } else { deadline };
            if is_stormy && world.now > deadline && world.app().rules.is_empty() {
                // Each try of the request has failed.
                return true;
            } else if says_so(world) {
                world.fail(
                    "honest",
                    None,
                    format!("{left:?} of {crowd:?} is left, but it is done"),
                );
            } else if world.now > deadline {
                world.fail("present first", None, format!("{left:?} of {crowd:?} is left"));
            }
            world.violation.is_some()
        };
        while !self.with(is_over) {
            self.pass(millis(20)).await;
        }
    }
}

impl World {
    /// They enter the room and publish audio and video, unless the provider stops them.
    fn go_on_air(&mut self, (room, id): &Person) {
        let (stream, now) = (format!("camera-{id}"), self.now);
        if self.connect(room, id) && self.site.provider.publish(room, id, &stream, now).is_ok() {
            self.start_session(room, id, Some(stream));
        }
        self.last_change_at = now;
    }

    fn is_dealt_with(&mut self, crowd: &Crowd, (room, id): &Person) -> bool {
        let denied = crowd.ban.unwrap_or(Privileges::JOIN);
        if denied == Privileges::JOIN {
            return !self.site.provider.is_in(room, id);
        }
        let mut flow = self.site.provider.flow(room, &format!("camera-{id}"), self.now);
        if let Some(livekit) = self.livekit() {
            let sends = |media| livekit.sends(room, id, media);
            flow = Flow { audio: sends(Media::Audio), video: sends(Media::Video) };
        }
        !(flow.audio || flow.video && denied.contains(Privileges::VIDEO))
    }

    /// Whether a caller is told that everyone who was known to be present has been dealt with.
    fn says_it_is_done(&self, crowd: &Crowd) -> bool {
        let kicks = self.app().kicks.values().filter_map(|it| it.removal(self.site.provider_id));
        let shown = self.shown(&crowd.target());
        let mut removals = shown.iter().filter_map(|(_, it)| it.removal.clone()).chain(kicks);
        removals.any(|it| it.outcome == Outcome::Done)
            || shown.iter().any(|(_, it)| it.is_on_sight && it.state == State::Enforced)
    }

    /// The work has come to an end, and no part of it has been done over and over.
    fn check_finished(&mut self, crowd: &Crowd) {
        let mut counts = BTreeMap::<&Target, usize>::new();
        for (target, _) in &self.site.records.removals {
            *counts.entry(target).or_default() += 1;
        }
        let repeated = counts
            .into_iter()
            .find(|(_, count)| *count > MOST_REMOVALS_OF_ONE && !crowd.has_faults);
        let is_pending = self.shown(&crowd.target()).iter().any(|it| it.1.state == State::Pending);
        if let Some((target, count)) = repeated {
            self.fail("progress is kept", None, format!("{target:?} is removed {count} times"));
        } else if is_pending || !self.tables.removals.is_empty() {
            self.fail("progress is kept", None, format!("the work on {crowd:?} does not end"));
        }
    }

    fn check_released(&mut self, crowd: &Crowd) {
        let left = self.site.provider.live_rules(self.now);
        if !left.is_empty() || !self.shown(&crowd.target()).is_empty() {
            self.fail("no leftovers", None, format!("the lift of {crowd:?} leaves {left:?}"));
        }
        self.check_sessions();
        self.check_permissions();
    }
}
