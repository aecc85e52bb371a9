//! The state that every provider has, and the one way to call, inspect and meddle with it.

use std::any::Any;
use std::collections::BTreeMap;

use super::model::{Callback, Denied, Origin, Request, Response, Rule, Target, Time};
use super::rooms::{Flow, Refused, Removal, Rooms};
use super::rule_book::RuleBook;
use super::traffic::{Received, Traffic};

/// Opaque outside the simulators.
#[derive(Default)]
pub struct World {
    pub(super) rules: RuleBook,
    pub(super) rooms: Rooms,
    pub(super) traffic: Traffic,
}

/// A simulated provider. `now` must not go backwards from one change to the next.
pub trait Simulator: Any + Send {
    #[doc(hidden)]
    fn world(&self) -> &World;

    #[doc(hidden)]
    fn world_mut(&mut self) -> &mut World;

    /// The name under which a call is counted. See [`Received::action`].
    fn action(&self, request: &Request) -> &'static str;

    /// The first half of [`handle`](Self::handle): counts the call and judges its credentials and
    /// rate. Returns the refusal, or `None` if the call may go on to [`apply`](Self::apply).
    fn arrive(&mut self, request: &Request, now: Time) -> Option<Response>;

    /// The second half of [`handle`](Self::handle). Call it later to play a write that lands late.
    fn apply(&mut self, request: &Request, now: Time) -> Response;

    /// Makes a rule as someone else with access to the account would, ignoring caps. Returns its ID.
    fn add_foreign(&mut self, target: Target, denied: Denied, expires_at: Time, now: Time) -> u64;

    /// What flows of a stream. Nothing, if there is no such stream.
    fn flow(&self, room: &str, stream_id: &str, now: Time) -> Flow;

    /// Empties the outbox, oldest first.
    fn take_callbacks(&mut self) -> Vec<Callback>;

    /// Callbacks of one queue wait for each other, through every retry. Most providers have none.
    fn callback_queue(&self, _callback: &Callback) -> Option<String> {
        None
    }

    /// Answers a call to the provider's API.
    fn handle(&mut self, request: &Request, now: Time) -> Response {
        self.arrive(request, now).unwrap_or_else(|| self.apply(request, now))
    }

    /// The rules in force, by ID.
    fn live_rules(&self, now: Time) -> Vec<Rule> {
        self.world().rules.all().filter(|rule| rule.expires_at > now).cloned().collect()
    }

    /// The rules in force that were made this way.
    fn live_rules_from(&self, origin: Origin, now: Time) -> Vec<Rule> {
        let mut rules = self.live_rules(now);
        rules.retain(|rule| rule.origin == origin);
        rules
    }

    /// The rules in force on exactly this target.
    fn rules_on(&self, target: &Target, now: Time) -> Vec<Rule> {
        self.world().rules.live_on(target, now).cloned().collect()
    }

    /// The union of the rules in force on exactly this target.
    fn denied(&self, target: &Target, now: Time) -> Denied {
        self.world().rules.denied(target, now)
    }

    /// The first moment in `from..until` at which rules on exactly this target did not deny all of
    /// `denied`. The history is bounded, and what it has forgotten counts as a gap.
    fn first_gap(&self, target: &Target, denied: Denied, from: Time, until: Time) -> Option<Time> {
        self.world().rules.first_gap(target, denied, from, until)
    }

    /// False if there is no such rule.
    fn delete_rule(&mut self, id: u64, now: Time) -> bool {
        self.world_mut().rules.remove(id, now)
    }

    /// Brings a live rule's expiry forward. False if there is no such rule.
    fn shorten_rule(&mut self, id: u64, expires_at: Time, now: Time) -> bool {
        self.world_mut()
            .rules
            .update(id, now, |rule| rule.expires_at = rule.expires_at.min(expires_at))
    }

    /// Leaves a live rule only those of its privileges that are in `keep`, and deletes it if that
    /// is none. False if there is no such rule.
    fn weaken_rule(&mut self, id: u64, keep: Denied, now: Time) -> bool {
        let rules = &mut self.world_mut().rules;
        let Some(had) = rules.get(id).map(|rule| rule.denied) else {
            return false;
        };
        let left =
            Denied::of(had.join && keep.join, had.audio && keep.audio, had.video && keep.video);
        if left == Denied::NOTHING {
            rules.remove(id, now)
        } else {
            rules.update(id, now, |rule| rule.denied = left)
        }
    }

    /// How many calls of this action have arrived, refused ones included.
    fn calls(&self, action: &str) -> u64 {
        self.call_counts().get(action).copied().unwrap_or(0)
    }

    fn call_counts(&self) -> &BTreeMap<&'static str, u64> {
        &self.world().traffic.counts
    }

    fn total_calls(&self) -> u64 {
        self.call_counts().values().sum()
    }

    /// How many calls were refused for their rate.
    fn rate_limited(&self) -> u64 {
        self.world().traffic.rate_limited
    }

    /// The latest calls, oldest first.
    fn requests(&self) -> Vec<Received> {
        self.world().traffic.log.iter().cloned().collect()
    }

    fn join(&mut self, room: &str, user: &str, ip: &str, now: Time) -> Result<(), Refused> {
        let world = self.world_mut();
        if world.rules.denied_to(room, user, ip, now).join {
            return Err(Refused::Banned);
        }
        world.rooms.join(room, user, ip, now);
        Ok(())
    }

    /// False if the user was not in the room.
    fn leave(&mut self, room: &str, user: &str, now: Time) -> bool {
        self.world_mut().rooms.leave(room, user, false, now)
    }

    /// Starts a stream of audio and video. A user who is denied only one of them sends the other.
    fn publish(
        &mut self,
        room: &str,
        user: &str,
        stream_id: &str,
        now: Time,
    ) -> Result<(), Refused> {
        let world = self.world_mut();
        let member = world.rooms.member(room, user).ok_or(Refused::NotInRoom)?;
        if world.rules.denied_to(room, user, &member.ip, now).contains(Denied::PUBLISH) {
            return Err(Refused::Banned);
        }
        if world.rooms.publisher(room, stream_id).is_some() {
            return Err(Refused::StreamExists);
        }
        world.rooms.start_stream(room, user, stream_id, now);
        Ok(())
    }

    /// False if the user had no such stream.
    fn unpublish(&mut self, room: &str, user: &str, stream_id: &str, now: Time) -> bool {
        self.world_mut().rooms.end_stream(room, user, stream_id, now)
    }

    fn is_in(&self, room: &str, user: &str) -> bool {
        self.world().rooms.member(room, user).is_some()
    }

    /// The users in a room, sorted.
    fn users_in(&self, room: &str) -> Vec<String> {
        let room = self.world().rooms.open.get(room);
        room.into_iter().flat_map(|room| room.members.keys().cloned()).collect()
    }

    /// The latest removals, oldest first.
    fn removals(&self) -> Vec<Removal> {
        self.world().rooms.removals.iter().cloned().collect()
    }
}
