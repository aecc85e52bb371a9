//! The active rules of each target, and what they say of someone.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;

use ipnet::IpNet;
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::targets::{Ban, Key, Targets};
use crate::rule::{Privilege, Privileges, Target};
use crate::store::RuleBrief;
use crate::time::Timestamp;

const MAX_LISTED: usize = 100;

/// What someone may do.
#[derive(Serialize, ToSchema)]
pub(crate) struct Verdict {
    pub allowed: Allowed,
    /// The active rules that match, 100 at most. First come those that decide the answer: for each
    /// privilege, the rule that denies it the longest. The others follow, the last to end first.
    rules: Vec<Match>,
    /// True while this replica cannot follow the database, and answers from what it last knew.
    pub stale: bool,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct Allowed {
    pub join: bool,
    publish_audio: bool,
    publish_video: bool,
}

#[derive(Serialize, ToSchema)]
struct Match {
    id: Uuid,
    #[schema(value_type = Vec<Privilege>)]
    privileges: Privileges,
    #[schema(value_type = Option<String>, format = DateTime, required)]
    expires_at: Option<Timestamp>,
}

#[derive(Default)]
pub(super) struct Bans {
    /// The targets with one rule. Networks are apart: a check tries many, and a small table stays
    /// in the processor's cache.
    names: Targets,
    networks: Targets,
    overlapping: HashMap<Key, Overlapping>,
    /// How many ranges there are of each prefix length, so that a check tries only those. The flag
    /// tells IPv6 from IPv4.
    range_lengths: BTreeMap<(bool, u8), usize>,
}

/// Several rules on one target.
#[derive(Default)]
struct Overlapping {
    by_id: BTreeMap<Uuid, Ban>,
    /// By privileges and then by end, so that a check need not read them all.
    by_end: BTreeMap<(i16, i64, Uuid), Ban>,
}

fn key_by_end(ban: Ban) -> (i16, i64, Uuid) {
    (ban.privileges().bits(), ban.expires_ms(), ban.id)
}

impl Overlapping {
    fn insert(&mut self, ban: Ban) {
        self.by_id.insert(ban.id, ban);
        self.by_end.insert(key_by_end(ban), ban);
    }

    fn remove(&mut self, id: Uuid) {
        if let Some(ban) = self.by_id.remove(&id) {
            self.by_end.remove(&key_by_end(ban));
        }
    }

    /// Of each mix of privileges, as many of the last to end as a check can list.
    fn longest(&self) -> impl Iterator<Item = Ban> {
        (1..=Privileges::ALL.bits()).flat_map(|bits| {
            let mix = (bits, i64::MIN, Uuid::nil())..=(bits, i64::MAX, Uuid::max());
            self.by_end.range(mix).rev().take(MAX_LISTED).map(|(_, &ban)| ban)
        })
    }
}

impl Bans {
    /// Holds the rule as it is now, or not at all if it has ended.
    pub fn put(&mut self, rule: RuleBrief) {
        let Some(target) = Target::from_key(&rule.target_key) else { return };
        let single = if target.network().is_some() { &mut self.networks } else { &mut self.names };
        let key = single.key(target.user(), target.room(), target.network());
        let mut bans = self.overlapping.remove(&key).unwrap_or_default();
        single.remove(key).into_iter().for_each(|ban| bans.insert(ban));
        let was_banned = !bans.by_id.is_empty();
        bans.remove(rule.id);
        if rule.is_active {
            let expires_ms = rule.end.time().map_or(Ban::NEVER, |at| at.timestamp_millis());
            bans.insert(Ban::new(rule.id, expires_ms, rule.privileges));
        }
        if let Target::Range(range) = target {
            let count =
                self.range_lengths.entry((range.addr().is_ipv6(), range.prefix_len())).or_default();
            *count = *count + usize::from(!bans.by_id.is_empty()) - usize::from(was_banned);
            self.range_lengths.retain(|_, count| *count > 0);
        }
        match bans.by_id.first_key_value() {
            None => {}
            Some((_, &only)) if bans.by_id.len() == 1 => single.insert(key, only),
            Some(_) => drop(self.overlapping.insert(key, bans)),
        }
    }

    /// All are hashed before any is looked up, so that the processor can fetch them together.
    fn keys_covering(
        &self,
        user: Option<&str>,
        room: Option<&str>,
        ip: Option<IpAddr>,
    ) -> Vec<(&Targets, Key)> {
        let Self { names, networks, range_lengths, .. } = self;
        let mut keys = Vec::with_capacity(4 + range_lengths.len());
        for (user, room) in [(user, None), (None, room), (room.and(user), user.and(room))] {
            if user.or(room).is_some() {
                keys.push((names, names.key(user, room, None)));
            }
        }
        if let Some(ip) = ip {
            let lengths = range_lengths.keys().filter(|it| it.0 == ip.is_ipv6());
            let ranges = lengths.filter_map(|it| Some(IpNet::new(ip, it.1).ok()?.trunc()));
            for network in ranges.chain([ip.into()]) {
                keys.push((networks, networks.key(None, None, Some(network))));
            }
        }
        keys
    }

    /// Matches every target that the parts cover.
    pub fn check(
        &self,
        user: Option<&str>,
        room: Option<&str>,
        ip: Option<IpAddr>,
        now: Timestamp,
        stale: bool,
    ) -> Verdict {
        let mut bans = Vec::new();
        for (single, key) in self.keys_covering(user, room, ip) {
            match single.get(key) {
                Some(ban) => bans.push(ban),
                None => bans
                    .extend(self.overlapping.get(&key).into_iter().flat_map(Overlapping::longest)),
            }
        }
        bans.retain(|ban| ban.expires_ms() > now.timestamp_millis());
        bans.sort_unstable_by_key(|ban| (Reverse(ban.expires_ms()), ban.id));
        let deciding = Privilege::ALL.map(|privilege| {
            bans.iter().find(|ban| ban.privileges().contains(privilege.into())).map(|ban| ban.id)
        });
        bans.sort_by_key(|ban| {
            deciding.iter().position(|&id| id == Some(ban.id)).unwrap_or(usize::MAX)
        });

        let [join, audio, video] = deciding.map(|rule| rule.is_none());
        let allowed = Allowed { join, publish_audio: join && audio, publish_video: join && video };
        let rules = bans.into_iter().take(MAX_LISTED).map(|ban| Match {
            id: ban.id,
            privileges: ban.privileges(),
            expires_at: Timestamp::from_timestamp_millis(ban.expires_ms()),
        });
        Verdict { allowed, rules: rules.collect(), stale }
    }
}
