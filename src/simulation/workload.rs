//! What moderators, backends, users and operators do during a storm.

use std::sync::Arc;

use chrono::TimeDelta;
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::records::{JoinRequest, Session};
use super::replicas::Replicas;
use super::scenario::{JOIN_IDS, JOIN_IPS, JOIN_ROOMS, JOIN_USERS, ROOMS, USERS};
use super::world::World;
use crate::plan::{Command, Join, Urgency};
use crate::rule::{Amendment, Draft, Privileges, Target, Term};
use crate::time::{millis, seconds};

impl Replicas {
    pub fn make_a_move(&self, target: usize) {
        let mut world = self.world.lock();
        let (faults, scenario) = (world.faults, Arc::clone(&world.scenario));
        world.observe(target);
        if world.chance(faults.meddling) {
            world.meddle(target);
        } else if world.chance(faults.foreign_rule) {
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
            world.spawn(self.clone().roll_out());
        } else if world.chance(scenario.people_share) {
            // Joins cross the request and each other, on either replica.
            let person = scenario.people.choose(&mut world.rng).unwrap();
            for _ in 0..world.rng.random_range(0..3) {
                let position = world.plan_join(person);
                world.spawn(self.clone().join(position));
            }
            self.may_ask(&mut world, person);
        } else {
            // A visit may come just before a request, so that its callback crosses it.
            if world.chance(0.6) {
                world.visit(&scenario.targets[target]);
            }
            self.may_ask(&mut world, &scenario.targets[target]);
        }
        world.records.last_change_at = world.now;
        world.observe(target);
    }

    fn may_ask(&self, world: &mut World, target: &Target) {
        if world.chance(0.85) {
            let key = format!("request {}", world.count("requests", 1));
            let command = world.command(target.clone(), &key);
            world.trace(
                world.scenario.position(target),
                format_args!("API is asked to {command:?}"),
            );
            world.spawn(self.clone().request(key, command));
        }
    }
}

impl World {
    /// Anything from a moment to this many leases.
    pub fn span(&mut self, leases: i32) -> TimeDelta {
        let lease = self.scenario.lease;
        let most = [millis(500), seconds(30), seconds(600), lease / 2, lease * leases];
        let most = *most.choose(&mut self.rng).unwrap();
        self.up_to(most)
    }

    pub fn privileges(&mut self) -> Privileges {
        // Most leave joining alone, or too few people would stay in the rooms to be muted.
        Privileges::from_bits(*[1, 1, 2, 2, 3, 4, 4, 5, 6, 6, 7].choose(&mut self.rng).unwrap())
    }

    fn term(&mut self) -> Term {
        if self.chance(0.25) { Term::Permanent } else { Term::For(self.span(8) + seconds(1)) }
    }

    /// Its reason is the request's key, by which it is found again.
    fn draft(&mut self, target: Target, key: &str) -> Draft {
        let (privileges, term, reason) = (self.privileges(), self.term(), Some(key.into()));
        Draft {
            target,
            ids: Default::default(),
            privileges,
            term,
            reason,
            actor: None,
            metadata: Default::default(),
        }
    }

    fn command(&mut self, target: Target, key: &str) -> Command {
        let by = Default::default();
        let active: Vec<i64> = self.active_rules(&target).map(|rule| rule.number).collect();
        match (self.rng.random_range(0..20), active.choose(&mut self.rng)) {
            (0..4, Some(&number)) => Command::Lift { number, by },
            (4, Some(_)) => Command::LiftTarget { target, include_rooms: false, by },
            (5..11, Some(&number)) => {
                let mut amendment = Amendment::default();
                if self.rng.random() {
                    amendment.term = Some(self.term());
                } else {
                    amendment.privileges = Some(self.privileges());
                }
                Command::Amend { number, amendment, protected: Default::default() }
            }
            (11 | 12, _) => Command::Kick { target, ids: Default::default(), by },
            // On a room it locks the door and removes nobody, which the checks do not know of.
            (13, _) if !matches!(target, Target::Room(_)) => Command::Set(self.draft(target, key)),
            (14 | 15, _) => {
                let size = self.rng.random_range(1..6);
                let draft = |_| {
                    let target = self.scenario.targets.choose(&mut self.rng)?.clone();
                    Some(self.draft(target, key))
                };
                Command::Create { drafts: (0..size).map(draft).collect(), urgency: Urgency::Batch }
            }
            _ => {
                let drafts = vec![Some(self.draft(target, key))];
                Command::Create { drafts, urgency: Urgency::Urgent }
            }
        }
    }

    /// A join by someone whom the target may cover. Returns its position among the records.
    fn plan_join(&mut self, target: &Target) -> usize {
        let (any_user, rng) = (*JOIN_USERS.choose(&mut self.rng).unwrap(), &mut self.rng);
        let user = target.user().filter(|_| rng.random()).unwrap_or(any_user).into();
        let (room, id) = (JOIN_ROOMS.choose(rng).unwrap(), JOIN_IDS.choose(rng).unwrap());
        let ip = JOIN_IPS.get(rng.random_range(0..=JOIN_IPS.len())).map(|&ip| ip.into());
        let ids = [(self.intended.config.name.clone(), id.to_string())].into();
        let (join, asked_at) = (Join { user, room: room.to_string(), ip, ids }, self.now);
        self.trace(None, format_args!("API is told of {join:?}"));
        self.count("joins", 1);
        self.records.joins.push(JoinRequest {
            join,
            id: id.to_string(),
            asked_at,
            answered_at: None,
        });
        self.records.joins.len() - 1
    }

    /// Someone whom the target may cover enters a room, or leaves it.
    fn visit(&mut self, target: &Target) {
        let room = target.room().unwrap_or(ROOMS.choose(&mut self.rng).unwrap());
        let user = target.user().unwrap_or(USERS.choose(&mut self.rng).unwrap());
        if self.livekit().is_some() {
            self.participate(room, user);
        } else if self.provider.is_in(room, user) && self.chance(0.4) {
            self.trace(None, format_args!("{user} leaves {room}"));
            self.provider.leave(room, user, self.now);
            self.send_callbacks(None);
        } else {
            self.enter(room, user);
        }
    }

    /// The provider's user tries to be in the room, and may start or stop a stream.
    pub fn enter(&mut self, room: &str, user: &str) {
        let now = self.now;
        if !self.provider.is_in(room, user)
            && self.provider.join(room, user, "198.51.100.1", now).is_ok()
        {
            self.start_session(room, user, None);
        }
        // One stream ID passes from user to user.
        let stream = if self.chance(0.3) { "host".into() } else { format!("camera-{user}") };
        if self.chance(0.7) && self.provider.publish(room, user, &stream, now).is_ok() {
            self.start_session(room, user, Some(stream));
        } else if self.chance(0.3) && self.provider.unpublish(room, user, &stream, now) {
            self.trace(None, format_args!("{user} stops {stream} in {room}"));
            self.records.sessions.remove(&(room.into(), user.into(), Some(stream)));
            self.send_callbacks(None);
        }
    }

    fn start_session(&mut self, room: &str, user: &str, stream: Option<String>) {
        self.trace(None, format_args!("{user} starts {stream:?} in {room}"));
        if stream.is_none() {
            self.records.sessions.retain(|key, _| (&*key.0, &*key.1) != (room, user));
        }
        let (key, number) = ((room.into(), user.into(), stream), self.count("sessions", 1));
        self.records.sessions.insert(key.clone(), Session { number, is_known: false });
        self.send_callbacks(Some((key, number)));
    }
}
