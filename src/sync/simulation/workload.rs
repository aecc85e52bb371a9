//! What moderators, users and other programs on the account do during a storm.

use chrono::TimeDelta;
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::scenario::{Faults, ROOMS, USERS, denied, simulated};
use super::world::World;
use crate::plan::{Ban, State, Urgency};
use crate::provider::{Activity, Request};
use crate::rule::{End, Privileges, Target};
use crate::simulator::{self, Origin};
use crate::time::{millis, seconds};

const MOVES: usize = 30;

impl World {
    pub fn storm(&mut self) {
        self.trace(None, format_args!("STORM"));
        self.faults = self.scenario.faults;
        let mut target = 0;
        for _ in 0..MOVES {
            self.pause();
            // Staying on a target makes its changes run into each other.
            if self.rng.random() {
                target = self.rng.random_range(0..self.store.rows.len());
            }
            if self.violation.is_none() {
                self.observe(target);
                self.make_a_move(target);
                self.oracle.note_change(self.now);
                self.observe(target);
            }
        }
        self.pause();
        self.faults = Faults::default();
    }

    fn pause(&mut self) {
        if self.chance(0.3) {
            // Stops in the middle of whatever comes next, be it a renewal or a listing.
            for _ in 0..self.rng.random_range(1..8) {
                self.step(self.now + TimeDelta::days(1));
            }
            self.pass(millis(1));
        } else {
            let span = self.span(4);
            self.pass(span);
        }
    }

    /// Anything from a moment to this many leases.
    fn span(&mut self, leases: i32) -> TimeDelta {
        let lease = self.config().adapter.capabilities().lease;
        let most = [millis(500), seconds(30), seconds(600), lease, lease * leases];
        let most = *most.choose(&mut self.rng).unwrap();
        self.up_to(most)
    }

    fn privileges(&mut self) -> Privileges {
        Privileges::from_bits(self.rng.random_range(1..8))
    }

    fn make_a_move(&mut self, target: usize) {
        let bans = &self.store.rows[target].bans;
        let active: Vec<_> = (0..bans.len()).filter(|&at| bans[at].is_active(self.now)).collect();
        if self.chance(self.faults.meddling) {
            self.meddle(target);
        } else if self.chance(self.faults.foreign_rule) {
            self.add_foreign_rule(target);
        } else if self.chance(self.faults.outage) {
            self.start_outage();
        } else {
            match (self.rng.random_range(0..10), active.choose(&mut self.rng)) {
                (0..2, _) => self.visit(),
                (2..5, Some(&ban)) => self.lift(target, ban),
                (5..8, Some(&ban)) => self.amend(target, ban),
                _ => self.create(target),
            }
        }
    }

    /// Picks an end, and has the expiry recorded soon after it.
    fn end(&mut self, target: usize) -> End {
        if self.chance(0.25) {
            return End::Never;
        }
        let term = self.span(20) + seconds(1);
        let noticed = term + self.up_to(millis(500));
        let end = End::At(self.now + term);
        self.after(noticed, move |world| {
            let row = &mut world.store.rows[target];
            if let Some(ban) = row.bans.iter().position(|ban| ban.end == end && !ban.lifted) {
                row.reopen(ban, State::Releasing, Urgency::Batch, world.now);
            }
            world.oracle.note_change(world.now);
        });
        end
    }

    fn create(&mut self, target: usize) {
        self.count("rules", 1);
        let ban = Ban {
            number: self.tally["rules"] as i64,
            privileges: self.privileges(),
            end: self.end(target),
            lifted: false,
            recorded: State::Pending,
        };
        let urgency = if self.chance(0.25) { Urgency::Batch } else { Urgency::Urgent };
        self.trace(Some(target), format_args!("API creates {ban:?} as {urgency:?}"));
        let row = &mut self.store.rows[target];
        row.bans.push(ban);
        row.reopen(row.bans.len() - 1, State::Pending, urgency, self.now);
        self.oracle.note_ban(target, ban);
    }

    fn amend(&mut self, target: usize, at: usize) {
        let mut ban = self.store.rows[target].bans[at];
        if self.rng.random() {
            ban.end = self.end(target);
        } else {
            ban.privileges = self.privileges();
        }
        self.change(target, at, ban, State::Pending);
    }

    fn lift(&mut self, target: usize, at: usize) {
        let ban = Ban { lifted: true, ..self.store.rows[target].bans[at] };
        self.change(target, at, ban, State::Releasing);
    }

    fn change(&mut self, target: usize, at: usize, ban: Ban, state: State) {
        self.trace(Some(target), format_args!("API changes to {ban:?}"));
        let row = &mut self.store.rows[target];
        row.bans[at] = ban;
        row.reopen(at, state, Urgency::Urgent, self.now);
        self.oracle.note_ban(target, ban);
    }

    /// A user tries to join. The callbacks come late, twice or never.
    fn visit(&mut self) {
        let (room, user) = (ROOMS.choose(&mut self.rng), USERS.choose(&mut self.rng));
        let (room, user) = (room.unwrap(), user.unwrap());
        if self.provider.join(room, user, "198.51.100.1", self.now).is_ok() {
            self.provider.leave(room, user, self.now);
        }
        for callback in self.provider.take_callbacks() {
            let mut request = Request::new(callback.body);
            *request.headers_mut() = callback.headers;
            for _ in 0..*[0, 1, 1, 1, 2].choose(&mut self.rng).unwrap() {
                let (request, delay) = (request.clone(), self.up_to(seconds(5)));
                self.after(delay, move |world| world.called_back(&request));
            }
        }
    }

    fn called_back(&mut self, request: &Request) {
        let sightings = self.config().adapter.callback(request, self.now).unwrap();
        for sighting in sightings.iter().filter(|it| it.activity == Activity::Started) {
            let covering = Target::covering(&sighting.room, &sighting.user);
            for index in 0..self.store.rows.len() {
                let row = &mut self.store.rows[index];
                if covering.contains(&self.scenario.targets[index])
                    && row.bans.iter().any(|ban| ban.is_active(self.now))
                {
                    row.note_seen(self.now);
                    self.trace(Some(index), format_args!("is seen"));
                    self.count("seen", 1);
                    self.oracle.note_change(self.now);
                }
            }
        }
    }

    fn meddle(&mut self, target: usize) {
        let mut rules = self.observe(target);
        rules.retain(|rule| rule.origin == Origin::Wire);
        let Some(rule) = rules.choose(&mut self.rng) else { return };
        self.oracle.note_disturbance(target);
        match self.rng.random_range(0..3) {
            0 => self.provider.delete_rule(rule.id, self.now),
            1 => {
                let expires_at = self.now + self.span(1);
                self.provider.shorten_rule(rule.id, expires_at, self.now)
            }
            _ => {
                let keep = self.privileges();
                self.provider.weaken_rule(rule.id, denied(self.scenario.widened(keep)), self.now)
            }
        };
        let left = self.provider.rules_on(&rule.target, self.now);
        self.trace(Some(target), format_args!("is meddled with, which leaves {left:?}"));
    }

    fn add_foreign_rule(&mut self, target: usize) {
        let on = if self.rng.random() {
            simulated(&self.scenario.targets[target])
        } else {
            simulator::Target::user(&self.rng.random_range(100..103).to_string())
        };
        // At ZEGO it takes the place of bangate's rule.
        if !self.scenario.is_agora && on == simulated(&self.scenario.targets[target]) {
            self.oracle.note_disturbance(target);
        }
        let lease = self.config().adapter.capabilities().lease;
        let (privileges, until) = (self.privileges(), self.now + self.up_to(lease * 10));
        self.trace(Some(target), format_args!("foreign rule on {on:?}: {privileges:?} to {until}"));
        self.provider.add_foreign(on, denied(privileges), until, self.now);
        self.after(until - self.now, |world| world.oracle.last_foreign_end = world.now);
    }

    fn start_outage(&mut self) {
        let is_gateway = self.rng.random();
        let back_at = self.now + if is_gateway { self.span(3) } else { self.up_to(seconds(120)) };
        let (who, field) = if is_gateway {
            ("gateway", &mut self.gateway_back_at)
        } else {
            ("provider", &mut self.provider_back_at)
        };
        *field = back_at.max(*field);
        self.trace(None, format_args!("the {who} is down until {back_at}"));
        self.count("outages", 1);
        self.oracle.note_fault(back_at);
    }
}
