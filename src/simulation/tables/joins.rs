//! Storing, finding and pruning joins, as `store/presence` and `store/prune` do.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use chrono::TimeDelta;

use super::rows::{JoinRow, ProviderRows, Tables};
use crate::plan::{CoveredJoin, IdInRoom, ProviderJoin, Role};
use crate::provider::Subject;
use crate::rule::{State, Target};
use crate::store::{Coverage, Seen};
use crate::time::Timestamp;

/// Whether a rule on this target, in the app's terms, covers the person who joins.
fn covers(target: &Target, ProviderJoin { room, user, ip, .. }: &ProviderJoin) -> bool {
    match target.network() {
        Some(network) => ip.is_some_and(|ip| network.contains(&ip)),
        None => target.user() == Some(user) && target.room().is_none_or(|it| it == room),
    }
}

fn share_an_id(one: &ProviderJoin, other: &ProviderJoin) -> bool {
    (one.provider_id, &one.room, &one.id) == (other.provider_id, &other.room, &other.id)
}

impl JoinRow {
    pub fn is_ended_by(&self, new: &ProviderJoin) -> bool {
        share_an_id(&self.join, new) && self.join.user != new.user
    }

    pub(super) fn is_covered_by(&self, target: &Target) -> bool {
        covers(target, &self.join)
    }

    pub(super) fn to_covered(&self) -> CoveredJoin {
        CoveredJoin { id: self.join.id_in_room(), token_expires_at: self.token_expires_at }
    }

    /// Whether pruning has to look at it.
    fn is_overdue(&self, now: Timestamp) -> bool {
        self.token_expires_at < now && self.kept_until < Some(now)
    }
}

/// What joins are sorted by, so that the newest comes first.
pub(super) fn newness(join: &CoveredJoin) -> impl Ord + use<> {
    let IdInRoom { provider_id, room, id } = join.id.clone();
    (Reverse((join.token_expires_at, room, id)), provider_id)
}

impl Tables {
    /// No history has so many joins that the limit for one user or for one ID is reached.
    pub fn record_joins(&mut self, joins: &[ProviderJoin], ttl: TimeDelta, now: Timestamp) {
        for join in joins {
            let last = joins.iter().rfind(|it| share_an_id(it, join));
            if last.is_some_and(|it| it.user != join.user) {
                continue;
            }
            let rows = &mut self.provider_mut(join.provider_id).joins;
            rows.retain(|it| !it.is_ended_by(join));
            match rows.iter_mut().find(|it| share_an_id(&it.join, join) && it.join.ip == join.ip) {
                Some(old) => {
                    old.join.is_given |= join.is_given;
                    old.joined_at = now;
                    old.token_expires_at = old.token_expires_at.max(now + ttl);
                }
                None => rows.push(JoinRow {
                    join: join.clone(),
                    joined_at: now,
                    token_expires_at: now + ttl,
                    kept_until: None,
                }),
            }
        }
    }

    pub fn has_joins_to_prune(&self, now: Timestamp) -> bool {
        self.providers.values().flat_map(|it| &it.joins).any(|it| it.is_overdue(now))
    }

    pub fn prune_joins(&mut self, now: Timestamp) {
        for provider in self.providers.values_mut() {
            let mut joins = std::mem::take(&mut provider.joins);
            joins.retain(|it| !it.is_overdue(now) || provider.keeps(&it.join, now));
            for row in joins.iter_mut().filter(|it| it.is_overdue(now)) {
                row.kept_until = Some(now + TimeDelta::minutes(1).min(now - row.token_expires_at));
            }
            provider.joins = joins;
        }
    }

    fn covering_rules(&self, app_id: i32, join: &ProviderJoin) -> impl Iterator<Item = i64> {
        self.apps[&app_id].open_rules().filter(|it| covers(&it.target, join)).map(|it| it.number)
    }

    pub fn rules_affected_by(&self, app_id: i32, joins: &[ProviderJoin]) -> Vec<(usize, i64)> {
        let mut near = BTreeSet::new();
        for (position, join) in joins.iter().enumerate() {
            let provider = &self.providers[&join.provider_id];
            let on_id = provider.statuses(&join.id_in_room().subject().1);
            let on_room = provider.statuses(&Subject::Target(Target::Room(join.room.clone())));
            let waiting = on_room
                .filter(|(_, it)| it.state == State::Standby)
                .min_by_key(|(number, it)| (it.terms.0.bits(), it.terms.1, *number));
            let others = on_id.filter(|(_, it)| it.role == Role::Join).chain(waiting);
            let numbers = self.covering_rules(app_id, join).chain(others.map(|it| it.0));
            near.extend(numbers.map(|number| (position, number)));
        }
        near.into_iter().collect()
    }

    pub fn concerned(
        &self,
        app_id: i32,
        same_user_ids: bool,
        seen: &[Seen],
        now: Timestamp,
    ) -> BTreeMap<usize, Vec<i64>> {
        let concern = |(position, Seen { id, stream }): (usize, &Seen)| {
            let (provider, covering) = (&self.providers[&id.provider_id], id.covering());
            let stream =
                stream.clone().map(|it| Subject::Stream { room: id.room.clone(), stream: it });
            let mut subjects = covering.iter().map(|(_, it)| it).chain(&stream);
            let is_banned = subjects.any(|it| provider.subjects.contains_key(it));
            let has_reached = |number: &i64| {
                let mut own = covering[1..].iter().flat_map(|(_, it)| provider.statuses(it));
                own.any(|(other, status)| other == *number && status.is_needed)
            };
            let usable = provider.joins_of(id).filter(|it| it.join.is_given || same_user_ids);
            let numbers = usable.flat_map(|it| self.covering_rules(app_id, &it.join));
            let numbers: BTreeSet<i64> = numbers.filter(|it| !has_reached(it)).collect();
            (is_banned || provider.restriction(id, now).is_some() || !numbers.is_empty())
                .then(|| (position, numbers.into_iter().collect()))
        };
        seen.iter().enumerate().filter_map(concern).collect()
    }

    fn usable_joins(&self, of: &Coverage) -> impl Iterator<Item = &JoinRow> {
        self.providers[&of.provider_id].joins.iter().filter(|row| {
            row.is_covered_by(&of.target)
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
    /// The joins with this ID. They are all one user's, since joins are stored one commit at a time here.
    pub(super) fn joins_of(&self, id: &IdInRoom) -> impl Iterator<Item = &JoinRow> {
        self.joins.iter().filter(|row| row.join.room == id.room && row.join.id == id.id)
    }

    /// Whether a join whose token has expired stays, because its session may go on.
    fn keeps(&self, join: &ProviderJoin, now: Timestamp) -> bool {
        let (Some(grace), id) = (self.token_grace, join.id_in_room()) else { return false };
        let soon = now + TimeDelta::minutes(15);
        self.presence_of(&id).any(|row| row.is_present || row.updated_at + grace > now)
            || self.statuses(&id.subject().1).any(|(_, it)| {
                it.role == Role::Join && it.is_needed && it.until.is_some_and(|at| at < soon)
            })
    }
}
