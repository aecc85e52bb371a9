//! Reading who has a token, and who is where.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::Loading;
use crate::plan::{IdInRoom, Paged, Sign, SignKind, StoredJoin, SubjectId, Whereabouts};
use crate::provider::Subject;
use crate::rule::Target;
use crate::simulation::tables::joins::newness;
use crate::simulation::tables::presence::covers;
use crate::simulation::tables::rows::{JoinRow, ProviderRows};
use crate::time::Timestamp;

impl Loading<'_> {
    pub(super) fn joins(&mut self, Paged { keys, limit }: &Paged<Target>) {
        for target in keys {
            // Those at no provider, and those that lack the target's labels, count toward the limit.
            let wider = target.unlabeled().unwrap_or(target);
            let all = self.tables.joins_of_app(self.app_id);
            let found: Vec<_> = all.filter(|row| self.app.covers(wider, &row.join)).collect();
            let is_covered =
                |row: &&JoinRow| row.join.provider_id > 0 && self.app.covers(target, &row.join);
            let covered = found.iter().copied().filter(is_covered);
            let mut joins: Vec<_> = covered.map(JoinRow::to_covered).collect();
            if found.len() > *limit {
                self.snapshot.widespread.insert(target.clone());
            } else if !joins.is_empty() {
                joins.sort_by_cached_key(newness);
                self.snapshot.joins.insert(target.clone(), joins);
            }
        }
    }

    /// The signs of each subject come sorted.
    pub(super) fn whereabouts(&mut self, Paged { keys, limit }: &Paged<SubjectId>) {
        for id in keys {
            let (provider, now) = (&self.tables.providers[&id.0], self.snapshot.now);
            let mut signs = id.1.target().map(|it| provider.signs(it, now)).unwrap_or_default();
            signs.sort_by_cached_key(|sign| (sign.kind, Reverse(sign.at), sign.room.clone()));
            let mut whereabouts = Whereabouts::default();
            for of_one_kind in signs.chunk_by(|one, other| one.kind == other.kind) {
                whereabouts.has_more |= of_one_kind.len() > *limit;
                whereabouts.signs.extend(of_one_kind.iter().take(limit + 1).cloned());
            }
            whereabouts.signs.sort();
            self.snapshot.whereabouts.insert(id.clone(), whereabouts);
        }
    }

    pub(super) fn holders(&mut self, ids: &BTreeSet<IdInRoom>) {
        for id in ids {
            let provider = &self.tables.providers[&id.provider_id];
            let holder = self.snapshot.holders.entry(id.clone()).or_default();
            let ended = provider.presence_of(id).filter(|row| !row.is_present);
            holder.left_at = ended.map(|row| row.updated_at).max();
            holder.joins.extend(provider.joins_of(id).map(|row| StoredJoin {
                user: row.join.user.clone(),
                ip: row.join.ip,
                is_given: row.join.is_given,
                token_expires_at: row.token_expires_at,
            }));
            holder.joins.sort_by_key(|join| join.ip);
            if let Some(row) = provider.joins_of(id).next() {
                holder.labels = self.app.labels_of(&row.join).clone();
            }
            let own = provider.placements.values().filter(|it| {
                it.owner.as_ref() == Some(&id.id)
                    && matches!(&it.subject, Subject::Stream { room, .. } if *room == id.room)
            });
            let streams: Vec<_> = own.map(|it| it.subject.clone()).collect();
            if !streams.is_empty() {
                self.snapshot.streams.insert(id.clone(), streams);
            }
        }
    }
}

impl ProviderRows {
    /// The signs that `store/load/whereabouts.sql` finds, before its limit.
    fn signs(&self, target: &Target, now: Timestamp) -> Vec<Sign> {
        let present = self.present_under(target).map(|((room, _, stream), row)| {
            let kind = if stream.is_empty() { SignKind::Visit } else { SignKind::Stream };
            Sign { kind, at: row.updated_at, room: room.clone() }
        });
        let joins = self.joins.iter().filter(|row| {
            row.token_expires_at > now && covers(target, &row.join.room, &row.join.id)
        });
        let (mut signs, mut joins): (Vec<_>, Vec<_>) = (present.collect(), joins.collect());
        let restrictions = self.restrictions.iter().filter(|((room, id), (owners, it))| {
            it.expires_at > now && owners.iter().chain([id]).any(|id| covers(target, room, id))
        });
        let mut restrictions: Vec<_> = restrictions.collect();
        if target.room().is_some() {
            signs = signs.pop().into_iter().collect();
            joins.sort_by_key(|row| (&row.join.id, row.join.ip.is_none(), row.join.ip));
            joins.truncate(1);
        }
        if target.user().is_none() {
            restrictions.truncate(1);
        }
        let joined = joins.iter().map(|row| (SignKind::Join, &row.join.room, row.joined_at));
        let restricted = restrictions
            .iter()
            .map(|((room, _), (_, it))| (SignKind::Restriction, room, it.expires_at));
        let mut latest = BTreeMap::new();
        for (kind, room, at) in joined.chain(restricted) {
            let known = latest.entry((kind, room)).or_insert(at);
            *known = at.max(*known);
        }
        signs.extend(latest.into_iter().map(|((kind, room), at)| Sign {
            kind,
            at,
            room: room.clone(),
        }));
        signs
    }
}
