//! People whom a provider knows only through their joins: they get a token, stay, leave and return.

use chrono::TimeDelta;
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::records::JoinRequest;
use super::scenario::{JOIN_IDS, JOIN_IPS, JOIN_ROOMS, JOIN_USERS};
use super::world::World;
use crate::plan::Join;
use crate::rule::Target;

/// How long a session lasts past its token, at most. A join is prolonged several times in that.
const OVERSTAY: TimeDelta = TimeDelta::minutes(40);
/// Well within the life of a token that LiveKit has refreshed.
const RETURN_WITHIN: TimeDelta = TimeDelta::minutes(4);

impl World {
    /// Makes up a join by someone whom the target may cover.
    pub fn plan_join(&mut self, target: &Target) -> Join {
        let (any_user, rng) = (*JOIN_USERS.choose(&mut self.rng).unwrap(), &mut self.rng);
        let user = target.user().filter(|_| rng.random()).unwrap_or(any_user).into();
        let room = JOIN_ROOMS.choose(rng).unwrap().to_string();
        let ip = JOIN_IPS.get(rng.random_range(0..=JOIN_IPS.len())).map(|&ip| ip.into());
        let mut join = Join { user, room, ip, ids: Default::default(), issue: Default::default() };
        self.at_sites_of(self.site.app_id, |world| {
            let id = JOIN_IDS.choose(&mut world.rng).unwrap().to_string();
            join.ids.insert(world.site.intended.config.name.clone(), id);
        });
        join
    }

    /// Returns the join's position among the records, which is the same at each site of the app.
    pub fn note_join(&mut self, join: &Join) -> usize {
        self.trace(None, format_args!("API is told of {join:?}"));
        self.count("joins", 1);
        self.at_sites_of(self.site.app_id, |world| {
            let id = join.ids.get(&world.site.intended.config.name).unwrap_or(&join.user).clone();
            let (join, asked_at) = (join.clone(), world.now);
            world.site.records.joins.push(JoinRequest { join, id, asked_at, answered_at: None });
        });
        self.site.records.joins.len() - 1
    }

    /// Most of those who get a token enter the room, and half of those stay for longer than it lasts.
    pub fn use_token(&mut self, position: usize) {
        let JoinRequest { join, id, .. } = &self.site.records.joins[position];
        let (room, id) = (join.room.clone(), id.clone());
        // Under the app's own ID, a ban on the user would reach them without any join.
        if join.ids.is_empty() || self.chance(0.2) {
            return;
        }
        self.enter(&room, &id);
        let stay = if self.rng.random() {
            self.site.scenario.lease + self.up_to(OVERSTAY)
        } else {
            self.span(1)
        };
        self.after(stay, move |world| world.end_stay(room, id));
    }

    /// At LiveKit some return for a while, with a token that the server has refreshed.
    fn end_stay(&mut self, room: String, id: String) {
        let is_in = self.site.provider.is_in(&room, &id);
        let known_since = self.known_since(&room, &id);
        self.leave(&room, &id);
        if is_in && self.livekit().is_some() && self.chance(0.4) {
            let (away, stay) = (self.up_to(RETURN_WITHIN), self.up_to(RETURN_WITHIN * 2));
            self.after(away, move |world| {
                if !world.site.provider.is_in(&room, &id) {
                    world.count("returns", 1);
                    world.enter(&room, &id);
                    let key = (room.clone(), id.clone(), None);
                    world.site.records.sessions.get_mut(&key).unwrap().goes_on_from = known_since;
                    world.last_change_at = world.now;
                    world.after(stay, move |world| world.leave(&room, &id));
                }
            });
        }
    }
}
