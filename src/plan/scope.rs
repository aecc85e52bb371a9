//! What has to be loaded for a step.

use std::collections::{BTreeMap, BTreeSet};

use uuid::Uuid;

use super::change::{Change, Command};
use super::enforcement::needed_subjects;
use super::job::{JobId, RemovalJob};
use super::snapshot::{Snapshot, SubjectId};
use crate::provider::{PresenceEvent, ProviderConfig, Stream, Subject};
use crate::rule::Target;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Scope {
    /// Each rule comes with its enforcements, and with their subjects.
    pub rule_numbers: BTreeSet<i64>,
    /// The active rules on exactly these targets count as named in `rule_numbers`.
    pub rule_targets: BTreeSet<Target>,
    /// Each subject comes with every enforcement that has it, and with their rules.
    pub subjects: BTreeSet<SubjectId>,
    /// The IDs of the providers whose pools are needed.
    pub pools: BTreeSet<i32>,
    pub jobs: BTreeSet<JobId>,
    pub kicks: BTreeSet<Uuid>,
    pub idempotency_keys: BTreeSet<String>,
    /// Subjects come with their placements alone, which is enough to show a rule.
    pub is_shallow: bool,
}

impl Scope {
    /// `providers` are those that this replica has in its settings, by ID.
    pub fn of(changes: &[Change], providers: &BTreeMap<i32, ProviderConfig>) -> Self {
        let mut scope = Self::default();
        changes.iter().for_each(|change| scope.add_change(change, providers));
        let subjects = scope.subjects.iter().filter(|(_, subject)| subject.target().is_some());
        scope.pools.extend(subjects.map(|(provider_id, _)| provider_id));
        if !scope.rule_numbers.is_empty() || !scope.rule_targets.is_empty() {
            scope.pools.extend(providers.keys());
        }
        scope
    }

    /// The subjects that turn out to be needed too, once the rules have been read.
    pub fn rest(
        &self,
        snapshot: &Snapshot,
        providers: &BTreeMap<i32, ProviderConfig>,
    ) -> Option<Self> {
        let mut rest = Self::default();
        for rule in snapshot.rules.values() {
            if self.rule_numbers.contains(&rule.number) || self.rule_targets.contains(&rule.target)
            {
                rest.add_ban(&rule.target, providers);
            }
        }
        rest.subjects.retain(|id| !snapshot.subjects.contains_key(id));
        (!rest.subjects.is_empty()).then_some(rest)
    }

    pub fn add_presence(&mut self, provider_id: i32, event: &PresenceEvent) {
        let subjects = event.subjects().map(|subject| (provider_id, subject));
        self.subjects.extend(subjects);
    }

    pub fn add_removal(&mut self, provider_id: i32, job: &RemovalJob) {
        match job {
            RemovalJob::Kick(id, target) => {
                self.kicks.insert(*id);
                self.subjects.insert((provider_id, Subject::Target(target.clone())));
            }
            RemovalJob::Ban(target) => {
                self.subjects.extend(Subject::covering(target).map(|it| (provider_id, it)));
            }
            RemovalJob::Streams { .. } => {}
        }
    }

    fn add_ban(&mut self, target: &Target, providers: &BTreeMap<i32, ProviderConfig>) {
        for &provider_id in providers.keys() {
            self.subjects.extend(needed_subjects(target).into_keys().map(|it| (provider_id, it)));
        }
    }

    fn add_change(&mut self, change: &Change, providers: &BTreeMap<i32, ProviderConfig>) {
        match change {
            Change::Request(request) => {
                self.idempotency_keys.extend(request.idempotency.as_ref().map(|it| it.key.clone()));
                self.add_command(&request.command, providers);
            }
            Change::Configure { .. } | Change::Wake(_) => {}
            Change::Review { numbers, .. } => self.rule_numbers.extend(numbers),
            Change::Due(claims) => {
                self.subjects.extend(claims.iter().filter_map(|claim| claim.job.to_subject()));
            }
            Change::CallEnded { call, .. } => self.subjects.extend(call.claim.job.to_subject()),
            Change::Seen { provider_id, event } => self.add_presence(*provider_id, event),
            Change::Streams(streams) => {
                for Stream { id, user } in
                    streams.listed.iter().chain(&streams.reported).chain(&streams.ended)
                {
                    let stream = Subject::Stream { room: streams.room.clone(), stream: id.clone() };
                    let covering = Target::covering(&streams.room, user).map(Subject::Target);
                    let subjects = covering.into_iter().chain([stream]);
                    self.subjects.extend(subjects.map(|subject| (streams.provider_id, subject)));
                }
            }
            Change::RemovalsEnded(ended) => {
                for (claim, _) in ended {
                    self.jobs.insert(claim.job.clone());
                    if let Some(job) = RemovalJob::from_key(&claim.job.key) {
                        self.add_removal(claim.job.owner_id, &job);
                    }
                }
            }
            Change::Corrected { provider_id, corrections, .. } => {
                let targets = corrections.iter().map(|it| Subject::Target(it.target.clone()));
                self.subjects.extend(targets.map(|subject| (*provider_id, subject)));
            }
            Change::Reconciled { claim, .. } => {
                self.jobs.insert(claim.job.clone());
                self.pools.insert(claim.job.owner_id);
            }
        }
    }

    fn add_command(&mut self, command: &Command, providers: &BTreeMap<i32, ProviderConfig>) {
        match command {
            Command::Create { drafts, .. } => {
                drafts.iter().flatten().for_each(|draft| self.add_ban(&draft.target, providers));
            }
            Command::Set(draft) => {
                self.rule_targets.insert(draft.target.clone());
                self.add_ban(&draft.target, providers);
            }
            Command::Amend { number, .. } | Command::Lift { number, .. } => {
                self.rule_numbers.insert(*number);
            }
            Command::LiftTarget { target, .. } => {
                self.rule_targets.insert(target.clone());
            }
            Command::Adopt { rules, .. } => {
                rules.iter().for_each(|(.., draft)| self.add_ban(&draft.target, providers));
            }
            Command::Kick { .. } | Command::Record(_) => {}
        }
    }
}
