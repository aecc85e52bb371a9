//! Taking in that someone has a token, or has been seen in a room.

use std::net::IpAddr;

use super::context::{Occasion, Step};
use crate::plan::change::Sighting;
use crate::plan::enforcement::SubjectStatus;
use crate::plan::job::JobId;
use crate::plan::joins::IdInRoom;
use crate::plan::rank::Rank;
use crate::plan::room::{
    Cause, Inspection, RemovalId, RoomTask, SeenParticipant, Served, covers, ids_of,
};
use crate::plan::schedule::Urgency;
use crate::plan::snapshot::RoomId;
use crate::provider::{Activity, Muting, ProviderConfig, Subject};
use crate::rule::{Privileges, Rule, State, Target};

/// The turn in which the calls for new joins are made, so that a stream of them holds up nobody who
/// is seen in a room. No API key can have this name.
const JOINS: &str = "(joins)";

impl Step<'_> {
    /// A join adds its own subject to the rules that cover it, and takes it from those on the ID's last holder.
    pub(super) fn joined(&mut self, id: &IdInRoom, ip: Option<IpAddr>, rule_numbers: Vec<i64>) {
        self.reach_id(id, rule_numbers, Rank::Connecting, JOINS);
        // A join counts as being seen when slots are handed out.
        for subject in id.covering() {
            if self.snapshot.statuses(&subject).any(|(_, status)| status.state == State::Standby) {
                self.touch(&subject);
            }
        }
        // Someone who wants in must not wait behind a bulk lift for the provider to let them.
        let others = ip.map(|ip| Subject::Target(Target::Ip(ip))).into_iter();
        let others = others.chain(self.snapshot.streams.get(id).cloned().unwrap_or_default());
        for subject in id.covering().into_iter().chain(others.map(|it| (id.provider_id, it))) {
            let has_ended = |(rule, it): (&Rule, &SubjectStatus)| {
                !it.is_needed || !rule.is_active(self.snapshot.now)
            };
            if self.snapshot.statuses(&subject).any(has_ended) {
                self.queue(&subject, Urgency::Urgent, Rank::Connecting, JOINS);
            }
        }
    }

    /// Has a room's streams or permissions looked at, for no rule in particular.
    pub(super) fn look_at(&mut self, (provider_id, room): RoomId, rank: Rank) {
        self.ask_for_removal((provider_id, Cause::Inspection), Target::Room(room), rank, "");
    }

    /// Has these rules, and those that have the ID already, reach it or let it go.
    pub(super) fn reach_id(
        &mut self,
        id: &IdInRoom,
        mut numbers: Vec<i64>,
        rank: Rank,
        key_name: &str,
    ) {
        let subject = id.subject();
        if !self.current.contains_key(&id.provider_id) {
            return numbers
                .into_iter()
                .for_each(|it| self.hand_to_providers(it, Some(id.provider_id), Occasion::OWN));
        }
        numbers.extend(self.rules_on(&subject));
        numbers
            .into_iter()
            .for_each(|it| self.reach(&subject, it, rank, Occasion { urgency: None, key_name }));
    }

    /// A callback can only enforce a ban that exists.
    pub(super) fn seen(&mut self, Sighting { provider_id, event, rule_numbers }: Sighting) {
        let Some(provider) = self.input.providers.get(&provider_id) else { return };
        let id = IdInRoom::new(provider_id, &event.room, &event.user);
        let is_publishing = event.stream.is_some() || event.activity == Activity::Published;
        let rank = if is_publishing { Rank::Publishing } else { Rank::Present };
        self.reach_id(&id, rule_numbers, rank, "");

        let (target, is_listed) =
            (Target::in_room(&event.room, &event.user), event.activity == Activity::Listed);
        let mut needs_a_look = false;
        for subject in id.covering() {
            let bans = self.bans_in_force(&subject, provider);
            if bans.is_empty() {
                continue;
            }
            // Those who only stay are listed by every sweep, and must not take turns in the slots.
            let arrived_at = self.snapshot.whereabouts.get(&subject).and_then(|it| it.arrived_at());
            let seen_at = if is_listed { arrived_at } else { Some(self.snapshot.commit_time()) };
            self.queue(&subject, Urgency::Urgent, rank, "");
            let Some((placement, _)) = self.touch(&subject) else { continue };
            placement.seen_at = placement.seen_at.max(seen_at);
            let is_failing = placement.failure.is_some();
            for (number, taken, state) in bans {
                match (provider.muting(), taken.contains(Privileges::JOIN)) {
                    // Its rule is only queued, and a kick beside it would halve the speed of a raid's removal.
                    (Muting::Rule, true) if is_listed && state == State::Pending && !is_failing => {
                    }
                    (Muting::Rule, false) => {}
                    (Muting::Stream, false) => needs_a_look |= is_publishing || is_listed,
                    (Muting::Permission, _) | (_, true) => {
                        self.ask_for_removal(
                            (provider_id, Cause::Ban(number)),
                            target.clone(),
                            rank,
                            "",
                        );
                    }
                }
            }
        }
        needs_a_look |= match provider.muting() {
            // A callback can name anyone's stream, so the provider is asked whose it is.
            Muting::Stream => event.stream.clone().is_some_and(|stream| {
                let stream = (provider_id, Subject::Stream { room: event.room.clone(), stream });
                let owner = self.snapshot.placements.get(&stream).and_then(|it| it.owner.as_ref());
                !self.bans_in_force(&stream, provider).is_empty() && owner != Some(&event.user)
            }),
            // They may have come with a token that an ended ban has narrowed.
            Muting::Permission => self.snapshot.denied(id.covering(), provider).is_empty(),
            Muting::Rule => false,
        };
        if needs_a_look {
            self.look_at((provider_id, event.room), rank);
        }
    }

    /// The number of each rule that takes something on this subject, with what it takes and its state.
    /// A drain is left for the room's job to heed, which has the rule ask again when it ends.
    fn bans_in_force(
        &self,
        id: &(i32, Subject),
        provider: &ProviderConfig,
    ) -> Vec<(i64, Privileges, State)> {
        let undrained = ProviderConfig { drain: false, ..provider.clone() };
        let statuses = self.snapshot.statuses(id);
        let bans = statuses
            .map(|(rule, it)| (rule.number, self.snapshot.taken(rule, it, &undrained), it.state));
        bans.filter(|(_, taken, _)| !taken.is_empty()).collect()
    }

    /// Has the rules reach those whom an inspection has found. A rule that had not asked for one of
    /// them now does, and the inspection serves that removal too.
    pub(super) fn inspected(
        &mut self,
        job: &JobId,
        task: &mut RoomTask,
        inspection: &mut Inspection,
    ) {
        let Some(&provider) = self.current.get(&job.owner_id) else { return };
        for SeenParticipant { participant, unreached } in &inspection.due {
            let rank = if participant.tracks.is_empty() { Rank::Present } else { Rank::Publishing };
            unreached.iter().for_each(|(id, number)| self.reach_id(id, vec![*number], rank, ""));
            for id in ids_of(job.owner_id, &job.key, participant) {
                let bans =
                    id.covering().into_iter().flat_map(|it| self.bans_in_force(&it, provider));
                for (number, ..) in bans.filter(|_| !provider.drain).collect::<Vec<_>>() {
                    let (cause, target) = (Cause::Ban(number), Target::in_room(&id.room, &id.id));
                    let is_for_them =
                        |it: &Served| it.id.cause == cause && covers(&it.id.target, participant);
                    if task.serves.iter().any(is_for_them) {
                        continue;
                    }
                    self.ask_for_removal((job.owner_id, cause), target.clone(), rank, "");
                    let id = RemovalId { provider_id: job.owner_id, cause, target };
                    task.serves.extend(
                        self.snapshot.removals.get(&id).map(|removal| Served::new(&id, removal)),
                    );
                    inspection.found.insert(id);
                }
            }
        }
    }
}
