//! What moderators, users, operators and other programs on the account do during a storm.

use chrono::TimeDelta;
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::records::Session;
use super::replicas::Replicas;
use super::scenario::{ROOMS, USERS, denied, simulated};
use super::world::World;
use crate::plan::{Command, Urgency};
use crate::rule::{Amendment, Draft, Privileges, Target, Term};
use crate::simulator::{self, Origin};
use crate::time::{millis, seconds};

/// A removal that has waited for an hour is dropped.
const LONG_OUTAGE: TimeDelta = TimeDelta::minutes(50);

impl Replicas {
    pub fn make_a_move(&self, target: usize) {
        let mut world = self.world.lock();
        let faults = world.faults;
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
        } else {
            // A visit may come just before a request, so that its callback crosses it.
            if world.chance(0.6) {
                world.visit(target);
            }
            if world.chance(0.85) {
                let key = format!("request {}", world.count("requests", 1));
                let command = world.command(target, &key);
                world.trace(Some(target), format_args!("API is asked to {command:?}"));
                world.spawn(self.clone().request(key, command));
            }
        }
        world.records.last_change_at = world.now;
        world.observe(target);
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

    fn privileges(&mut self) -> Privileges {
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

    fn command(&mut self, position: usize, key: &str) -> Command {
        let (target, by) = (self.scenario.targets[position].clone(), Default::default());
        let active: Vec<i64> = self.active_rules(position).map(|rule| rule.number).collect();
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

    /// Someone whom the target may cover tries to join and to publish, or leaves.
    fn visit(&mut self, target: usize) {
        let (target, now) = (self.scenario.targets[target].clone(), self.now);
        let room = target.room().unwrap_or(ROOMS.choose(&mut self.rng).unwrap());
        let user = target.user().unwrap_or(USERS.choose(&mut self.rng).unwrap());
        if self.livekit().is_some() {
            return self.participate(room, user);
        } else if self.provider.is_in(room, user) && self.chance(0.4) {
            self.trace(None, format_args!("{user} leaves {room}"));
            self.provider.leave(room, user, now);
            return self.send_callbacks(None);
        }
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

    fn meddle(&mut self, target: usize) {
        let mut rules = self.observe(target);
        rules.retain(|rule| rule.origin == Origin::Wire);
        let Some(rule) = rules.choose(&mut self.rng) else { return };
        self.records.note_disturbance(target);
        match self.rng.random_range(0..3) {
            0 => self.provider.delete_rule(rule.id, self.now),
            1 => {
                let expires_at = self.now + self.span(1);
                self.provider.shorten_rule(rule.id, expires_at, self.now)
            }
            _ => {
                let mut keep = self.privileges();
                if !self.scenario.is_agora && keep.overlaps(Privileges::PUBLISH) {
                    keep = keep | Privileges::PUBLISH;
                }
                self.provider.weaken_rule(rule.id, denied(keep), self.now)
            }
        };
        let left = self.provider.rules_on(&rule.target, self.now);
        self.trace(Some(target), format_args!("is meddled with, which leaves {left:?}"));
    }

    fn add_foreign_rule(&mut self, target: usize) {
        let ours = simulated(&self.scenario.targets[target]);
        let on = if self.rng.random() {
            ours.clone()
        } else {
            simulator::Target::user(&self.rng.random_range(100..103).to_string())
        };
        // At ZEGO it takes the place of bangate's rule.
        if !self.scenario.is_agora && on == ours {
            self.records.note_disturbance(target);
        }
        let (privileges, lasts) = (self.privileges(), self.up_to(self.scenario.lease * 6));
        let until = self.now + lasts;
        self.trace(Some(target), format_args!("foreign rule on {on:?}: {privileges:?} to {until}"));
        self.provider.add_foreign(on, denied(privileges), until, self.now);
        self.send_callbacks(None);
        self.after(lasts, |world| {
            world.records.last_foreign_end = world.records.last_foreign_end.max(world.now);
        });
    }

    fn start_outage(&mut self) {
        let (now, short, long) = (self.now, self.up_to(seconds(120)), self.span(3));
        let (who, field, back_at) = match self.rng.random_range(0..3) {
            0 => ("gateway", &mut self.gateway_back_at, now + long),
            1 => ("database", &mut self.database_back_at, now + short),
            _ => ("provider", &mut self.provider_back_at, now + short),
        };
        *field = back_at.max(*field);
        self.trace(None, format_args!("the {who} is down until {back_at}"));
        self.count("outages", 1);
        self.records.note_fault(back_at);
        self.after(back_at - now, move |world| {
            world.trace(None, format_args!("the {who} is back"))
        });
        if back_at - now > LONG_OUTAGE {
            self.records.forget_sessions();
        }
    }

    /// The database will lose all that it commits from now until then, as in a failover or a restore.
    fn plan_rewind(&mut self) {
        let (mut copy, after) = (self.tables.clone(), self.span(1));
        // That table is unlogged.
        copy.budgets.clear();
        self.trace(None, format_args!("the database is copied"));
        self.records.note_fault(self.now + after);
        self.after(after, |world| {
            world.trace(None, format_args!("REWIND"));
            world.count("rewinds", 1);
            (world.tables, world.app_lock) = (copy, None);
            world.note_rewind();
        });
    }
}
