//! What a step or a reader asks to have loaded. [`super::Loader`] adds what that brings along.

use std::collections::{BTreeMap, BTreeSet};

use uuid::Uuid;

use super::change::{Change, Sighting};
use super::command::Command;
use super::expansion::Found;
use super::job::{Claim, JobId, JobResult, Release};
use super::joins::{IdInRoom, provider_target};
use super::room::{Cause, RemovalId, RoomResult, RoomStreams, RoomTurn, SeenParticipant, ids_of};
use super::snapshot::{RoomId, SubjectId};
use crate::provider::{Participant, ProviderConfig, Stream, Subject};
use crate::rule::{Draft, NamedIds, Target};

/// The names of what has to be in a snapshot.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Scope {
    pub depth: Depth,
    /// Each of these rules comes with its first subjects. If it is active, so do its first joins.
    pub rule_numbers: BTreeSet<i64>,
    /// The active rules on exactly these targets count as named in `rule_numbers`.
    pub rule_targets: BTreeSet<Target>,
    /// So do those on these users, with or without a room.
    pub rule_users: BTreeSet<String>,
    /// These rules come without further subjects.
    pub other_rules: BTreeSet<i64>,
    /// The targets of the rules and kicks that are about to be made. Each comes with its first joins.
    pub new_targets: Vec<Target>,
    /// Each subject comes with the rules that have it.
    pub subjects: BTreeSet<SubjectId>,
    /// Each of these comes as a subject, and with its holder.
    pub ids: BTreeSet<IdInRoom>,
    /// Each room comes with its first removals, and with their rules and kicks.
    pub rooms: BTreeSet<RoomId>,
    pub removals: BTreeSet<RemovalId>,
    pub restrictions: BTreeSet<IdInRoom>,
    /// The IDs of the providers whose pools are needed, besides those of the subjects.
    pub pools: BTreeSet<i32>,
    /// Nobody can claim these until the transaction ends, so a fence that was read still holds.
    pub jobs: BTreeSet<JobId>,
    pub kicks: BTreeSet<Uuid>,
    pub idempotency_keys: BTreeSet<String>,
}

/// What a snapshot is for, which decides how much each rule and subject brings along.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Depth {
    /// Telling what the bans on some subjects deny.
    Bans,
    /// Showing rules: their subjects come with their placements alone.
    View,
    #[default]
    Step,
}

type Providers = BTreeMap<i32, ProviderConfig>;

impl Scope {
    /// `providers` are those that this replica has in its settings, by ID.
    pub fn of<'a>(changes: impl IntoIterator<Item = &'a Change>, providers: &Providers) -> Self {
        let mut scope = Self::default();
        changes.into_iter().for_each(|change| scope.add_change(change, providers));
        scope
    }

    pub fn of_views(rule_numbers: BTreeSet<i64>) -> Self {
        Self { depth: Depth::View, rule_numbers, ..Self::default() }
    }

    pub fn of_bans() -> Self {
        Self { depth: Depth::Bans, ..Self::default() }
    }

    /// Adds what it takes to tell whether this removal is still called for.
    pub fn add_removal(&mut self, id: &RemovalId) {
        self.add_cause(id.cause);
        self.subjects.extend(Subject::covering(&id.target).map(|it| (id.provider_id, it)));
    }

    /// Adds what it takes to tell what has to be done about this participant.
    pub fn add_participant(&mut self, provider_id: i32, room: &str, participant: &Participant) {
        self.subjects.insert((provider_id, Subject::Target(Target::Room(room.into()))));
        for id in ids_of(provider_id, room, participant) {
            self.subjects.extend(id.covering());
            self.restrictions.insert(id);
        }
    }

    fn add_cause(&mut self, cause: Cause) {
        match cause {
            Cause::Ban(number) => self.other_rules.extend([number]),
            Cause::Kick(id) => self.kicks.extend([id]),
            Cause::Inspection | Cause::JoinEnd => {}
        }
    }

    /// Adds an ID that these rules may have to reach.
    fn add_id(&mut self, id: IdInRoom, rule_numbers: &[i64]) {
        self.subjects.extend(id.covering());
        self.other_rules.extend(rule_numbers);
        self.ids.extend(Some(id).filter(|_| !rule_numbers.is_empty()));
    }

    fn add_target(&mut self, target: &Target, ids: &NamedIds, providers: &Providers) {
        for (&provider_id, provider) in providers {
            let own = provider_target(target, ids, provider);
            self.subjects.extend(own.map(|target| (provider_id, Subject::Target(target))));
        }
        self.new_targets.extend(Some(target.clone()).filter(|it| !matches!(it, Target::Room(_))));
    }

    fn add_draft(&mut self, draft: &Draft, providers: &Providers) {
        match (draft.is_lock, &draft.except) {
            (true, _) => {}
            (false, Some(_)) => self.new_targets.push(draft.target.clone()),
            (false, None) => self.add_target(&draft.target, &draft.ids, providers),
        }
    }

    fn add_change(&mut self, change: &Change, providers: &Providers) {
        match change {
            Change::Request(request) => {
                self.idempotency_keys.extend(request.idempotency.as_ref().map(|it| it.key.clone()));
                self.add_command(&request.command, providers);
            }
            Change::Configure { .. }
            | Change::Wake(_)
            | Change::Erased { .. }
            | Change::StreamsWanted(_) => {}
            Change::Joined { id, ip, rule_numbers } => {
                self.add_id(id.clone(), rule_numbers);
                self.subjects
                    .extend(ip.map(|ip| (id.provider_id, Subject::Target(Target::Ip(ip)))));
            }
            Change::Due(claim) => self.subjects.extend(claim.job.to_subject()),
            Change::CallEnded { call, .. } => self.subjects.extend(call.claim.job.to_subject()),
            Change::Seen(Sighting { provider_id, event, rule_numbers }) => {
                self.subjects.extend(event.subjects().map(|subject| (*provider_id, subject)));
                self.add_id(IdInRoom::new(*provider_id, &event.room, &event.user), rule_numbers);
            }
            Change::Room(turn) => self.add_room_turn(turn),
            Change::Released(release) => self.add_release(release),
            Change::Corrected { provider_id, corrections, .. } => {
                let targets = corrections.iter().map(|it| Subject::Target(it.target.clone()));
                self.subjects.extend(targets.map(|subject| (*provider_id, subject)));
            }
        }
    }

    fn add_room_turn(&mut self, turn: &RoomTurn) {
        let job = &turn.claim.job;
        self.jobs.insert(job.clone());
        self.rooms.insert((job.owner_id, job.key.clone()));
        for (task, result) in &turn.results {
            self.removals.extend(task.serves.iter().map(|served| served.id.clone()));
            match result {
                RoomResult::Streams { streams: Some(streams), .. } => self.add_streams(streams),
                RoomResult::Inspected(inspection) => {
                    for SeenParticipant { participant, unreached } in &inspection.due {
                        self.add_participant(job.owner_id, &job.key, participant);
                        unreached
                            .iter()
                            .for_each(|(id, number)| self.add_id(id.clone(), &[*number]));
                    }
                }
                _ => {}
            }
        }
    }

    fn add_streams(&mut self, streams: &RoomStreams) {
        let RoomStreams { provider_id, room, listed, reported, ended, unreached, .. } = streams;
        unreached.iter().for_each(|(id, number)| self.add_id(id.clone(), &[*number]));
        for Stream { id, user } in listed.iter().chain(reported).chain(ended) {
            let stream = Subject::Stream { room: room.clone(), stream: id.clone() };
            self.subjects.insert((*provider_id, stream));
            self.subjects.extend(IdInRoom::new(*provider_id, room, user).covering());
        }
    }

    fn add_release(&mut self, Release { claim: Claim { job, .. }, result, .. }: &Release) {
        self.jobs.insert(job.clone());
        match result {
            Some(JobResult::Rules { numbers, .. }) => self.rule_numbers.extend(numbers),
            Some(JobResult::Page { cause, page }) => {
                self.add_cause(*cause);
                match &page.found {
                    Found::Present(ids) => self.ids.extend(ids.iter().cloned()),
                    Found::Tokens { ids, .. } => self.ids.extend(ids.iter().map(|it| it.0.clone())),
                    Found::Subjects(subjects) => self.subjects.extend(subjects.iter().cloned()),
                }
            }
            Some(JobResult::Reconciliation { .. }) => self.pools.extend([job.owner_id]),
            Some(JobResult::RulesApart { .. }) | None => {}
        }
    }

    fn add_command(&mut self, command: &Command, providers: &Providers) {
        let mut add_draft = |it: &Draft| self.add_draft(it, providers);
        match command {
            Command::Create(create) => create.drafts.iter().flatten().for_each(add_draft),
            Command::Adopt(adopt) => adopt.rules.iter().for_each(|it| add_draft(&it.draft)),
            Command::Set(set) => {
                add_draft(&set.draft);
                self.rule_targets.insert(set.draft.target.clone());
            }
            Command::Amend(amend) => self.rule_numbers.extend([amend.number]),
            Command::Lift(lift) => self.rule_numbers.extend([lift.number]),
            Command::LiftTarget(lift) => {
                let user = lift.target.user().filter(|_| lift.include_rooms);
                self.rule_users.extend(user.map(Into::into));
                self.rule_targets.insert(lift.target.clone());
            }
            Command::LiftMany(lift) => self.rule_numbers.extend(&lift.numbers),
            Command::Kick(kick) => self.add_target(&kick.target, &kick.ids, providers),
            Command::KickMany(many) => {
                many.kicks.iter().for_each(|it| self.add_target(&it.target, &it.ids, providers))
            }
            Command::Record(_) | Command::Suspend(_) => {}
        }
    }
}
