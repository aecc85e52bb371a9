//! Which subjects a rule needs, and until when.

use chrono::TimeDelta;

use super::context::{Occasion, Step};
use crate::plan::enforcement::{Role, SubjectStatus, TIME_TO_READ};
use crate::plan::joins::{IdInRoom, own_target};
use crate::plan::rank::Rank;
use crate::plan::room::Cause;
use crate::plan::schedule::Urgency;
use crate::plan::snapshot::SubjectId;
use crate::provider::{Muting, ProviderConfig, Subject};
use crate::rule::{End, Privileges, Rule, State, Target};
use crate::time::Timestamp;

/// How long a join is prolonged at a time, while its session outlives its token.
const PROLONG_BY: TimeDelta = TimeDelta::minutes(10);

/// Why a rule needs a subject, and when that is due to end.
#[derive(Clone, Copy)]
struct Need {
    role: Role,
    until: Option<Timestamp>,
}

/// What a step knows of the session behind an ID.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Session {
    Present,
    /// The room has just been read, and they are not in it.
    Absent,
    Unknown,
}

impl Step<'_> {
    /// The rule's target in the provider's terms, where that can be told without joins.
    pub(super) fn own_subject(
        &self,
        rule: &Rule,
        provider: (i32, &ProviderConfig),
    ) -> Option<Subject> {
        own_target(rule, provider).map(Subject::Target)
    }

    /// Does what [`Self::reach`] does, for someone who has been found by their join. A rule that is
    /// only for publishers has their room read instead, which shows whether they are one.
    pub(super) fn reach_or_look(
        &mut self,
        id: &SubjectId,
        number: i64,
        rank: Rank,
        occasion: Occasion,
    ) {
        let Some(rule) = self.snapshot.rules.get(&number).filter(|it| it.is_for_publishers())
        else {
            return self.reach(id, number, rank, occasion);
        };
        let is_covered = |provider: &&ProviderConfig| self.token_end(id, rule, provider).is_some();
        if self.snapshot.status(id, number).is_some() {
            self.reach(id, number, rank, occasion);
        } else if let Some(person) = IdInRoom::of(id)
            && self.current.get(&id.0).is_some_and(is_covered)
        {
            let (room, rank) = (Target::Room(person.room), self.presence(id).unwrap_or(rank));
            self.ask_for_removal((id.0, Cause::Ban(number)), room, rank, occasion.key_name);
        }
    }

    /// Gives the rule this subject if it needs it, or takes it away if not, and queues its calls by
    /// rank. `rank` is the least that the caller knows the person to have.
    pub(super) fn reach(&mut self, id: &SubjectId, number: i64, rank: Rank, occasion: Occasion) {
        let Some(&provider) = self.current.get(&id.0) else { return };
        let presence = self.presence(id).into_iter().chain(rank.is_present().then_some(rank)).min();
        let before = self.snapshot.status(id, number).cloned();
        self.update_status(
            id,
            number,
            if presence.is_some() { Session::Present } else { Session::Unknown },
        );
        let Some(status) = self.snapshot.status(id, number).cloned() else { return };

        let rank = match status.role {
            // Where the rule removes nobody by itself, its removal goes first instead.
            Role::Target if provider.muting() != Muting::Rule => Rank::Connecting,
            Role::Target | Role::Stream => presence.unwrap_or(Rank::Connecting),
            Role::Join => presence.unwrap_or(rank),
        };
        let is_join = status.role == Role::Join;
        let is_imported = status.role == Role::Target && occasion.urgency > Some(Urgency::Urgent);
        // A subject that has left the background never goes back to it.
        let was_background = before.as_ref().is_none_or(|it| it.is_background);
        let is_background = was_background && (is_imported || rank == Rank::Token);
        let is_new = status.is_needed && before.as_ref().is_none_or(|it| !it.is_needed);
        if status.is_needed && (is_new || is_join || occasion.urgency.is_some()) {
            self.change_status(id, number, |status| status.is_background = is_background);
        }

        let has_turned_up = is_join && was_background && !is_background;
        let has_new_terms = before.is_some_and(|it| it.terms != status.terms);
        let urgency = match occasion.urgency {
            _ if status.is_needed && rank.is_present() && (is_new || has_turned_up) => {
                Urgency::Urgent
            }
            None if !is_new && !has_turned_up && !has_new_terms => {
                self.touch(id);
                return;
            }
            _ if is_join && is_background => Urgency::Batch,
            urgency => urgency.unwrap_or(Urgency::Urgent),
        };
        self.queue(id, urgency, rank, occasion.key_name);
        let seen_at = self.snapshot.commit_time();
        if let Some((placement, touch)) = self.touch(id) {
            touch.has_new_ban |= is_new;
            if urgency == Urgency::Urgent {
                placement.retry_at = None;
                let counts_as_seen = status.is_needed && !is_imported;
                placement.seen_at = placement.seen_at.max(counts_as_seen.then_some(seen_at));
            }
        }
    }

    /// Brings a rule's status on a subject in line with the rule, the joins and the stream's owner.
    pub(super) fn update_status(&mut self, id: &SubjectId, number: i64, session: Session) {
        let (Some(rule), Some(&provider)) =
            (self.snapshot.rules.get(&number), self.current.get(&id.0))
        else {
            return;
        };
        if !self.snapshot.enforcements.contains_key(&(id.0, number)) {
            // Its backfill has yet to come.
            return;
        }
        let (before, now) = (self.snapshot.status(id, number).cloned(), self.snapshot.now);
        let (terms, need) = ((rule.privileges, rule.end), self.need(id, rule, provider, session));
        let mut status = match (before.clone(), need) {
            (None, None) => return,
            (Some(status), _) => status,
            (None, Some(Need { role, until })) => SubjectStatus {
                role,
                state: State::Pending,
                is_needed: true,
                is_background: false,
                until,
                removal_asked_at: None,
                terms,
            },
        };
        match need {
            None => status.move_to(State::Releasing),
            Some(Need { role, until }) => {
                if !status.is_needed || status.terms != terms {
                    // There it takes a call to give back what the rule no longer takes.
                    let takes_more = !status.terms.0.contains(terms.0)
                        || provider.muting() == Muting::Permission;
                    status
                        .removal_asked_at
                        .take_if(|_| takes_more || status.state != State::Enforced);
                    status.state = State::Pending;
                }
                (status.role, status.until, status.terms) = (role, until, terms);
            }
        }
        status.is_needed = need.is_some();
        let is_overdue =
            |it: &SubjectStatus| it.role == Role::Join && it.until.is_some_and(|at| at <= now);
        let has_outlived_its_token = status.is_needed
            && session != Session::Absent
            && before.as_ref().is_some_and(is_overdue)
            && self.token_end(id, rule, provider) <= Some(now);
        let counts_less = before
            .as_ref()
            .is_some_and(|it| it.is_needed && (!status.is_needed || it.terms != terms));
        let has_moved =
            before.is_none_or(|it| (it.is_needed, it.until) != (status.is_needed, status.until));
        self.set_status(id, number, Some(status));

        let is_crowded = self.snapshot.crowded.contains(id);
        if let Some((_, touch)) = self.touch(id) {
            touch.needs_another_load |= is_crowded && counts_less;
        }
        if let (true, Some(target)) = (has_outlived_its_token, id.1.target()) {
            self.ask_for_removal((id.0, Cause::JoinEnd), target.clone(), Rank::Connecting, "");
        }
        let owner = IdInRoom::of(id).filter(|_| has_moved);
        for stream in
            owner.and_then(|it| self.snapshot.streams.get(&it).cloned()).unwrap_or_default()
        {
            if self.snapshot.status(&(id.0, stream.clone()), number).is_some() {
                self.update_status(&(id.0, stream), number, Session::Unknown);
            }
        }
    }

    fn need(
        &self,
        id: &SubjectId,
        rule: &Rule,
        provider: &ProviderConfig,
        session: Session,
    ) -> Option<Need> {
        if !rule.is_active(self.snapshot.now) {
            return None;
        } else if let Subject::Stream { room, .. } = &id.1 {
            return self.need_for_stream(id, room, rule, provider);
        }
        let own = self.own_subject(rule, (id.0, provider));
        if own.as_ref() == Some(&id.1) {
            return Some(Need { role: Role::Target, until: None });
        }
        // The rule's own subject covers that ID in every room that it is about.
        let own_id = own.as_ref().and_then(|own| own.target()?.user());
        let token_end = self
            .token_end(id, rule, provider)
            .filter(|_| own_id != id.1.target().and_then(|it| it.user()))?;
        let until = self.join_end(id, rule.number, token_end, (provider, session));
        // Without a join that could end, and with no way to prolong it in time, it lasts as the rule does.
        let is_open_ended = |it: &SubjectStatus| it.is_needed && it.until.is_none();
        let has_no_end = matches!(rule.target, Target::Room(_))
            && provider.token_grace().is_none()
            && (session == Session::Present
                || self.snapshot.status(id, rule.number).is_some_and(is_open_ended));
        (until.is_some() || has_no_end).then_some(Need { role: Role::Join, until })
    }

    fn token_end(
        &self,
        id: &SubjectId,
        rule: &Rule,
        provider: &ProviderConfig,
    ) -> Option<Timestamp> {
        let id = IdInRoom::of(id)?;
        self.snapshot.holders.get(&id)?.token_end(
            (&rule.target, rule.except.as_ref()),
            &id,
            provider,
        )
    }

    /// When a join is due to end. Where sessions outlive tokens, it lasts while its person is there,
    /// and ends only once a read of the room has shown that they are not.
    fn join_end(
        &self,
        id: &SubjectId,
        number: i64,
        token_end: Timestamp,
        (provider, session): (&ProviderConfig, Session),
    ) -> Option<Timestamp> {
        let now = self.snapshot.now;
        if token_end > now || provider.token_grace().is_none() {
            return Some(token_end).filter(|&end| end > now);
        }
        let until =
            self.snapshot.status(id, number).filter(|it| it.is_needed).and_then(|it| it.until);
        match (session, until) {
            (Session::Absent, _) | (Session::Unknown, None) => None,
            (_, Some(until)) if until > now => Some(until),
            // The lease has time for a first read, so it needs no renewal yet.
            (Session::Unknown, Some(until)) if until + TIME_TO_READ / 2 > now => Some(until),
            _ => Some(now + PROLONG_BY),
        }
    }

    /// A stream follows the publish bans that cover its owner.
    fn need_for_stream(
        &self,
        id: &SubjectId,
        room: &str,
        rule: &Rule,
        provider: &ProviderConfig,
    ) -> Option<Need> {
        let owner = self.snapshot.placements.get(id)?.owner.as_ref()?;
        let covering = IdInRoom::new(id.0, room, owner).covering();
        let statuses = covering.iter().filter_map(|id| self.snapshot.status(id, rule.number));
        let muting = statuses
            .filter(|it| self.snapshot.taken(rule, it, provider).overlaps(Privileges::PUBLISH));
        let until = muting.map(|status| End::from(status.until)).max()?;
        Some(Need { role: Role::Stream, until: until.time() })
    }

    /// Brings every status that was read on the touched subjects up to date.
    pub(super) fn update_statuses(&mut self) {
        let mut next = 0;
        while let Some((id, _)) = self.touched.get_index(next) {
            let id = id.clone();
            let session =
                if self.presence(&id).is_some() { Session::Present } else { Session::Unknown };
            self.rules_on(&id)
                .into_iter()
                .for_each(|number| self.update_status(&id, number, session));
            next += 1;
        }
    }

    /// Takes in that the room has been read for someone whose token has expired.
    pub(super) fn end_join(&mut self, id: &SubjectId) {
        if self.presence(id).is_none() {
            self.queue(id, Urgency::Batch, Rank::Token, "");
            self.rules_on(id)
                .into_iter()
                .for_each(|it| self.update_status(id, it, Session::Absent));
        } else if self
            .snapshot
            .statuses(id)
            .any(|(_, it)| it.until.is_some_and(|at| at <= self.snapshot.now))
        {
            self.touch(id);
        }
    }
}
