//! `store/presence/joins.rs`, and the parts of other statements that read joins.

use std::cmp::Reverse;

use chrono::TimeDelta;

use super::load::is_open;
use super::rows::{JoinRow, PROVIDER_ID, Tables};
use crate::plan::{LiveJoin, ProviderJoin};
use crate::provider::Subject;
use crate::rule::{State, Target};
use crate::time::Timestamp;

impl JoinRow {
    pub fn is_ended_by(&self, new: &ProviderJoin) -> bool {
        (&self.join.room, &self.join.id) == (&new.room, &new.id) && self.join.user != new.user
    }

    /// Whether a rule on this target, in the app's terms, covers the person.
    pub(super) fn is_covered_by(&self, target: &Target) -> bool {
        let ProviderJoin { room, user, ip, .. } = &self.join;
        match target.network() {
            Some(network) => ip.is_some_and(|ip| network.contains(&ip)),
            None => target.user() == Some(user) && target.room().is_none_or(|it| it == room),
        }
    }
}

impl Tables {
    /// No history has so many joins that the limit for one user is reached.
    pub fn record_joins(&mut self, joins: &[ProviderJoin], ttl: TimeDelta, now: Timestamp) {
        let has_its_id = |one: &ProviderJoin, other: &ProviderJoin| {
            (&one.room, &one.id) == (&other.room, &other.id)
        };
        for join in joins {
            let last = joins.iter().rfind(|it| has_its_id(it, join));
            if last.is_some_and(|it| it.user != join.user) {
                continue;
            }
            self.joins.retain(|it| !it.is_ended_by(join));
            match self
                .joins
                .iter_mut()
                .find(|it| has_its_id(&it.join, join) && it.join.ip == join.ip)
            {
                Some(old) => {
                    old.join.is_given |= join.is_given;
                    (old.joined_at, old.expires_at) = (now, old.expires_at.max(now + ttl));
                }
                None => self.joins.push(JoinRow {
                    join: join.clone(),
                    joined_at: now,
                    expires_at: now + ttl,
                }),
            }
        }
    }

    pub fn rules_affected_by(&self, joins: &[ProviderJoin]) -> Vec<(usize, i64)> {
        let mut near = Vec::new();
        for (position, join) in joins.iter().enumerate() {
            let row = JoinRow {
                join: join.clone(),
                joined_at: Timestamp::MIN_UTC,
                expires_at: Timestamp::MAX_UTC,
            };
            let covering =
                self.rules.values().filter(|it| is_open(it) && row.is_covered_by(&it.target));
            near.extend(covering.map(|rule| (position, rule.number)));
            let own = Target::RoomUser { room: join.room.clone(), user: join.id.clone() };
            let (room, subject) = (Target::Room(join.room.clone()), Subject::Target(own.clone()));
            for (number, enforcement) in &self.enforcements {
                let target = &self.rules[number].target;
                if *target != own && enforcement.subjects.contains_key(&subject)
                    || *target == room && enforcement.state == State::Standby
                {
                    near.push((position, *number));
                }
            }
        }
        near.sort();
        near
    }

    /// The last to end first.
    pub(super) fn joins_covered_by(&self, target: &Target, now: Timestamp) -> Vec<LiveJoin> {
        let mut joins: Vec<LiveJoin> = Vec::new();
        for row in self.joins.iter().filter(|it| it.expires_at > now && it.is_covered_by(target)) {
            let (ProviderJoin { room, id, is_given, .. }, expires_at) =
                (row.join.clone(), row.expires_at);
            match joins.iter_mut().find(|it| (&it.room, &it.id) == (&room, &id)) {
                Some(same) => {
                    (same.is_given, same.expires_at) =
                        (same.is_given || is_given, same.expires_at.max(expires_at));
                }
                None => joins.push(LiveJoin {
                    provider_id: PROVIDER_ID,
                    room,
                    id,
                    is_given,
                    expires_at,
                }),
            }
        }
        joins.sort_by_cached_key(|it| (Reverse(it.expires_at), it.room.clone(), it.id.clone()));
        joins
    }

    /// The live joins of those whom a target in the provider's terms covers.
    pub(super) fn joins_under(
        &self,
        target: &Target,
        now: Timestamp,
    ) -> impl Iterator<Item = &JoinRow> {
        self.joins.iter().filter(move |it| {
            it.expires_at > now && super::presence::covers(target, &it.join.room, &it.join.id)
        })
    }
}
