//! Storing and pruning joins and their labels, as `store/presence/joins.sql` and `store/prune` do.

use std::collections::BTreeMap;

use chrono::TimeDelta;

use super::rows::{JoinRow, LabelsRow, ProviderRows, Tables};
use crate::plan::{ProviderJoin, Role};
use crate::time::{Timestamp, seconds};

fn share_an_id(one: &ProviderJoin, other: &ProviderJoin) -> bool {
    (one.provider_id, &one.room, &one.id) == (other.provider_id, &other.room, &other.id)
}

fn late_since(join: &ProviderJoin) -> Option<Timestamp> {
    join.issue.as_ref()?.late_since
}

impl JoinRow {
    /// Whether the new join is another user's, with the same ID.
    pub fn is_contested_by(&self, new: &ProviderJoin) -> bool {
        share_an_id(&self.join, new) && self.join.user != new.user
    }

    /// When pruning next looks at it.
    fn end(&self) -> Timestamp {
        self.token_expires_at.max(self.kept_until.unwrap_or(self.token_expires_at))
    }
}

impl Tables {
    /// No history has so many joins that the limit for one user or for one ID is reached.
    pub fn record_joins(
        &mut self,
        app_id: i32,
        joins: &[ProviderJoin],
        ttl: TimeDelta,
        now: Timestamp,
    ) -> Vec<ProviderJoin> {
        let mut joins: Vec<_> =
            joins.iter().map(|it| (it, late_since(it).unwrap_or(now))).collect();
        joins.sort_by_key(|(_, at)| *at);
        let relabeled = self.record_labels(app_id, &joins, ttl);
        joins.retain(|&(join, at)| {
            let mut rows = self.joins_at(join.provider_id).iter();
            late_since(join).is_none()
                || !rows.any(|it| it.is_contested_by(join) && it.joined_at > at)
        });
        for &(join, at) in &joins {
            let last = joins.iter().rfind(|(it, _)| share_an_id(it, join));
            if last.is_some_and(|(it, _)| it.user == join.user) {
                self.record_join(join, at, ttl);
            }
        }
        relabeled
    }

    fn record_join(&mut self, join: &ProviderJoin, at: Timestamp, ttl: TimeDelta) {
        let (rows, issued_at) =
            (self.joins_at_mut(join.provider_id), join.issue.as_ref().map(|_| at));
        rows.retain(|it| !it.is_contested_by(join));
        match rows.iter_mut().find(|it| share_an_id(&it.join, join) && it.join.ip == join.ip) {
            Some(old) => {
                old.join.is_given |= join.is_given;
                (old.joined_at, old.issued_at) =
                    (old.joined_at.max(at), old.issued_at.max(issued_at));
                old.token_expires_at = old.token_expires_at.max(at + ttl);
            }
            None => rows.push(JoinRow {
                join: ProviderJoin { issue: None, ..join.clone() },
                joined_at: at,
                token_expires_at: at + ttl,
                kept_until: None,
                issued_at,
            }),
        }
    }

    /// Takes the joins oldest first, and returns the stored ones whose labels they change.
    fn record_labels(
        &mut self,
        app_id: i32,
        joins: &[(&ProviderJoin, Timestamp)],
        ttl: TimeDelta,
    ) -> Vec<ProviderJoin> {
        let (mut latest, mut relabeled) = (BTreeMap::new(), Vec::new());
        for &(join, at) in joins {
            let key = (join.room.clone(), join.user.clone());
            let is_outdated = late_since(join).is_some()
                && self.joins_of_user(app_id, &key).any(|it| it.issued_at > Some(at));
            if let Some(issue) = join.issue.as_ref().filter(|_| !is_outdated) {
                latest
                    .insert(key, LabelsRow { labels: issue.labels.clone(), kept_until: at + ttl });
            }
        }
        for (key, row) in latest {
            let (stored, new) = (&mut self.app_mut(app_id).labels, row.labels.clone());
            let old =
                if new.is_empty() { stored.remove(&key) } else { stored.insert(key.clone(), row) };
            if old.map(|it| it.labels).unwrap_or_default() != new {
                relabeled.extend(self.joins_of_user(app_id, &key).map(|it| it.join.clone()));
            }
        }
        relabeled.retain(|join| join.provider_id > 0);
        relabeled.sort_by_cached_key(|join| (join.id_in_room(), join.ip));
        relabeled
    }

    fn joins_of_user(
        &self,
        app_id: i32,
        (room, user): &(String, String),
    ) -> impl Iterator<Item = &JoinRow> {
        self.joins_of_app(app_id).filter(move |it| it.join.room == *room && it.join.user == *user)
    }

    pub fn has_joins_to_prune(&self, now: Timestamp) -> bool {
        self.apps.iter().any(|(id, app)| {
            self.joins_of_app(*id).any(|it| it.end() < now)
                || app.labels.values().any(|it| it.kept_until < now)
        })
    }

    pub fn prune_joins(&mut self, now: Timestamp) {
        for provider in self.providers.values_mut() {
            let mut joins = std::mem::take(&mut provider.joins);
            joins.retain(|it| it.end() >= now || provider.keeps(&it.join, now));
            for row in joins.iter_mut().filter(|it| it.end() < now) {
                row.kept_until = Some(now + TimeDelta::minutes(1).min(now - row.token_expires_at));
            }
            provider.joins = joins;
        }
        for app_id in self.apps.keys().copied().collect::<Vec<_>>() {
            self.app_mut(app_id).joins.retain(|it| it.end() >= now);
            self.prune_labels(app_id, now);
        }
    }

    fn prune_labels(&mut self, app_id: i32, now: Timestamp) {
        let mut labels = std::mem::take(&mut self.app_mut(app_id).labels);
        labels.retain(|key, row| {
            if row.kept_until < now {
                let last_end = self.joins_of_user(app_id, key).map(JoinRow::end).max();
                row.kept_until = last_end.map_or(row.kept_until, |end| end.max(now) + seconds(2));
            }
            row.kept_until >= now
        });
        self.app_mut(app_id).labels = labels;
    }
}

impl ProviderRows {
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
