//! Asking for removals: making bans act on those who are in a room already, and undoing mutes.

use super::context::{Step, Touch};
use crate::plan::enforcement::Role;
use crate::plan::job::JobId;
use crate::plan::joins::MAX_IDS_OF_A_USER;
use crate::plan::rank::{Rank, Sign, SignKind, Whereabouts};
use crate::plan::room::{Cause, OpenRemoval, RemovalId, out_of_reach};
use crate::plan::schedule::Schedule;
use crate::plan::slots::Slot;
use crate::plan::snapshot::SubjectId;
use crate::provider::{Muting, ProviderConfig, Subject};
use crate::rule::{Outcome, Privileges, Removal, State, Target};

impl Step<'_> {
    /// Asks for the removal of a target in the provider's terms. That of a user becomes one for each
    /// of their rooms, unless the provider can find them by itself.
    pub(super) fn ask_for_removal(
        &mut self,
        cause: (i32, Cause),
        target: Target,
        rank: Rank,
        key_name: &str,
    ) {
        let Some(provider) = self.input.providers.get(&cause.0) else { return };
        let removes_anywhere = provider.rooms().is_some_and(|support| support.removes_anywhere);
        let known = self.snapshot.whereabouts.get(&(cause.0, Subject::Target(target.clone())));
        if let Some(removal) = out_of_reach(provider, &target) {
            self.note_outcome(cause, removal);
        } else if target.room().is_none()
            && !removes_anywhere
            && known.is_some_and(|it| !it.has_more)
        {
            self.ask_in_each_room(cause, &target, key_name, |_| true);
        } else {
            self.queue_removal(
                RemovalId { provider_id: cause.0, cause: cause.1, target },
                rank,
                key_name,
            );
        }
    }

    /// Replaces the removal of a user by one for each room, if this step has read all of their rooms.
    pub(super) fn split_removal(&mut self, id: &RemovalId) {
        let subject = (id.provider_id, Subject::Target(id.target.clone()));
        let is_whole =
            |it: &Whereabouts| !it.has_more || it.signs.len() as i64 >= MAX_IDS_OF_A_USER;
        if !self.snapshot.whereabouts.get(&subject).is_some_and(is_whole) {
            return;
        }
        let rule = id.cause.rule_number().and_then(|number| self.snapshot.rules.get(&number));
        let is_draining = self.input.providers.get(&id.provider_id).is_some_and(|it| it.drain);
        let only_gives_back =
            rule.is_some_and(|rule| is_draining || !rule.is_active(self.snapshot.now));
        let Some(removal) = self.close_removal(id) else { return };
        let counts = |sign: &Sign| !only_gives_back || sign.kind == SignKind::Restriction;
        self.ask_in_each_room((id.provider_id, id.cause), &id.target, &removal.key_name, counts);
    }

    /// Asks for a removal in each room that has a sign of the target which counts.
    fn ask_in_each_room(
        &mut self,
        cause: (i32, Cause),
        target: &Target,
        key_name: &str,
        counts: impl Fn(&Sign) -> bool,
    ) {
        let known =
            self.snapshot.whereabouts.get(&(cause.0, Subject::Target(target.clone()))).cloned();
        let known = known.unwrap_or_default();
        for (room, rank) in known.rooms(counts) {
            let target =
                target.user().map_or_else(|| target.clone(), |user| Target::in_room(room, user));
            self.queue_removal(
                RemovalId { provider_id: cause.0, cause: cause.1, target },
                rank,
                key_name,
            );
        }
        if let Some(provider) = self.input.providers.get(&cause.0).filter(|_| known.is_empty()) {
            self.note_outcome(cause, in_no_room(provider));
        }
    }

    /// Stores the removal, and wakes its room.
    fn queue_removal(&mut self, id: RemovalId, rank: Rank, key_name: &str) {
        let (now, room) = (self.snapshot.now, id.room());
        let new = OpenRemoval {
            key_name: key_name.to_owned(),
            is_background: rank == Rank::Token,
            requested_at: now,
            due_at: self.place_in_queue(rank),
            attempts: 0,
            has_found: None,
            is_refused: false,
            detail: None,
        };
        let schedule = Schedule::once(new.urgency(), new.due_at);
        self.note_progress((id.provider_id, id.cause));
        let writes = &mut self.output.writes;
        writes.wake_for(JobId::room(room.clone()), schedule, key_name, now);
        let is_stored =
            self.snapshot.removals.contains_key(&id) && !writes.asked_removals.contains(&id);
        match self.snapshot.rooms.get_mut(&room).filter(|room| !room.has_more || is_stored) {
            Some(room) => {
                room.removals.insert(id.clone());
                writes.removals.insert(id.clone());
            }
            None if is_stored || writes.removals.contains(&id) => {
                writes.removals.insert(id.clone());
            }
            None => writes.asked_removals.extend([id.clone()]),
        }
        self.snapshot.removals.entry(id).and_modify(|old| old.merge(new.clone())).or_insert(new);
    }

    /// Deletes a removal that has been read, and returns it.
    pub(super) fn close_removal(&mut self, id: &RemovalId) -> Option<OpenRemoval> {
        self.note_progress((id.provider_id, id.cause));
        self.output.writes.removals.insert(id.clone());
        self.snapshot.removals.remove(id)
    }

    /// Has the rule or the kick summed up.
    pub(super) fn note_progress(&mut self, cause: (i32, Cause)) {
        self.outcome_so_far(cause);
    }

    /// Adds the outcome of one removal to those of its rule or kick.
    pub(super) fn note_outcome(&mut self, cause: (i32, Cause), outcome: Removal) {
        if let Some(sum) = self.outcome_so_far(cause) {
            *sum = Removal::sum(sum.take().into_iter().chain([outcome]));
        }
    }

    pub(super) fn outcome_so_far(
        &mut self,
        (provider_id, cause): (i32, Cause),
    ) -> Option<&mut Option<Removal>> {
        match cause {
            Cause::Ban(number) => Some(&mut self.enforcement((provider_id, number))?.removal),
            Cause::Kick(id) => Some(&mut self.kick_progress(id, provider_id)?.finished),
            Cause::Inspection | Cause::JoinEnd => None,
        }
    }

    /// Someone may be in a room, or streaming, in spite of a ban: one whose rule does not remove anyone
    /// by itself, or one that has no slot, or none yet. Each rule asks once for as long as it stays in
    /// force, and again for a user who has arrived somewhere since.
    pub(super) fn remove_those_inside(
        &mut self,
        id: &SubjectId,
        provider: &ProviderConfig,
        key_name: &str,
    ) {
        let (Some(target), Some(known)) = (id.1.target(), self.snapshot.whereabouts.get(id)) else {
            return;
        };
        let (is_occupied, presence, arrived_at) =
            (!known.is_empty(), known.presence(), known.arrived_at());
        let is_left_to_rules = provider.muting() == Muting::Rule;
        let awaits_slot =
            self.snapshot.placements.get(id).is_some_and(|it| it.slot == Slot::Reserved);
        let statuses = self.snapshot.statuses(id).filter(|(rule, status)| {
            let taken = self.snapshot.taken(rule, status, provider);
            match status.state {
                State::Enforced => !is_left_to_rules && !taken.is_empty(),
                State::Standby => is_occupied && !taken.is_empty(),
                // An eviction takes calls of its own, and the slot may go to a later ban.
                State::Pending if is_left_to_rules && awaits_slot => {
                    presence.is_some() && taken.contains(Privileges::JOIN)
                }
                _ => false,
            }
        });
        let now = self.snapshot.now;
        for (number, status) in
            statuses.map(|(rule, it)| (rule.number, it.clone())).collect::<Vec<_>>()
        {
            let cause = (id.0, Cause::Ban(number));
            match status.removal_asked_at {
                None => {
                    let rank = if status.is_background { Rank::Token } else { Rank::Connecting };
                    let has_joined = self.snapshot.whereabouts[id].joined_at().is_some();
                    let rank = if status.role == Role::Target && has_joined {
                        Rank::Connecting
                    } else {
                        rank
                    };
                    self.ask_for_removal(cause, target.clone(), presence.unwrap_or(rank), key_name);
                }
                Some(asked_at)
                    if matches!(target, Target::User(_)) && arrived_at > Some(asked_at) =>
                {
                    let is_since = |sign: &Sign| sign.kind <= SignKind::Visit && sign.at > asked_at;
                    self.ask_in_each_room(cause, target, key_name, is_since);
                }
                Some(_) => continue,
            }
            self.change_status(id, number, |status| status.removal_asked_at = Some(now));
        }
    }

    /// Has those whose permission was narrowed looked at, since the rule has stopped muting them.
    pub(super) fn give_back(&mut self, id: &SubjectId, number: i64, key_name: &str) {
        let (Some(target), Some(known)) = (id.1.target(), self.snapshot.whereabouts.get(id)) else {
            return;
        };
        let (cause, is_restricted) =
            ((id.0, Cause::Ban(number)), |sign: &Sign| sign.kind == SignKind::Restriction);
        match (known.signs.iter().any(is_restricted), target.room().is_none() && known.has_more) {
            (false, _) => {}
            (true, true) => self.ask_for_removal(cause, target.clone(), Rank::Connecting, key_name),
            (true, false) => self.ask_in_each_room(cause, target, key_name, is_restricted),
        }
    }

    /// Removes those who may be there now, for a new ban whose rule has to wait in the queue. Where
    /// removals have a limit of their own, a raid is out of the rooms long before all its rules are set.
    pub(super) fn remove_ahead_of_rule(
        &mut self,
        id: &SubjectId,
        touch: &Touch,
        provider: &ProviderConfig,
    ) {
        let (Some(target), Some(known)) =
            (id.1.target(), self.snapshot.whereabouts.get(id).cloned())
        else {
            return;
        };
        let waiting = self.snapshot.statuses(id).find(|(rule, status)| {
            let may_be_there = status.role == Role::Target || !status.is_background;
            may_be_there
                && status.state == State::Pending
                && self.snapshot.taken(rule, status, provider).contains(Privileges::JOIN)
        });
        let Some((rule, _)) = waiting.filter(|_| provider.muting() == Muting::Stream) else {
            return;
        };
        let (cause, key_name) =
            (Cause::Ban(rule.number), touch.key_name.as_deref().unwrap_or_default());
        for (room, rank) in
            known.rooms(|_| true).into_iter().filter(|(_, rank)| *rank != Rank::Token)
        {
            let target =
                target.user().map_or_else(|| target.clone(), |user| Target::in_room(room, user));
            self.queue_removal(RemovalId { provider_id: id.0, cause, target }, rank, key_name);
        }
    }
}

/// The outcome for a user of whom there is no sign in any room.
fn in_no_room(provider: &ProviderConfig) -> Removal {
    if provider.has_callbacks || provider.rules().is_none() {
        return Removal::new(Outcome::Absent, "the user is in no known room");
    }
    let why = "cannot find a user's room: name the room, report joins, or set up callbacks";
    Removal::new(Outcome::Unsupported, format!("{} {why}", provider.adapter.title()))
}
