//! The active rules of each target, and what they say of someone.

use std::cmp::Reverse;

use ipnet::IpNet;
use prefix_trie::joint::JointPrefixMap;
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::details::{Details, Interner};
use super::labeled::Labeled;
use super::target_bans::{Ban, MAX_LISTED, TargetBans};
use super::targets::Targets;
use crate::rule::{Person, Privilege, Privileges, Protection, Target};
use crate::store::{RuleBrief, RuleOnId};
use crate::time::Timestamp;

/// What someone may do.
#[derive(Serialize, ToSchema)]
pub(crate) struct Verdict {
    pub allowed: Allowed,
    /// The active rules that match, 100 at most. First come those that decide the answer: for each
    /// privilege, the rule that denies it the longest. The others follow, the last to end first.
    pub rules: Vec<Match>,
    /// True while this replica cannot follow the database, and answers from what it last knew.
    pub stale: bool,
    /// Only in the answer to a join: whether it is in the database.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    stored: Option<bool>,
}

impl Verdict {
    pub fn with_stored(self, stored: bool) -> Self {
        Self { stored: Some(stored), ..self }
    }

    /// Counts in rules that reach them by their ID at a provider, which no check knows.
    pub fn with_rules_on_id(mut self, rules: Vec<RuleOnId>) -> Self {
        for RuleOnId { id, privileges, expires_at, message } in rules {
            if self.rules.iter().all(|it| it.id != id) {
                self.rules.push(Match {
                    id,
                    privileges: Privileges::from_bits(privileges),
                    expires_at,
                    message,
                });
            }
        }
        self.allowed = decide(&mut self.rules, |it| {
            (it.id, it.privileges, it.expires_at.map_or(i64::MAX, |at| at.timestamp_millis()))
        });
        self.rules.truncate(MAX_LISTED);
        self
    }

    /// The message of the first rule that forbids joining and has one.
    pub fn message(&self) -> Option<&str> {
        let mut forbidding =
            self.rules.iter().filter(|it| it.privileges.contains(Privileges::JOIN));
        forbidding.find_map(|it| it.message.as_deref())
    }
}

/// Which rules pass someone over, although their targets cover them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    /// Those that have them in `except`.
    Newcomer,
    /// Locks too.
    Inside,
    /// All but plain rules, as for a protected user.
    Spared,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct Allowed {
    pub join: bool,
    publish_audio: bool,
    publish_video: bool,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct Match {
    id: Uuid,
    #[schema(value_type = Vec<Privilege>)]
    privileges: Privileges,
    #[schema(value_type = Option<String>, format = DateTime, required)]
    expires_at: Option<Timestamp>,
    /// What to show the banned person.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    message: Option<String>,
}

/// Each kind of target has its own table. Most are small, and so stay in the processor's cache.
#[derive(Default)]
pub(super) struct Bans {
    users: Targets,
    rooms: Targets,
    users_in_rooms: Targets,
    addresses: Targets,
    ranges: JointPrefixMap<IpNet, TargetBans>,
    labeled: Labeled,
    details: Interner,
    /// Whether it has held a rule with labels, `except` or a lock.
    pub has_more_than_plain: bool,
}

impl Bans {
    /// Holds the rule as it is now, or not at all if it has ended.
    pub fn put(&mut self, rule: RuleBrief) {
        let RuleBrief { id, target, privileges, end, except, is_lock, message, is_active } = rule;
        self.has_more_than_plain |= except.is_some() || is_lock || !target.labels().is_empty();
        let details = is_active.then(|| self.details.intern(Details { message, except, is_lock }));
        let ban = details.and_then(|details| Ban::new(id, end, privileges, details));
        match target {
            Target::User(user) => self.users.put(user, id, ban),
            Target::Room(room) => self.rooms.put(room, id, ban),
            Target::RoomUser { room, user } => self.users_in_rooms.put((room, user), id, ban),
            Target::Ip(ip) => self.addresses.put(ip, id, ban),
            Target::Labeled { .. } => self.labeled.put(&target, id, ban),
            Target::Range(range) => {
                if let Some(bans) = TargetBans::changed(self.ranges.remove(&range), id, ban) {
                    self.ranges.insert(range, bans);
                }
            }
        }
    }

    /// Matches every target that covers the person.
    pub fn check(
        &self,
        person @ Person { user, room, ip, .. }: Person,
        (standing, protection): (Standing, &Protection),
        now: Timestamp,
        stale: bool,
    ) -> Verdict {
        let is_spared = standing == Standing::Spared
            || self.has_more_than_plain && user.is_some_and(|user| protection.has_user(user));
        let passes_over = |Details { except, is_lock, .. }: &Details| {
            *is_lock && (is_spared || standing == Standing::Inside)
                || except
                    .as_ref()
                    .is_some_and(|it| is_spared || user.is_some_and(|user| it.contains(user)))
        };
        let applies = |ban: &&Ban| {
            ban.expires_ms() > now.timestamp_millis()
                && !ban.details.as_deref().is_some_and(passes_over)
        };
        let exact = [
            self.users.get(user),
            self.rooms.get(room),
            self.users_in_rooms.get(room.zip(user)),
            self.addresses.get(ip),
        ];
        let mut bans = Vec::new();
        exact.into_iter().flatten().for_each(|it| it.add_to(&mut bans, applies));
        if let Some(ip) = ip {
            self.ranges.cover_values(&ip.into()).for_each(|it| it.add_to(&mut bans, applies));
        }
        if !is_spared {
            self.labeled.find(person, |it| it.add_to(&mut bans, applies));
        }
        let allowed = decide(&mut bans, |ban| (ban.id, ban.privileges(), ban.expires_ms()));
        let rules = bans.into_iter().take(MAX_LISTED).map(|ban| Match {
            id: ban.id,
            privileges: ban.privileges(),
            expires_at: Timestamp::from_timestamp_millis(ban.expires_ms()),
            message: ban.details.as_ref().and_then(|it| it.message.clone()),
        });
        Verdict { allowed, rules: rules.collect(), stale, stored: None }
    }
}

/// Puts bans in the order of [`Verdict::rules`], and says what they leave allowed. `terms` gives a
/// ban's ID, its privileges, and its end in milliseconds.
fn decide<T>(bans: &mut [T], terms: impl Fn(&T) -> (Uuid, Privileges, i64)) -> Allowed {
    bans.sort_unstable_by_key(|ban| {
        let (id, _, end) = terms(ban);
        (Reverse(end), id)
    });
    let deciding = Privilege::ALL.map(|privilege| {
        bans.iter()
            .map(&terms)
            .find(|(_, denied, _)| denied.contains(privilege.into()))
            .map(|it| it.0)
    });
    bans.sort_by_key(|ban| {
        deciding.iter().position(|&id| id == Some(terms(ban).0)).unwrap_or(usize::MAX)
    });
    let [join, audio, video] = deciding.map(|rule| rule.is_none());
    Allowed { join, publish_audio: join && audio, publish_video: join && video }
}
