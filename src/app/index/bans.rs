//! The active rules of each target, and what they say of someone.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::net::IpAddr;

use indexmap::IndexMap;
use indexmap::map::Entry;
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::rule::{Privilege, Privileges, Target};
use crate::store::RuleBrief;
use crate::time::Timestamp;

const MAX_LISTED: usize = 100;

/// What someone may do.
#[derive(Serialize, ToSchema)]
pub(crate) struct Verdict {
    allowed: Allowed,
    /// The active rules that match, 100 at most. First come those that decide the answer: for each
    /// privilege, the rule that denies it the longest. The others follow, the last to end first.
    rules: Vec<Match>,
    /// True while this replica cannot follow the database, and answers from what it last knew.
    stale: bool,
}

#[derive(Serialize, ToSchema)]
struct Allowed {
    join: bool,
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

/// By target key. Dense, so that a million targets take about 100 MB.
#[derive(Default)]
pub(super) struct Bans(IndexMap<Box<str>, OnTarget>);

enum OnTarget {
    One { id: Uuid, expires_ms: i64, privileges: Privileges },
    Many(Box<Overlapping>),
}

#[derive(Clone, Copy)]
struct Ban {
    id: Uuid,
    expires_ms: i64,
    privileges: Privileges,
}

/// Several rules on one target.
#[derive(Default)]
struct Overlapping {
    by_id: BTreeMap<Uuid, Ban>,
    /// By privileges and then by end, so that a check need not read them all.
    by_end: BTreeMap<(i16, i64, Uuid), Ban>,
}

impl Ban {
    fn key_by_end(&self) -> (i16, i64, Uuid) {
        (self.privileges.bits(), self.expires_ms, self.id)
    }
}

impl From<Ban> for OnTarget {
    fn from(Ban { id, expires_ms, privileges }: Ban) -> Self {
        Self::One { id, expires_ms, privileges }
    }
}

impl Overlapping {
    fn insert(&mut self, ban: Ban) {
        self.by_id.insert(ban.id, ban);
        self.by_end.insert(ban.key_by_end(), ban);
    }

    fn remove(&mut self, id: Uuid) {
        if let Some(ban) = self.by_id.remove(&id) {
            self.by_end.remove(&ban.key_by_end());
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
        let expires_ms = rule.end.time().map_or(i64::MAX, |at| at.timestamp_millis());
        let ban = Ban { id: rule.id, expires_ms, privileges: rule.privileges };
        let mut entry = match self.0.entry(rule.target_key.into()) {
            Entry::Occupied(entry) => entry,
            Entry::Vacant(entry) => {
                if rule.is_active {
                    entry.insert(ban.into());
                }
                return;
            }
        };
        let mut bans = match entry.insert(ban.into()) {
            OnTarget::One { id, expires_ms, privileges } => {
                let mut bans = Box::<Overlapping>::default();
                bans.insert(Ban { id, expires_ms, privileges });
                bans
            }
            OnTarget::Many(bans) => bans,
        };
        bans.remove(ban.id);
        if rule.is_active {
            bans.insert(ban);
        }
        match bans.by_id.first_key_value() {
            None => drop(entry.swap_remove()),
            Some((_, &only)) if bans.by_id.len() == 1 => *entry.get_mut() = only.into(),
            Some(_) => *entry.get_mut() = OnTarget::Many(bans),
        }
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
        Target::each_key_covered(user, room, ip, |key| match self.0.get(key) {
            Some(&OnTarget::One { id, expires_ms, privileges }) => {
                bans.push(Ban { id, expires_ms, privileges });
            }
            Some(OnTarget::Many(many)) => bans.extend(many.longest()),
            None => {}
        });
        bans.retain(|ban| ban.expires_ms > now.timestamp_millis());
        bans.sort_unstable_by_key(|ban| (Reverse(ban.expires_ms), ban.id));
        let deciding = Privilege::ALL.map(|privilege| {
            bans.iter().find(|ban| ban.privileges.contains(privilege.into())).map(|ban| ban.id)
        });
        bans.sort_by_key(|ban| {
            deciding.iter().position(|&id| id == Some(ban.id)).unwrap_or(usize::MAX)
        });

        let [join, audio, video] = deciding.map(|rule| rule.is_none());
        let allowed = Allowed { join, publish_audio: join && audio, publish_video: join && video };
        let rules = bans.into_iter().take(MAX_LISTED).map(|ban| Match {
            id: ban.id,
            privileges: ban.privileges,
            expires_at: Timestamp::from_timestamp_millis(ban.expires_ms),
        });
        Verdict { allowed, rules: rules.collect(), stale }
    }
}
