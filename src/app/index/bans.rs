//! The active rules of each target, and what they say of someone.

use std::cmp::Reverse;
use std::net::IpAddr;

use ipnet::IpNet;
use prefix_trie::joint::JointPrefixMap;
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::target_bans::{Ban, MAX_LISTED, TargetBans};
use super::targets::Targets;
use crate::rule::{Privilege, Privileges, Target};
use crate::store::RuleBrief;
use crate::time::Timestamp;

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

/// Each kind of target has its own table. Most are small, and so stay in the processor's cache.
#[derive(Default)]
pub(super) struct Bans {
    users: Targets,
    rooms: Targets,
    users_in_rooms: Targets,
    addresses: Targets,
    ranges: JointPrefixMap<IpNet, TargetBans>,
}

impl Bans {
    /// Holds the rule as it is now, or not at all if it has ended.
    pub fn put(&mut self, rule: RuleBrief) {
        let RuleBrief { id, target_key, privileges, end, is_active } = rule;
        let Some(target) = Target::from_key(&target_key) else { return };
        let ban = Ban::new(id, end, privileges).filter(|_| is_active);
        match target {
            Target::User(user) => self.users.put(user, id, ban),
            Target::Room(room) => self.rooms.put(room, id, ban),
            Target::RoomUser { room, user } => self.users_in_rooms.put((room, user), id, ban),
            Target::Ip(ip) => self.addresses.put(ip, id, ban),
            Target::Range(range) => {
                if let Some(bans) = TargetBans::changed(self.ranges.remove(&range), id, ban) {
                    self.ranges.insert(range, bans);
                }
            }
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
        let exact = [
            self.users.get(user),
            self.rooms.get(room),
            self.users_in_rooms.get(room.zip(user)),
            self.addresses.get(ip),
        ];
        let mut bans = Vec::new();
        exact.into_iter().flatten().for_each(|it| it.add_to(&mut bans));
        if let Some(ip) = ip {
            self.ranges.cover_values(&ip.into()).for_each(|it| it.add_to(&mut bans));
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
