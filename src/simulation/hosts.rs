//! What hosts and their backends do: labels, `except`, locks, messages, and joins that come late.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::scenario::{JOIN_IDS, JOIN_IPS, JOIN_ROOMS, JOIN_USERS, PROTECTED_USER, STRANGERS};
use super::world::World;
use crate::plan::command::{Amend, Command, Create, Kick, Lift, LiftMany, LiftTarget};
use crate::plan::{Issue, Join, Urgency};
use crate::rule::{Amendment, Attribution, Draft, Except, Labels, Privileges, Rule, Target};

const DEVICE: &str = "device:d1";
const HOST: &str = "host:bo";
/// The labels of a join. Most have some that a rule names.
const LABELS: [&[&str]; 7] = [
    &[],
    &[DEVICE],
    &[HOST],
    &[DEVICE, HOST],
    &[DEVICE, HOST, "role:guest"],
    &[DEVICE, "host:cy"],
    &["device:bo", "host:d1"],
];

/// Labels alone and beside each kind of target, the same targets without them, and the rooms.
pub(super) fn targets() -> Vec<Target> {
    let labeled = |within: Option<&Target>, labels: &[&str]| Target::Labeled {
        within: within.cloned().map(Box::new),
        labels: Labels::from_written(labels),
    };
    let [hall, patio] = JOIN_ROOMS.map(|room| Target::Room(room.into()));
    let (user, ip) = (Target::User(JOIN_USERS[0].into()), Target::Ip(JOIN_IPS[1].into()));
    let range = Target::Range("192.0.2.0/24".parse().unwrap());
    vec![
        labeled(None, &[DEVICE]),
        labeled(None, &[DEVICE, HOST]),
        labeled(Some(&user), &[HOST]),
        labeled(Some(&Target::in_room(JOIN_ROOMS[0], JOIN_USERS[1])), &[DEVICE, HOST]),
        labeled(Some(&hall), &[HOST]),
        labeled(Some(&range), &[DEVICE]),
        labeled(Some(&ip), &[HOST]),
        user,
        ip,
        range,
        hall.clone(),
        hall,
        patio,
    ]
}

impl World {
    /// Gives the join labels. Some joins are denied, late, a protected user's, or without an ID.
    pub fn vary_join(&mut self, join: &mut Join) {
        join.issue = Issue {
            labels: Labels::from_written(*LABELS.choose(&mut self.rng).unwrap()),
            is_denied: self.chance(0.1),
            late_since: self.chance(0.2).then_some(self.now),
        };
        if self.chance(0.15) {
            join.user = PROTECTED_USER.into();
        }
        // At Agora, a rollout would decide whether the user's name is an ID.
        let may_lack_an_id = !self.site.scenario.is_agora() || self.site.intended.choices.other_ids;
        if may_lack_an_id && self.chance(0.1) {
            join.ids.clear();
        }
    }

    /// Someone without a join comes or goes, and someone with one may start or stop publishing.
    pub fn move_in_a_show(&mut self) {
        let room = *JOIN_ROOMS.choose(&mut self.rng).unwrap();
        let stranger = *STRANGERS.choose(&mut self.rng).unwrap();
        if self.livekit().is_some() {
            self.participate(room, stranger);
        } else if self.site.provider.is_in(room, stranger) && self.chance(0.3) {
            self.leave(room, stranger);
        } else {
            self.enter(room, stranger);
        }
        let id = *JOIN_IDS.choose(&mut self.rng).unwrap();
        if self.site.provider.is_in(room, id) {
            self.enter(room, id);
        }
    }

    /// Every reason is the request's key.
    pub fn hosts_command(&mut self, target: Target, key: &str) -> Command {
        let (precondition, by) =
            (Default::default(), Attribution { actor: None, reason: Some(key.into()) });
        let active: Vec<Rule> = self.active_rules(&target).cloned().collect();
        match (self.rng.random_range(0..20), active.choose(&mut self.rng)) {
            (0..3, Some(rule)) => Lift { number: rule.number, precondition, by }.into(),
            (3, _) => {
                let include_rooms = matches!(target, Target::User(_));
                LiftTarget { target, include_rooms, precondition, by }.into()
            }
            (4 | 5, _) => {
                let mut numbers: Vec<i64> = self.app().rules.keys().copied().collect();
                numbers.retain(|_| self.rng.random());
                LiftMany { numbers, precondition, by }.into()
            }
            (6..14, Some(rule)) => {
                let (number, amendment) = (rule.number, self.amendment(rule));
                Amend { number, amendment, precondition, protection: Default::default() }.into()
            }
            (14 | 15, _) if !matches!(target, Target::Room(_)) => {
                Kick { target, ids: Default::default(), message: self.message(), by }.into()
            }
            _ => {
                let urgency = if self.chance(0.2) { Urgency::Batch } else { Urgency::Urgent };
                Create { drafts: vec![Some(self.hosts_draft(target, key))], urgency }.into()
            }
        }
    }

    /// No rule on one of these rooms is plain, so any call on a whole room is a mistake.
    fn hosts_draft(&mut self, target: Target, key: &str) -> Draft {
        let is_on_room = matches!(target, Target::Room(_));
        let is_lock = is_on_room && self.chance(0.25);
        let has_except = is_on_room && !is_lock || target.user().is_none() && self.chance(0.4);
        let draft = self.draft(target, key);
        Draft {
            privileges: if is_lock { Privileges::JOIN } else { draft.privileges },
            except: has_except.then(|| self.except()),
            is_lock,
            message: self.message(),
            ..draft
        }
    }

    fn amendment(&mut self, rule: &Rule) -> Amendment {
        let mut amendment = Amendment::default();
        match self.rng.random_range(0..6) {
            0 => amendment.message = Some(self.message()),
            1 | 2 if !rule.is_lock => amendment.privileges = Some(self.privileges()),
            3.. if rule.except.is_some() => amendment.except = Some(self.except()),
            _ => amendment.term = Some(self.term()),
        }
        amendment
    }

    fn except(&mut self) -> Except {
        let stranger = self.site.intended.name_for(STRANGERS[0]);
        let names = JOIN_USERS.into_iter().map(String::from).chain([stranger]);
        names.filter(|_| self.chance(0.35)).collect()
    }

    fn message(&mut self) -> Option<String> {
        self.chance(0.7).then(|| format!("Bye & {}", self.count("messages", 1)))
    }
}
