//! The faults that a move can bring: changes from outside, outages and rewinds.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::scenario::{denied, simulated};
use super::world::World;
use crate::rule::Privileges;
use crate::simulator::{self, Origin};
use crate::time::seconds;

impl World {
    pub fn meddle(&mut self, target: usize) {
        let mut rules = self.observe(target);
        rules.retain(|rule| rule.origin == Origin::Wire);
        let Some(rule) = rules.choose(&mut self.rng) else { return };
        self.site.records.note_disturbance(target);
        match self.rng.random_range(0..3) {
            0 => self.site.provider.delete_rule(rule.id, self.now),
            1 => {
                let expires_at = self.now + self.span(1);
                self.site.provider.shorten_rule(rule.id, expires_at, self.now)
            }
            _ => {
                let mut keep = self.privileges();
                if !self.site.scenario.is_agora() && keep.overlaps(Privileges::PUBLISH) {
                    keep = keep | Privileges::PUBLISH;
                }
                self.site.provider.weaken_rule(rule.id, denied(keep), self.now)
            }
        };
        let left = self.site.provider.rules_on(&rule.target, self.now);
        self.trace(Some(target), format_args!("is meddled with, which leaves {left:?}"));
    }

    pub fn add_foreign_rule(&mut self, target: usize) {
        let ours = simulated(&self.site.scenario.targets[target]);
        let on = if self.rng.random() {
            ours.clone()
        } else {
            simulator::Target::user(&self.rng.random_range(100..103).to_string())
        };
        // At ZEGO it takes the place of bangate's rule.
        if !self.site.scenario.is_agora() && on == ours {
            self.site.records.note_disturbance(target);
        }
        let (privileges, lasts) = (self.privileges(), self.up_to(self.site.scenario.lease * 6));
        let until = self.now + lasts;
        self.trace(Some(target), format_args!("foreign rule on {on:?}: {privileges:?} to {until}"));
        let is_on_ours = on == ours;
        let id = self.site.provider.add_foreign(on, denied(privileges), until, self.now);
        // So that a renewal of it is judged too.
        self.site.records.targets_by_id.extend(is_on_ours.then(|| (id.to_string(), target)));
        self.send_callbacks(None);
        self.after(lasts, |world| {
            world.site.records.last_foreign_end =
                world.site.records.last_foreign_end.max(world.now);
        });
    }

    pub fn start_outage(&mut self) {
        let (now, short, long) = (self.now, self.up_to(seconds(120)), self.span(3));
        let (who, field, back_at) = match self.rng.random_range(0..3) {
            0 => ("gateway", &mut self.gateway_back_at, now + long),
            1 => ("database", &mut self.database_back_at, now + short),
            _ => ("provider", &mut self.site.back_at, now + short),
        };
        *field = back_at.max(*field);
        self.trace(None, format_args!("the {who} is down until {back_at}"));
        self.count("outages", 1);
        self.note_fault(back_at);
        self.after(back_at - now, move |world| {
            world.trace(None, format_args!("the {who} is back"))
        });
    }

    /// The database will lose all that it commits from now until then, as in a failover or a restore.
    pub fn plan_rewind(&mut self) {
        let (mut copy, after) = (self.tables.clone(), self.span(1));
        // That table is unlogged.
        copy.budgets.clear();
        self.trace(None, format_args!("the database is copied"));
        self.note_fault(self.now + after);
        self.after(after, |world| {
            world.trace(None, format_args!("REWIND"));
            world.count("rewinds", 1);
            (world.tables, world.last_rewind_at) = (copy, world.now);
            world.app_locks.clear();
            world.at_each_site(Self::note_rewind);
        });
    }
}
