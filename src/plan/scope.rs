//! What has to be loaded for a step.

use std::collections::{BTreeMap, BTreeSet};

use uuid::Uuid;

use super::change::{Change, Command};
use super::job::{Claim, JobId, JobResult, Release, RemovalJob};
use super::snapshot::{Snapshot, SubjectId};
use super::subjects::{needed_subjects, provider_target};
use crate::provider::{PresenceEvent, ProviderConfig, Stream, Subject};
use crate::rule::{Draft, NamedIds, Rule, Target};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Scope {
    /// Each rule comes with its enforcements and their subjects. If it is active, so do its joins.
    pub rule_numbers: BTreeSet<i64>,
    /// The active rules on exactly these targets count as named in `rule_numbers`.
    pub rule_targets: BTreeSet<Target>,
    /// So do those on these users, with or without a room.
    pub rule_users: BTreeSet<String>,
    /// Targets whose joins are needed.
    pub join_targets: BTreeSet<Target>,
    /// Those of them that are never postponed.
    pub kick_targets: BTreeSet<Target>,
    /// The rules that are about to be made. Nothing is read for them but what the other fields name.
    pub drafts: Vec<(Target, NamedIds)>,
    /// Each subject comes with every enforcement that has it, and with their rules.
    pub subjects: BTreeSet<SubjectId>,
    /// The IDs of the providers whose pools are needed.
    pub pools: BTreeSet<i32>,
    /// Nobody can claim these until the transaction ends, so a fence that was read still holds.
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
        let rules = scope.rule_numbers.len() + scope.rule_targets.len() + scope.rule_users.len();
        if rules + scope.drafts.len() > 0 {
            scope.pools.extend(providers.keys());
        }
        scope
    }

    /// The subjects that turn out to be needed too, once the rules and the joins have been read.
    pub fn rest(
        &self,
        snapshot: &Snapshot,
        providers: &BTreeMap<i32, ProviderConfig>,
    ) -> Option<Self> {
        let mut rest = Self::default();
        for (&provider_id, provider) in providers {
            let rules = snapshot.rules.values().filter(|it| {
                self.names(it)
                    && it.is_active(snapshot.now)
                    && !snapshot.postponed.contains(&it.target)
            });
            let rules = rules.map(|rule| (&rule.target, rule.ids.at(provider_id, &provider.name)));
            let drafts =
                self.drafts.iter().filter(|(target, _)| snapshot.joins.contains_key(target));
            for (target, id) in
                rules.chain(drafts.map(|(target, ids)| (target, ids.get(&provider.name))))
            {
                let needed =
                    needed_subjects(target, id, (provider_id, provider), snapshot.joins_of(target));
                rest.subjects.extend(needed.into_keys().map(|subject| (provider_id, subject)));
            }
        }
        rest.subjects.retain(|id| !snapshot.subjects.contains_key(id));
        (!rest.subjects.is_empty()).then_some(rest)
    }

    fn names(&self, rule: &Rule) -> bool {
        self.rule_numbers.contains(&rule.number)
            || self.rule_targets.contains(&rule.target)
            || rule.target.user().is_some_and(|user| self.rule_users.contains(user))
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

    fn add_draft(
        &mut self,
        Draft { target, ids, .. }: &Draft,
        providers: &BTreeMap<i32, ProviderConfig>,
    ) {
        for (&provider_id, provider) in providers {
            let own = provider_target(target, ids.get(&provider.name), provider);
            self.subjects.extend(own.map(|target| (provider_id, Subject::Target(target))));
        }
        self.join_targets.insert(target.clone());
        self.drafts.push((target.clone(), ids.clone()));
    }

    fn add_change(&mut self, change: &Change, providers: &BTreeMap<i32, ProviderConfig>) {
        match change {
            Change::Request(request) => {
                self.idempotency_keys.extend(request.idempotency.as_ref().map(|it| it.key.clone()));
                self.add_command(&request.command, providers);
            }
            Change::Configure { .. } | Change::Wake(_) | Change::Erased { .. } => {}
            Change::Joined { rule_numbers } => self.rule_numbers.extend(rule_numbers),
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
            Change::Released(releases) => releases.iter().for_each(|it| self.add_release(it)),
            Change::Corrected { provider_id, corrections, .. } => {
                let targets = corrections.iter().map(|it| Subject::Target(it.target.clone()));
                self.subjects.extend(targets.map(|subject| (*provider_id, subject)));
            }
        }
    }

    fn add_release(&mut self, Release { claim: Claim { job, .. }, result, .. }: &Release) {
        self.jobs.insert(job.clone());
        match result {
            Some(JobResult::Rules { numbers, .. }) => self.rule_numbers.extend(numbers),
            Some(JobResult::Removal(_)) => {
                RemovalJob::from_key(&job.key).inspect(|it| self.add_removal(job.owner_id, it));
            }
            Some(JobResult::Reconciliation { .. }) => self.pools.extend([job.owner_id]),
            None => {}
        }
    }

    fn add_command(&mut self, command: &Command, providers: &BTreeMap<i32, ProviderConfig>) {
        match command {
            Command::Create { drafts, .. } => {
                drafts.iter().flatten().for_each(|draft| self.add_draft(draft, providers));
            }
            Command::Set(draft) => {
                self.rule_targets.insert(draft.target.clone());
                self.add_draft(draft, providers);
            }
            Command::Amend { number, .. } | Command::Lift { number, .. } => {
                self.rule_numbers.insert(*number);
            }
            Command::LiftTarget { target, include_rooms, .. } => {
                self.rule_users.extend(target.user().filter(|_| *include_rooms).map(Into::into));
                self.rule_targets.insert(target.clone());
            }
            Command::Adopt { rules, .. } => {
                rules.iter().for_each(|(.., draft)| self.add_draft(draft, providers));
            }
            Command::Kick { target, .. } => {
                self.join_targets.insert(target.clone());
                self.kick_targets.insert(target.clone());
            }
            Command::Record(_) => {}
        }
    }
}
