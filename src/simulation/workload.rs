//! What moderators, backends, users and operators do during a storm.

use std::sync::Arc;

use chrono::TimeDelta;
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::records::Session;
use super::replicas::Replicas;
use super::scenario::{Kind, ROOMS, USERS};
use super::setup::Family;
use super::world::World;
use crate::plan::Urgency;
use crate::plan::command::{Amend, Command, Create, Kick, Lift, LiftTarget, Set};
use crate::rule::{Amendment, Draft, NamedIds, Privileges, Target, Term};
use crate::time::{millis, seconds};

impl Replicas {
    pub fn make_a_move(&self, provider_id: i32, target: usize) {
        let mut world = self.world.lock_at(provider_id);
        let (faults, scenario) = (world.faults, Arc::clone(&world.site.scenario));
        world.observe(target);
        let holds_rules = scenario.kind != Kind::LiveKit;
        if holds_rules && world.chance(faults.meddling) {
            world.meddle(target);
        } else if holds_rules && world.chance(faults.foreign_rule) {
            world.add_foreign_rule(target);
        } else if world.chance(faults.outage) {
            world.start_outage();
            if world.gateway_back_at > world.now {
                self.kill_all();
            }
        } else if world.postgres.is_none() && world.chance(faults.rewind) {
            world.plan_rewind();
        } else if !world.is_rolling_out && world.chance(faults.rollout) {
            world.is_rolling_out = true;
            world.spawn(self.clone().roll_out(provider_id));
        } else if world.chance(scenario.people_share) {
            // Joins cross the request and each other, on either replica.
            let person = scenario.people.choose(&mut world.rng).unwrap();
            for _ in 0..world.rng.random_range(0..4) {
                self.send_a_join(&mut world, person);
            }
            if world.setup.family == Family::Hosts {
                world.move_in_a_show();
            }
            self.may_ask(&mut world, person);
        } else {
            // A visit may come just before a request, so that its callback crosses it.
            if world.chance(0.6) {
                world.visit(&scenario.targets[target]);
            }
            self.may_ask(&mut world, &scenario.targets[target]);
        }
        world.last_change_at = world.now;
        world.observe(target);
    }

    fn send_a_join(&self, world: &mut World, target: &Target) {
        let (mut join, provider_id) = (world.plan_join(target), world.site.provider_id);
        if world.setup.family == Family::Hosts {
            world.vary_join(&mut join);
        }
        let position = world.note_join(&join);
        match join.issue.late_since {
            Some(_) => world.spawn(self.clone().join_late(provider_id, position)),
            None => world.spawn(self.clone().join(provider_id, position)),
        }
    }

    fn may_ask(&self, world: &mut World, target: &Target) {
        if world.chance(0.85) {
            let key = format!("request {}", world.count("requests", 1));
            let is_a_hosts = world.setup.family == Family::Hosts
                && world.site.scenario.position(target).is_none();
            let command = if is_a_hosts { World::hosts_command } else { World::command };
            let command = command(world, target.clone(), &key);
            world.trace(
                world.site.scenario.position(target),
                format_args!("API is asked to {command:?}"),
            );
            world.spawn(self.clone().request(world.site.app_id, key, command));
        }
    }
}

impl World {
    /// Anything from a moment to this many leases.
    pub fn span(&mut self, leases: i32) -> TimeDelta {
        let lease = self.site.scenario.lease;
        let most = [millis(500), seconds(30), seconds(600), lease / 2, lease * leases];
        let most = *most.choose(&mut self.rng).unwrap();
        self.up_to(most)
    }

    pub fn privileges(&mut self) -> Privileges {
        // Most leave joining alone, or too few people would stay in the rooms to be muted.
        Privileges::from_bits(*[1, 1, 2, 2, 3, 4, 4, 5, 6, 6, 7].choose(&mut self.rng).unwrap())
    }

    pub fn term(&mut self) -> Term {
        if self.chance(0.25) { Term::Permanent } else { Term::For(self.span(8) + seconds(1)) }
    }

    /// The IDs that a caller gives with the target. Where the app's own are not taken for granted, a
    /// target that the provider knows by the same name needs them.
    fn ids_for(&self, target: &Target) -> NamedIds {
        let user = target.user().filter(|_| self.site.scenario.position(target).is_some());
        let sites = self.sites().into_iter();
        let own = sites.filter(|it| it.app_id == self.site.app_id && it.intended.choices.other_ids);
        own.filter_map(|it| Some((it.intended.config.name.clone(), user?.into()))).collect()
    }

    /// Its reason is the request's key, by which it is found again.
    pub fn draft(&mut self, target: Target, key: &str) -> Draft {
        let (privileges, term, reason) = (self.privileges(), self.term(), Some(key.into()));
        Draft { ids: self.ids_for(&target), reason, ..Draft::new(target, privileges, term) }
    }

    fn command(&mut self, target: Target, key: &str) -> Command {
        let (precondition, by) = Default::default();
        let active: Vec<i64> = self.active_rules(&target).map(|rule| rule.number).collect();
        match (self.rng.random_range(0..20), active.choose(&mut self.rng)) {
            (0..4, Some(&number)) => Lift { number, precondition, by }.into(),
            (4, Some(_)) => LiftTarget { target, include_rooms: false, precondition, by }.into(),
            (5..11, Some(&number)) => {
                let mut amendment = Amendment::default();
                if self.rng.random() {
                    amendment.term = Some(self.term());
                } else {
                    amendment.privileges = Some(self.privileges());
                }
                Amend { number, amendment, precondition, protection: Default::default() }.into()
            }
            (11 | 12, _) => Kick { ids: self.ids_for(&target), target, message: None, by }.into(),
            // On a room it locks the door and removes nobody, which the checks do not know of.
            (13, _) if !matches!(target, Target::Room(_)) => {
                Set { draft: self.draft(target, key) }.into()
            }
            (14 | 15, _) => {
                let size = self.rng.random_range(1..6);
                let draft = |_| {
                    let target = self.site.scenario.targets.choose(&mut self.rng)?.clone();
                    Some(self.draft(target, key))
                };
                Create { drafts: (0..size).map(draft).collect(), urgency: Urgency::Batch }.into()
            }
            _ => {
                let drafts = vec![Some(self.draft(target, key))];
                Create { drafts, urgency: Urgency::Urgent }.into()
            }
        }
    }

    /// Someone whom the target may cover enters a room, or leaves it.
    fn visit(&mut self, target: &Target) {
        let room = target.room().unwrap_or(ROOMS.choose(&mut self.rng).unwrap());
        let user = target.user().unwrap_or(USERS.choose(&mut self.rng).unwrap());
        if self.livekit().is_some() {
            self.participate(room, user);
        } else if self.site.provider.is_in(room, user) && self.chance(0.4) {
            self.leave(room, user);
        } else {
            self.enter(room, user);
        }
    }

    pub fn leave(&mut self, room: &str, user: &str) {
        if self.site.provider.leave(room, user, self.now) {
            self.trace(None, format_args!("{user} leaves {room}"));
            self.last_change_at = self.now;
            self.send_callbacks(None);
        }
    }

    /// Returns whether the provider's user is in the room, having tried to get in if they were not.
    pub fn connect(&mut self, room: &str, user: &str) -> bool {
        let now = self.now;
        if self.site.provider.is_in(room, user) {
            return true;
        }
        let is_in = match self.livekit() {
            Some(_) => self.reconnect(room, user),
            None => self.site.provider.join(room, user, "198.51.100.1", now).is_ok(),
        };
        if is_in {
            self.start_session(room, user, None);
        }
        is_in
    }

    /// The provider's user tries to be in the room, and may start or stop a stream.
    pub fn enter(&mut self, room: &str, user: &str) {
        let now = self.now;
        self.connect(room, user);
        // One stream ID passes from user to user.
        let stream = if self.chance(0.3) { "host".into() } else { format!("camera-{user}") };
        if self.chance(0.7) && self.site.provider.publish(room, user, &stream, now).is_ok() {
            self.start_session(room, user, Some(stream));
        } else if self.chance(0.3) && self.site.provider.unpublish(room, user, &stream, now) {
            self.trace(None, format_args!("{user} stops {stream} in {room}"));
            self.site.records.sessions.remove(&(room.into(), user.into(), Some(stream)));
            self.send_callbacks(None);
        }
    }

    pub fn start_session(&mut self, room: &str, user: &str, stream: Option<String>) {
        self.trace(None, format_args!("{user} starts {stream:?} in {room}"));
        if stream.is_none() {
            self.site.records.sessions.retain(|key, _| (&*key.0, &*key.1) != (room, user));
        } else {
            self.site.records.publishers.insert((room.into(), user.into()));
        }
        let (key, number) = ((room.into(), user.into(), stream), self.count("sessions", 1));
        self.site.records.sessions.insert(
            key.clone(),
            Session { number, started_at: self.now, known_at: None, goes_on_from: None },
        );
        self.send_callbacks(Some((key, number)));
    }
}
