//! Loading a snapshot in rounds, each of which asks for what the rows before it have brought up.

use std::collections::{BTreeMap, BTreeSet};

use uuid::Uuid;

use super::job::JobId;
use super::joins::{IdInRoom, MAX_IDS_OF_A_USER, goes_by_joins, own_target};
use super::limits::Limits;
use super::room::{Cause, RemovalId};
use super::scope::{Depth, Scope};
use super::snapshot::{RoomId, Snapshot, SubjectId};
use crate::provider::{ProviderConfig, Subject};
use crate::rule::{Rule, Target};

/// The subjects that a view reads for its rules, all together, and the least for each.
const SUBJECTS_PER_VIEW: (usize, usize) = (2000, 10);

/// One round of lookups by key. A store adds each one's rows to the snapshot, in the order of the fields.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Reads {
    /// The time, the last event, the providers' settings and the webhooks.
    pub app: bool,
    pub records: BTreeSet<String>,
    /// They stay locked.
    pub locked_jobs: BTreeSet<JobId>,
    /// For each key and for background and other work apart, the removals that are due first.
    pub rooms: Paged<RoomId>,
    pub removals: BTreeSet<RemovalId>,
    pub kicks: BTreeSet<Uuid>,
    pub rule_numbers: BTreeSet<i64>,
    /// The active rules on these targets, and on these users.
    pub rule_targets: BTreeSet<Target>,
    pub rule_users: BTreeSet<String>,
    /// The first subjects of these rules at each provider, by key.
    pub rule_subjects: Paged<i64>,
    /// The joins that each target covers, unless they are more than the limit.
    pub joins: Paged<Target>,
    /// The statuses on each subject. If it has more than the limit, it is crowded, and those that end
    /// last are read instead, so many for each state and set of privileges.
    pub statuses: Paged<SubjectId>,
    /// The statuses that these rules have on these subjects.
    pub pairs: (BTreeSet<i64>, BTreeSet<SubjectId>),
    /// Each with its job.
    pub placements: BTreeSet<SubjectId>,
    /// The newest signs of each kind.
    pub whereabouts: Paged<SubjectId>,
    /// Each with its streams. Their joins stay locked, so a join that takes the ID waits for the step
    /// and then finds its rules. An ID that is being taken already has no holder.
    pub holders: BTreeSet<IdInRoom>,
    pub restrictions: BTreeSet<IdInRoom>,
    pub pools: BTreeSet<i32>,
    /// The enforcements of these rules.
    pub enforcements: BTreeSet<i64>,
    /// At each provider, the most pressing removal of each that the snapshot lacks.
    pub other_removals: BTreeSet<Cause>,
}

/// Keys to look up, with the most rows to read for each.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Paged<Key> {
    pub keys: BTreeSet<Key>,
    pub limit: usize,
}

impl<Key> Default for Paged<Key> {
    fn default() -> Self {
        Self { keys: BTreeSet::new(), limit: 0 }
    }
}

/// The state of one load: its scope, and all that has been asked for so far.
#[derive(Clone)]
pub(crate) struct Loader<'a> {
    scope: &'a Scope,
    providers: &'a BTreeMap<i32, ProviderConfig>,
    limits: Limits,
    asked: Reads,
    has_asked_for_all_rooms: bool,
}

/// Returns those of `wanted` that have not been asked for, and notes that they now have.
fn fresh<Key: Ord + Clone>(
    asked: &mut BTreeSet<Key>,
    wanted: impl IntoIterator<Item = Key>,
) -> BTreeSet<Key> {
    let keys: BTreeSet<Key> = wanted.into_iter().filter(|key| !asked.contains(key)).collect();
    asked.extend(keys.iter().cloned());
    keys
}

fn page<Key: Ord + Clone>(
    asked: &mut Paged<Key>,
    wanted: impl IntoIterator<Item = Key>,
    limit: usize,
) -> Paged<Key> {
    let keys = fresh(&mut asked.keys, wanted);
    Paged { limit: if keys.is_empty() { 0 } else { limit }, keys }
}

impl<'a> Loader<'a> {
    /// `providers` are those that this replica has in its settings, by ID.
    pub fn new(
        scope: &'a Scope,
        providers: &'a BTreeMap<i32, ProviderConfig>,
        limits: Limits,
    ) -> Self {
        Self { scope, providers, limits, asked: Reads::default(), has_asked_for_all_rooms: false }
    }

    /// The next round, or `None` once the snapshot is complete.
    pub fn next(&mut self, snapshot: &Snapshot) -> Option<Reads> {
        let rounds = [Self::named, Self::subjects, Self::details, Self::sums];
        rounds.into_iter().map(|round| round(self, snapshot)).find(|it| *it != Reads::default())
    }

    /// What the scope names, but for its subjects.
    fn named(&mut self, _: &Snapshot) -> Reads {
        let Self { scope, asked, limits, .. } = self;
        if std::mem::replace(&mut asked.app, true) {
            return Reads::default();
        }
        let numbers = scope.rule_numbers.union(&scope.other_rules).copied();
        Reads {
            app: true,
            records: scope.idempotency_keys.clone(),
            locked_jobs: scope.jobs.clone(),
            rooms: page(&mut asked.rooms, scope.rooms.iter().cloned(), limits.page),
            removals: scope.removals.clone(),
            kicks: fresh(&mut asked.kicks, scope.kicks.iter().copied()),
            rule_numbers: fresh(&mut asked.rule_numbers, numbers),
            rule_targets: scope.rule_targets.clone(),
            rule_users: scope.rule_users.clone(),
            restrictions: scope.restrictions.clone(),
            ..Reads::default()
        }
    }

    fn named_rules<'s>(&self, snapshot: &'s Snapshot) -> Vec<&'s Rule> {
        let Scope { rule_numbers, rule_targets, rule_users, .. } = self.scope;
        let is_named = |rule: &&Rule| {
            let is_on_target = rule_targets.contains(&rule.target)
                || rule.target.user().is_some_and(|user| rule_users.contains(user));
            rule_numbers.contains(&rule.number) || is_on_target && rule.is_active(snapshot.now)
        };
        snapshot.rules.values().filter(is_named).collect()
    }

    /// The first subjects and joins of the rules that are named, or about to be made.
    fn subjects(&mut self, snapshot: &Snapshot) -> Reads {
        let rules = self.named_rules(snapshot);
        let Self { scope, asked, limits, .. } = self;
        let limit = match scope.depth {
            Depth::View => (SUBJECTS_PER_VIEW.0 / rules.len().max(1)).max(SUBJECTS_PER_VIEW.1),
            Depth::Bans | Depth::Step => limits.for_each_of(rules.len() + scope.new_targets.len()),
        };
        let active = rules.iter().filter(|rule| rule.is_active(snapshot.now));
        // A mute with `except` may be about to become a ban on joining.
        let by_joins = active.filter(|rule| goes_by_joins(rule) || rule.except.is_some());
        let targets = by_joins.map(|rule| &rule.target).chain(&scope.new_targets);
        let with_joins = targets.filter(|_| scope.depth == Depth::Step);
        Reads {
            rule_subjects: page(&mut asked.rule_subjects, rules.iter().map(|it| it.number), limit),
            joins: page(&mut asked.joins, with_joins.cloned(), limit),
            ..Reads::default()
        }
    }

    /// The IDs whose holders a step needs: those that rules may reach, or have reached.
    fn wanted_ids(&self, snapshot: &Snapshot) -> BTreeSet<IdInRoom> {
        let covered = snapshot.joins.values().flatten().map(|join| join.id.clone());
        let is_in_force =
            |id: &&SubjectId| snapshot.statuses(id).any(|(rule, _)| rule.is_active(snapshot.now));
        let reached = snapshot.placements.keys().filter(is_in_force).filter_map(IdInRoom::of);
        self.scope.ids.iter().cloned().chain(covered).chain(reached).collect()
    }

    fn wanted_subjects(
        &self,
        snapshot: &Snapshot,
        ids: &BTreeSet<IdInRoom>,
    ) -> BTreeSet<SubjectId> {
        let mut subjects = self.scope.subjects.clone();
        for rule in self.named_rules(snapshot) {
            for (&provider_id, provider) in self.providers {
                let read = snapshot.subjects_of((provider_id, rule.number));
                subjects.extend(read.map(|(subject, _)| (provider_id, subject.clone())));
                let own = own_target(rule, (provider_id, provider));
                let own = own.filter(|_| self.scope.depth == Depth::Step);
                subjects.extend(own.map(|target| (provider_id, Subject::Target(target))));
            }
        }
        if self.scope.depth != Depth::Step {
            return subjects;
        }
        subjects.extend(ids.iter().map(IdInRoom::subject));
        // These are split by where their user is, or end a join.
        let is_about_a_person =
            |id: &&RemovalId| matches!(id.target, Target::User(_)) || id.cause == Cause::JoinEnd;
        let personal = snapshot.removals.keys().filter(is_about_a_person);
        subjects.extend(personal.map(|id| (id.provider_id, Subject::Target(id.target.clone()))));
        // A stream follows the bans on its owner.
        for (id, streams) in &snapshot.streams {
            subjects.extend(streams.iter().map(|stream| (id.provider_id, stream.clone())));
        }
        for ((provider_id, subject), placement) in &snapshot.placements {
            if let (Subject::Stream { room, .. }, Some(owner)) = (subject, &placement.owner) {
                subjects.extend(IdInRoom::new(*provider_id, room, owner).covering());
            }
        }
        subjects
    }

    /// What is stored about each subject, and the rules and kicks that the rows name.
    fn details(&mut self, snapshot: &Snapshot) -> Reads {
        let (depth, limits) = (self.scope.depth, self.limits);
        let ids = if depth == Depth::Step { self.wanted_ids(snapshot) } else { BTreeSet::new() };
        let subjects = self.wanted_subjects(snapshot, &ids);
        let subjects_for = |depths: &[Depth]| {
            let is_wanted = depths.contains(&depth);
            subjects.iter().filter(move |_| is_wanted).cloned()
        };
        let of_bans = snapshot.removals.keys().filter(|id| id.cause.rule_number().is_some());
        let covering =
            of_bans.flat_map(|id| Subject::covering(&id.target).map(|it| (id.provider_id, it)));
        let causes = || snapshot.removals.keys().map(|id| id.cause);
        let numbers = snapshot.rules_with_subjects().chain(causes().filter_map(Cause::rule_number));
        let numbers = numbers.filter(|number| !snapshot.rules.contains_key(number));
        let targets = || subjects_for(&[Depth::Step]).filter(|id| id.1.target().is_some());
        let has_pools = |id: &i32| self.providers.get(id).is_some_and(|it| it.rules().is_some());
        let pools = targets().map(|id| id.0).chain(self.scope.pools.iter().copied());
        let asked = &mut self.asked;
        Reads {
            kicks: fresh(&mut asked.kicks, causes().filter_map(Cause::kick_id)),
            rule_numbers: fresh(&mut asked.rule_numbers, numbers),
            statuses: page(
                &mut asked.statuses,
                subjects_for(&[Depth::Bans, Depth::Step]).chain(covering),
                limits.rules_per_subject,
            ),
            placements: fresh(&mut asked.placements, subjects_for(&[Depth::View, Depth::Step])),
            whereabouts: page(&mut asked.whereabouts, targets(), limits.rooms_per_user),
            holders: fresh(&mut asked.holders, ids),
            pools: fresh(&mut asked.pools, pools.filter(has_pools)),
            ..Reads::default()
        }
    }

    /// What can be asked for only once all rules and removals are known.
    fn sums(&mut self, snapshot: &Snapshot) -> Reads {
        let Self { scope, asked, limits, .. } = self;
        let numbers = || snapshot.rules.keys().copied();
        // Whatever else a crowded subject lacks, it has the rules that the step holds.
        let known: BTreeSet<i64> = numbers().filter(|_| !snapshot.crowded.is_empty()).collect();
        let pairs = (known, snapshot.crowded.clone());
        if pairs != asked.pairs {
            asked.pairs = pairs.clone();
            return Reads { pairs, ..Reads::default() };
        } else if scope.depth == Depth::Bans {
            return Reads::default();
        }
        let keys = match std::mem::replace(&mut self.has_asked_for_all_rooms, true) {
            false => users_to_split(snapshot, limits.rooms_per_user),
            true => BTreeSet::new(),
        };
        let kicks = snapshot.kicks.keys().copied().filter(|_| scope.depth == Depth::Step);
        let causes = numbers().map(Cause::Ban).chain(kicks.map(Cause::Kick));
        Reads {
            whereabouts: Paged {
                limit: if keys.is_empty() { 0 } else { MAX_IDS_OF_A_USER as usize },
                keys,
            },
            enforcements: fresh(&mut asked.enforcements, numbers()),
            other_removals: fresh(&mut asked.other_removals, causes),
            ..Reads::default()
        }
    }
}

/// The first few users with a removal that needs all of their rooms, of which each can have a thousand.
fn users_to_split(snapshot: &Snapshot, most: usize) -> BTreeSet<SubjectId> {
    let mut open: Vec<_> =
        snapshot.removals.iter().filter(|(id, _)| id.target.room().is_none()).collect();
    open.sort_by_key(|(_, removal)| removal.due_at);
    let users =
        open.into_iter().map(|(id, _)| (id.provider_id, Subject::Target(id.target.clone())));
    users
        .filter(|id| snapshot.whereabouts.get(id).is_some_and(|it| it.has_more))
        .take(most)
        .collect()
}
