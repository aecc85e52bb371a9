//! Bans and kicks reach those who are in the rooms, and nobody else.

use super::coverage::Sanction;
use super::terms::RECOVERY;
use crate::plan::JobId;
use crate::plan::room::Cause;
use crate::provider::{RoomCall, Subject};
use crate::rule::{End, Kick, Outcome, Privileges, State, Target};
use crate::simulation::participants::owner;
use crate::simulation::scenario::{Kind, ROOMS};
use crate::simulation::world::World;
use crate::simulator::{Flow, Request};
use crate::time::{Timestamp, seconds};

/// Whom the call removes.
fn removed_by(call: &RoomCall) -> Vec<Target> {
    match call {
        RoomCall::Remove { target, .. } => vec![target.clone()],
        RoomCall::RemoveUsers { room, users, .. } => {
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
    pub(super) fn check_removal(&mut self, call: &RoomCall, request: &Request) {
        // The bans are read just before the call, but a replica can stall between the two.
        let has_stalled = self.last_stall_end + seconds(1) > self.now;
        let since = self.now - if has_stalled { RECOVERY } else { seconds(1) };
        for target in removed_by(call) {
            if self.causes(&target, since).is_empty() && self.last_rewind_at < since {
                self.fail("right person", None, format!("{target:?} is removed without a cause"));
            } else if self.site.scenario.kind == Kind::Zego {
                self.check_message(&target, request);
            }
        }
    }

    /// The bans on joining and the kicks that may have called for this removal since `since`.
    pub(super) fn causes(&self, removed: &Target, since: Timestamp) -> Vec<Sanction> {
        let is_meant = |sanction: &Sanction, since| {
            let is_named = sanction.is_plain() && covers(&sanction.target, removed);
            match removed {
                Target::RoomUser { room, user } if !ROOMS.contains(&room.as_str()) => {
                    is_named && !self.site.intended.choices.other_ids
                        || self.may_cover_id(sanction, room, user, since)
                }
                _ => is_named,
            }
        };
        let unlifted = self.app().rules.values().filter(|it| it.lifted.is_none() && !it.is_lock);
        let bans = unlifted
            .filter(|it| it.privileges.contains(Privileges::JOIN) && it.end > End::At(since));
        let earlier = self.site.records.last_join_bans.iter().filter(|(_, at)| **at > since);
        let bans = bans.map(Sanction::from).chain(earlier.map(|(it, _)| it.clone()));
        // A kick is for those who held the IDs when it was made.
        let kicks = self.site.records.kicks.values().filter(|(_, at)| *at + seconds(60) > since);
        let kicks = kicks.filter(|(it, at)| is_meant(it, *at - seconds(1)));
        bans.filter(|it| is_meant(it, since)).chain(kicks.map(|(it, _)| it.clone())).collect()
    }

    pub fn note_removal(&mut self, call: &RoomCall, sent_at: Timestamp) {
        for target in removed_by(call) {
            self.count("removals", 1);
            self.site.records.removals.push((target, sent_at));
        }
    }

    /// The commit that finishes a kick ends its work, or a rewind could keep only one of the two.
    pub(super) fn check_kick_commit(&mut self, kick: &Kick) {
        let (provider_id, cause) = (self.site.provider_id, Cause::Kick(kick.id));
        let is_over = kick.removal(provider_id).is_some_and(|it| it.outcome != Outcome::Pending);
        let has_work = self.tables.jobs.contains_key(&JobId::expansion(provider_id, cause))
            || self
                .tables
                .removals
                .keys()
                .any(|id| (id.provider_id, id.cause) == (provider_id, cause));
        if is_over && has_work {
            self.fail("kicks end", None, format!("work outlasts {kick:?}"));
        }
    }

    /// Every kick has an outcome, and `done` was confirmed by the provider.
    pub(super) fn check_kicks(&mut self) {
        let wrong = self.app().kicks.values().find(|kick| {
            let mut removals = self.site.records.removals.iter();
            match kick.removal(self.site.provider_id).unwrap().outcome {
                Outcome::Done => !removals.any(|(removed, at)| {
                    let joins = removed
                        .room()
                        .zip(removed.user())
                        .map(|(room, id)| self.requests_for(room, id));
                    let is_by_join = joins.iter().flatten().any(|it| {
                        self.may_cover(&(*kick).into(), it, kick.created_at - seconds(1))
                    });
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
    pub fn check_sessions(&mut self) {
        // At Agora the rules on the target decide what flows, and at LiveKit permissions do.
        let checks_streams =
            self.site.scenario.kind == Kind::Zego && self.lost_rules_end() < self.now;
        let known =
            self.site.records.sessions.iter().filter(|(_, session)| session.known_at.is_some());
        for (room, user, stream) in known.map(|(key, _)| key.clone()).collect::<Vec<_>>() {
            if !self.site.provider.is_in(&room, &user) {
                continue;
            }
            let (taken, asked) = self.taken_from(&room, &user);
            match stream {
                None if taken.contains(Privileges::JOIN) => {
                    self.fail("live", None, format!("{user} is still in {room}"));
                }
                Some(stream) if checks_streams && !self.may_be_overwritten(&room, &stream) => {
                    let Flow { audio, video } = self.site.provider.flow(&room, &stream, self.now);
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

    /// No listing shows a stream's rule. After a late write, it is written again once none can land any more.
    fn may_be_overwritten(&self, room: &str, stream: &str) -> bool {
        let subject = Subject::Stream { room: room.into(), stream: stream.into() };
        let sent_at = self.site.records.late_stream_writes.get(&subject);
        sent_at.is_some_and(|&at| at + seconds(1200) + RECOVERY >= self.now)
    }

    /// A ban without a slot finds even those whose callback was lost, once the rooms have been swept.
    pub(super) fn check_swept(&mut self) {
        let choices = self.site.intended.choices;
        for room in ROOMS.into_iter().filter(|_| !choices.drain && !choices.string_uids) {
            for user in self.site.provider.users_in(room) {
                let covering = Target::covering(room, &user);
                let is_on_sight =
                    covering.iter().flat_map(|it| self.shown(it)).any(|(rule, it)| {
                        // Agora lists its rooms, but numeric uids only. ZEGO's are known from the rules.
                        let can_be_seen = if self.site.scenario.is_agora() {
                            self.site.intended.supports(&covering[2])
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
        if !ROOMS.contains(&room) {
            return self.taken_from_id(room, user, |_| true);
        }
        let target = Target::RoomUser { room: room.into(), user: user.into() };
        let (mut taken, mut asked) = (Privileges::NONE, Privileges::NONE);
        let covering =
            Target::covering(room, user).into_iter().filter(|_| !self.site.intended.choices.drain);
        for (rule, progress) in covering.flat_map(|target| self.shown(&target)) {
            let is_in_vain = self.site.scenario.room_kick_removes_nobody
                && matches!(rule.target, Target::Room(_))
                && progress.state == State::Standby;
            asked = asked | rule.privileges;
            if self.site.intended.supports(&target) && !is_in_vain {
                taken = taken | rule.privileges;
            }
        }
        (taken, asked)
    }
}
