//! Bans and kicks reach those who are in the rooms, and nobody else.

use super::joins::is_meant_for;
use super::terms::RECOVERY;
use crate::plan::RemovalJob;
use crate::provider::RoomCall;
use crate::rule::{End, Kick, Outcome, Privileges, State, Target};
use crate::simulation::participants::owner;
use crate::simulation::scenario::{JOIN_IDS, JOIN_ROOMS, ROOMS};
use crate::simulation::tables::PROVIDER_ID;
use crate::simulation::world::World;
use crate::simulator::Flow;
use crate::time::{Timestamp, seconds};

/// Whom the call removes.
fn removed_by(call: &RoomCall) -> Vec<Target> {
    match call {
        RoomCall::Remove(target) => vec![target.clone()],
        RoomCall::RemoveUsers { room, users } => {
            let in_room =
                |user: &String| Target::RoomUser { room: room.clone(), user: owner(user).into() };
            users.iter().map(in_room).collect()
        }
        _ => Vec::new(),
    }
}

fn covers(wide: &Target, narrow: &Target) -> bool {
    match narrow {
        Target::RoomUser { room, user } => Target::covering(room, user).contains(wide),
        _ => wide == narrow,
    }
}

impl World {
    /// Nobody is removed without a ban on joining, or a kick of the last minute.
    pub(super) fn check_removal(&mut self, call: &RoomCall) {
        // The bans are read just before the call, but a replica can stall between the two.
        let has_stalled = self.records.last_stall_end + seconds(1) > self.now;
        let since = self.now - if has_stalled { RECOVERY } else { seconds(1) };
        if let Some(target) = removed_by(call).into_iter().find(|it| !self.has_cause(it, since))
            && self.records.last_rewind_at < since
        {
            self.fail("right person", None, format!("{target:?} is removed without a cause"));
        }
    }

    fn has_cause(&self, removed: &Target, since: Timestamp) -> bool {
        let is_meant = |target: &Target, since| match removed {
            Target::RoomUser { room, user } if JOIN_IDS.contains(&user.as_str()) => {
                self.possible_holders(room, user, since).iter().any(|it| is_meant_for(target, it))
            }
            _ => covers(target, removed),
        };
        let unlifted = self.tables.rules.values().filter(|rule| rule.lifted.is_none());
        let bans = unlifted
            .filter(|it| it.privileges.contains(Privileges::JOIN) && it.end > End::At(since));
        let earlier = self.records.last_join_bans.iter().filter(|(_, at)| **at > since);
        let mut banned = bans.map(|rule| &rule.target).chain(earlier.map(|(target, _)| target));
        // A kick is for those who held the IDs when it was made.
        let mut kicks = self.records.kicks.values().filter(|(_, at)| *at + seconds(60) > since);
        banned.any(|target| is_meant(target, since))
            || kicks.any(|(target, at)| is_meant(target, *at - seconds(1)))
    }

    pub fn note_removal(&mut self, call: &RoomCall, sent_at: Timestamp) {
        for target in removed_by(call) {
            self.count("removals", 1);
            self.records.removals.push((target, sent_at));
        }
    }

    /// The commit that finishes a kick ends its jobs, or a rewind could keep only one of the two.
    pub(super) fn check_kick_commit(&mut self, kick: &Kick) {
        let is_done = kick.removal(PROVIDER_ID).is_some_and(|it| it.outcome == Outcome::Done);
        let mut jobs = self.tables.jobs.keys().filter_map(|it| RemovalJob::from_key(&it.key));
        if is_done && jobs.any(|it| matches!(it, RemovalJob::Kick(id, _) if id == kick.id)) {
            self.fail("kicks end", None, format!("a job outlasts {kick:?}"));
        }
    }

    /// Every kick has an outcome, and `done` was confirmed by the provider.
    pub(super) fn check_kicks(&mut self) {
        let wrong = self.tables.kicks.values().find(|kick| {
            let mut removals = self.records.removals.iter();
            match kick.removal(PROVIDER_ID).unwrap().outcome {
                Outcome::Done => !removals.any(|(removed, at)| {
                    let is_by_join = self.scenario.people.contains(&kick.target)
                        && removed.room().is_some_and(|room| JOIN_ROOMS.contains(&room));
                    (is_by_join || covers(&kick.target, removed)) && *at >= kick.created_at
                }),
                outcome => outcome == Outcome::Pending,
            }
        });
        if let Some(kick) = wrong {
            self.fail("kicks end", None, format!("{kick:?}"));
        }
    }

    /// Of those whom callbacks have told of, nobody is in a room or heard against a ban.
    pub(super) fn check_sessions(&mut self) {
        // No listing shows a stream's rule. It is written again once no write can land any more.
        let set_right_at = self.records.last_late_stream_write_at + seconds(1200) + RECOVERY;
        // At Agora the rules on the target decide what flows.
        let checks_streams =
            !self.scenario.is_agora && set_right_at.max(self.lost_rules_end()) < self.now;
        let known = self.records.sessions.iter().filter(|(_, session)| session.is_known);
        for (room, user, stream) in known.map(|(key, _)| key.clone()).collect::<Vec<_>>() {
            if !self.provider.is_in(&room, &user) {
                continue;
            }
            let (taken, asked) = self.taken_from(&room, &user);
            match stream {
                None if taken.contains(Privileges::JOIN) => {
                    self.fail("live", None, format!("{user} is still in {room}"));
                }
                Some(stream) if checks_streams => {
                    let Flow { audio, video } = self.provider.flow(&room, &stream, self.now);
                    let muted =
                        Privileges::from_bits(i16::from(!audio) << 1 | i16::from(!video) << 2);
                    let detail = format!("{stream} of {user} in {room} has lost {muted:?}");
                    self.count("mutes", usize::from(!muted.is_empty()));
                    if !muted.contains(taken & Privileges::PUBLISH) {
                        self.fail("live", None, format!("{detail}, not {taken:?}"));
                    } else if !asked.contains(muted) {
                        self.fail("right person", None, format!("{detail}, not {asked:?}"));
                    }
                }
                _ => {}
            }
        }
    }

    /// A ban without a slot finds even those whose callback was lost, once the rooms have been swept.
    pub(super) fn check_swept(&mut self) {
        let choices = self.intended.choices;
        for room in ROOMS.into_iter().filter(|_| !choices.drain && !choices.string_uids) {
            for user in self.provider.users_in(room) {
                let covering = Target::covering(room, &user);
                let is_on_sight =
                    covering.iter().flat_map(|it| self.shown(it)).any(|(rule, it)| {
                        // Agora lists its rooms, but numeric uids only. ZEGO's are known from the rules.
                        let can_be_seen = if self.scenario.is_agora {
                            self.intended.supports(&covering[2])
                        } else {
                            rule.target.room().is_some()
                        };
                        can_be_seen
                            && it.state == State::Standby
                            && rule.privileges.contains(Privileges::JOIN)
                    });
                if is_on_sight {
                    return self.fail(
                        "live",
                        None,
                        format!("no sweep has removed {user} from {room}"),
                    );
                }
            }
        }
    }

    /// What must have been taken from this user in this room, and what may have been.
    pub(super) fn taken_from(&self, room: &str, user: &str) -> (Privileges, Privileges) {
        if JOIN_ROOMS.contains(&room) {
            return self.taken_from_id(room, user);
        }
        let target = Target::RoomUser { room: room.into(), user: user.into() };
        let (mut taken, mut asked) = (Privileges::NONE, Privileges::NONE);
        let covering =
            Target::covering(room, user).into_iter().filter(|_| !self.intended.choices.drain);
        for (rule, progress) in covering.flat_map(|target| self.shown(&target)) {
            let is_in_vain = self.scenario.room_kick_removes_nobody
                && matches!(rule.target, Target::Room(_))
                && progress.state == State::Standby;
            asked = asked | rule.privileges;
            if self.intended.supports(&target) && !is_in_vain {
                taken = taken | rule.privileges;
            }
        }
        (taken, asked)
    }
}
