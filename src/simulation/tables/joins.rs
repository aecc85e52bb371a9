//! Finding joins, and the rules that cover them, as `store/presence` does.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::rows::{AppRows, JoinRow, ProviderRows, Tables};
use crate::plan::{CoveredJoin, IdInRoom, ProviderJoin, Role};
use crate::provider::{ProviderConfig, Subject};
use crate::rule::{Rule, State, Target};
use crate::store::{Concern, Coverage, Seen};
use crate::time::Timestamp;

impl JoinRow {
    pub(super) fn to_covered(&self) -> CoveredJoin {
        CoveredJoin { id: self.join.id_in_room(), token_expires_at: self.token_expires_at }
    }
}

/// What joins are sorted by, so that the newest comes first.
pub(super) fn newness(join: &CoveredJoin) -> impl Ord + use<> {
    let IdInRoom { provider_id, room, id } = join.id.clone();
    (Reverse((join.token_expires_at, room, id)), provider_id)
}

impl AppRows {
    /// The rules that the SQL function of this name finds.
    fn covering_rules(&self, join: &ProviderJoin) -> impl Iterator<Item = &Rule> {
        self.open_rules().filter(|rule| {
            let is_on_room = matches!(rule.target, Target::Room(_));
            !rule.is_lock
                && rule.except.as_ref().map_or(!is_on_room, |it| !it.contains(&join.user))
                && self.covers(&rule.target, join)
        })
    }

    /// The rules that cover someone of this name who has no join.
    fn rules_on_all_but(&self, room: &str, name: &str) -> impl Iterator<Item = &Rule> {
        self.open_rules().filter(move |rule| {
            !rule.is_lock
                && matches!(&rule.target, Target::Room(it) if it == room)
                && rule.except.as_ref().is_some_and(|it| !it.contains(name))
        })
    }
}

impl Tables {
    pub fn rules_affected_by(&self, app_id: i32, joins: &[ProviderJoin]) -> Vec<(usize, i64)> {
        let at_providers = || joins.iter().enumerate().filter(|(_, it)| it.provider_id > 0);
        let is_any_releasing = at_providers().any(|(_, join)| {
            let mut all = self.providers[&join.provider_id].enforcements.values();
            all.any(|it| it.state == State::Releasing)
        });
        let mut near = BTreeSet::new();
        for (position, join) in at_providers() {
            let (provider, id) = (&self.providers[&join.provider_id], join.id_in_room());
            let covering = self.apps[&app_id].covering_rules(join);
            let covering = covering.filter(|it| !it.is_for_publishers()).map(|it| it.number);
            let on_id = provider.statuses(&id.subject().1);
            let on_id = on_id.filter(|(_, it)| it.role == Role::Join).map(|(number, _)| number);
            let waiting = provider.first_rule(Target::Room(join.room.clone()), State::Standby);
            let in_the_way =
                Target::covering(&id.room, &id.id).into_iter().chain(join.ip.map(Target::Ip));
            let ended = in_the_way.filter_map(|it| provider.first_rule(it, State::Releasing));
            let numbers =
                covering.chain(on_id).chain(waiting).chain(ended.filter(|_| is_any_releasing));
            near.extend(numbers.map(|number| (position, number)));
        }
        near.into_iter().collect()
    }

    pub fn concerned(
        &self,
        app_id: i32,
        config: &ProviderConfig,
        seen: &[Seen],
        now: Timestamp,
    ) -> BTreeMap<usize, Concern> {
        let concerns = seen.iter().map(|it| self.concern(&self.apps[&app_id], config, it, now));
        concerns.enumerate().filter(|(_, it)| *it != Concern::default()).collect()
    }

    fn concern(
        &self,
        app: &AppRows,
        config: &ProviderConfig,
        seen: &Seen,
        now: Timestamp,
    ) -> Concern {
        let Seen { id, stream, is_alias } = seen;
        let (provider, covering) = (&self.providers[&id.provider_id], id.covering());
        let stream = stream.clone().map(|it| Subject::Stream { room: id.room.clone(), stream: it });
        let mut subjects = covering.iter().map(|(_, it)| it).chain(&stream);
        let is_reached = subjects.any(|it| provider.subjects.contains_key(it))
            || provider.restriction(id, now).is_some();

        let usable = provider.joins_of(id).filter(|it| it.join.is_given || config.same_user_ids);
        let (held, name) = (usable.map(|it| &it.join).collect::<Vec<_>>(), config.name_for(&id.id));
        let by_joins = held.iter().flat_map(|join| {
            let is_protected = config.protection.has_user(&join.user);
            app.covering_rules(join).filter(move |rule| rule.is_plain() || !is_protected)
        });
        let goes_by_name = held.is_empty() && !is_alias && !config.protection.has_user(&name);
        let by_name = app.rules_on_all_but(&id.room, &name).filter(|_| goes_by_name);
        let has_reached = |rule: &Rule| {
            let mut own = covering[1..].iter().flat_map(|(_, it)| provider.statuses(it));
            own.any(|(number, status)| number == rule.number && status.is_needed)
        };
        let rules = by_joins.chain(by_name).filter(|it| !has_reached(it));
        let numbers: BTreeSet<i64> = rules.map(|it| it.number).collect();
        let (if_publishing, unreached) =
            numbers.into_iter().partition(|it| app.rules[it].is_for_publishers());
        Concern { is_reached, unreached, if_publishing }
    }

    fn usable_joins(&self, of: &Coverage) -> impl Iterator<Item = &JoinRow> {
        self.providers[&of.provider_id].joins.iter().filter(|row| {
            self.apps[&of.app_id].covers(&of.target, &row.join)
                && (row.join.is_given || of.same_user_ids)
                && Some(&row.join.id) != of.own_id.as_ref()
        })
    }

    pub fn present_joins(
        &self,
        of: &Coverage,
        after: Option<&IdInRoom>,
        limit: usize,
    ) -> Vec<IdInRoom> {
        let provider = &self.providers[&of.provider_id];
        let ids = self.usable_joins(of).map(|row| row.join.id_in_room());
        let present = ids.filter(|id| provider.presence_of(id).any(|row| row.is_present));
        let next: BTreeSet<_> = present.filter(|id| Some(id) > after).collect();
        next.into_iter().take(limit).collect()
    }

    pub fn newest_joins(
        &self,
        of: &Coverage,
        after: Option<&CoveredJoin>,
        limit: usize,
        now: Timestamp,
    ) -> Vec<CoveredJoin> {
        let live = self.usable_joins(of).filter(|row| row.token_expires_at > now);
        let mut joins: Vec<_> = live.map(JoinRow::to_covered).collect();
        joins.sort_by_cached_key(newness);
        let mut ids = BTreeSet::new();
        joins.retain(|it| ids.insert(it.id.clone()) && Some(newness(it)) > after.map(newness));
        joins.truncate(limit);
        joins
    }

    pub fn user_behind(&self, app_id: i32, id: &IdInRoom) -> Option<String> {
        let provider = &self.providers[&id.provider_id];
        let joined = provider.joins_of(id).next().map(|row| &*row.join.user);
        let named = self.apps[&app_id].open_rules().find(|rule| {
            let is_its_target = |(_, subject): &(i32, Subject)| {
                provider
                    .statuses(subject)
                    .any(|it| it.0 == rule.number && it.1.role == Role::Target)
            };
            rule.ids.at(id.provider_id, &provider.name) == Some(&id.id)
                && id.covering()[1..].iter().any(is_its_target)
        });
        joined.or(named.and_then(|rule| rule.target.user())).map(Into::into)
    }
}

impl ProviderRows {
    /// The first of the rules that are in this state on the target, in the order of their index.
    fn first_rule(&self, target: Target, state: State) -> Option<i64> {
        let all = self.statuses(&Subject::Target(target)).filter(|(_, it)| it.state == state);
        all.min_by_key(|(number, it)| (it.terms.0.bits(), it.terms.1, *number)).map(|it| it.0)
    }

    /// The joins with this ID. They are all one user's, since joins are stored one commit at a time here.
    pub(super) fn joins_of(&self, id: &IdInRoom) -> impl Iterator<Item = &JoinRow> {
        self.joins.iter().filter(|row| row.join.room == id.room && row.join.id == id.id)
    }
}
