//! What a removal has to do, and what comes of an attempt at it.
//!
//! A removal for a ban is planned again just before each call, so a ban that was lifted meanwhile
//! removes nobody.

use chrono::TimeDelta;

use super::enforcement::SubjectStatus;
use super::jitter::{backoff, spread};
use super::job::{Claim, RemovalJob};
use super::schedule::{Schedule, Urgency};
use super::snapshot::Snapshot;
use crate::provider::{Failure, ProviderConfig, Subject};
use crate::rule::{Outcome, Privileges, Removal, State, Target};
use crate::time::{Timestamp, seconds};

/// A late kick would hit someone who came back in good standing.
const KICK_LIFETIME: TimeDelta = seconds(60);
const BAN_LIFETIME: TimeDelta = TimeDelta::hours(1);
pub(super) const RETRY_REFUSED_AFTER: TimeDelta = seconds(60);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Task {
    /// The outcome is known without a call.
    Finish(Removal),
    Remove(Vec<Target>),
    /// Find the streams in these rooms, so that those which bans cover get rules.
    FindStreams(Vec<String>),
    /// List the participants of these rooms, and remove, mute or restore each.
    Inspect(Vec<String>),
}

/// What came of one part of a task.
#[derive(Clone, Debug)]
pub(crate) enum Report {
    Finished(Removal),
    Failed(Failure),
    /// No call was made. It is worth trying again after so long.
    Deferred {
        wait: TimeDelta,
        cause: Option<String>,
    },
}

/// The outcome where the provider cannot act on the target, or cannot learn which room to act in.
pub(super) fn out_of_reach(
    provider: &ProviderConfig,
    target: &Target,
    is_occupied: bool,
) -> Option<Removal> {
    if let Err(why) = provider.adapter.check_target(target) {
        return Some(Removal::new(Outcome::Unsupported, why));
    }
    let why = match (provider.rooms(), target) {
        (None, _) => "cannot remove anyone from a room",
        (Some(support), _) if support.removes_anywhere => return None,
        (_, Target::Ip(_) | Target::Range(_)) => {
            "cannot find who is connected from an IP, so only those with a join from it are removed"
        }
        (_, Target::User(_))
            if !provider.has_callbacks && !is_occupied && provider.rules().is_some() =>
        {
            "cannot find a user's room: name the room, report joins, or set up callbacks"
        }
        _ => return None,
    };
    Some(Removal::new(Outcome::Unsupported, format!("{} {why}", provider.adapter.title())))
}

/// Whether the rule is waiting to hear of a removal. One that was refused is tried again.
pub(super) fn is_awaited(status: &SubjectStatus) -> bool {
    status
        .removal
        .as_ref()
        .is_some_and(|it| matches!(it.outcome, Outcome::Pending | Outcome::Failed))
}

/// A claimed removal, with what is stored about it.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub claim: &'a Claim,
    pub job: &'a RemovalJob,
    /// It holds what [`super::Scope::add_removal`] names.
    pub snapshot: &'a Snapshot,
    pub provider: &'a ProviderConfig,
    pub now: Timestamp,
}

impl Context<'_> {
    pub fn task(&self) -> Task {
        let Self { provider, snapshot, now, .. } = *self;
        let provider_id = self.claim.job.owner_id;
        let finish = |outcome, why: &str| Task::Finish(Removal::new(outcome, why));
        if now >= self.deadline() {
            let why = format!("it could not be delivered in time: {}", self.last_cause());
            return finish(Outcome::Dropped, &why);
        }
        let narrows = provider.narrows_permissions();
        let look_into = if narrows { Task::Inspect } else { Task::FindStreams };
        let (target, denied) = match self.job {
            RemovalJob::Streams { .. } if narrows && provider.drain => {
                return finish(Outcome::Absent, "the provider is being drained");
            }
            RemovalJob::Streams { room } => return look_into(vec![room.clone()]),
            RemovalJob::Kick(_, target) if !self.awaited().is_empty() => (target, Privileges::JOIN),
            RemovalJob::Ban(target) if !provider.drain => {
                (target, snapshot.denied(provider_id, Subject::covering(target)))
            }
            RemovalJob::Kick(_, target) | RemovalJob::Ban(target) => (target, Privileges::NONE),
        };
        let entry = snapshot.subjects.get(&(provider_id, Subject::Target(target.clone())));
        let rooms = match target.room() {
            Some(room) => vec![room.to_owned()],
            None => entry.map(|entry| entry.rooms.clone()).unwrap_or_default(),
        };
        let has_to_restore = narrows && !provider.drain && !self.awaited().is_empty();
        if denied.is_empty() && !has_to_restore {
            return finish(Outcome::Absent, "the ban has ended");
        } else if let Some(removal) = out_of_reach(provider, target, !rooms.is_empty()) {
            return Task::Finish(removal);
        }
        let removes_anywhere = provider.rooms().is_some_and(|support| support.removes_anywhere);
        match (denied.contains(Privileges::JOIN), target) {
            (true, _) if removes_anywhere => Task::Remove(vec![target.clone()]),
            (false, _) if provider.acts_at_once() => {
                finish(Outcome::Unsupported, "streams are stopped only once the rule has a slot")
            }
            _ if rooms.is_empty() => finish(Outcome::Absent, "the user is in no known room"),
            (true, Target::User(user)) => {
                let in_room = |room| Target::RoomUser { room, user: user.clone() };
                Task::Remove(rooms.into_iter().map(in_room).collect())
            }
            (true, _) => Task::Remove(vec![target.clone()]),
            (false, _) => look_into(rooms),
        }
    }

    /// Whether the provider has yet to confirm the ban that this removal is for.
    pub fn is_ahead_of_rule(&self) -> bool {
        let RemovalJob::Ban(target) = self.job else { return false };
        let id = (self.claim.job.owner_id, Subject::Target(target.clone()));
        self.snapshot.statuses(&id).any(|(_, status)| status.state == State::Pending)
    }

    /// Returns the outcome if it is news to a rule or a kick, and when to try again.
    pub fn conclude(
        &self,
        reports: impl IntoIterator<Item = Report>,
    ) -> (Option<Removal>, Schedule) {
        let (Claim { attempts, claimed_at, .. }, now) = (self.claim, self.now);
        let mut schedule = Schedule::default();
        let parts = reports.into_iter().map(|report| {
            let (removal, wait) = match report {
                Report::Finished(removal) => (removal, None),
                Report::Deferred { wait, cause } => {
                    let cause = cause.unwrap_or_else(|| self.last_cause().into());
                    (Removal::new(Outcome::Pending, cause), Some(wait))
                }
                Report::Failed(failure) if failure.needs_a_person() => {
                    // Where removals are all that enforces a ban, one that is dropped starts over.
                    let has_time = now + RETRY_REFUSED_AFTER * 2 < self.deadline()
                        || self.provider.narrows_permissions()
                            && matches!(self.job, RemovalJob::Ban(_));
                    let removal = Removal::new(Outcome::Failed, failure.message);
                    (removal, has_time.then_some(RETRY_REFUSED_AFTER))
                }
                Report::Failed(failure) => {
                    let wait = backoff(attempts.saturating_sub(1), spread(claimed_at));
                    (Removal::new(Outcome::Pending, failure.message), Some(wait))
                }
            };
            // First attempts are urgent, so that a backlog of retries cannot hold one up.
            if let Some(wait) = wait {
                schedule.wake(Urgency::Batch, self.deadline().min(now + wait));
            }
            removal
        });
        let removal = Removal::sum(parts);
        (removal.filter(|new| self.awaited().into_iter().any(|old| old != new)), schedule)
    }

    /// No call is started after this.
    fn deadline(&self) -> Timestamp {
        match self.job {
            RemovalJob::Kick(id, _) => {
                self.snapshot.kicks.get(id).map_or(self.now, |it| it.created_at + KICK_LIFETIME)
            }
            _ => self.claim.woken_at + BAN_LIFETIME,
        }
    }

    /// What the kick, or the rules that wait for this removal, have heard of it so far.
    fn awaited(&self) -> Vec<&Removal> {
        let provider_id = self.claim.job.owner_id;
        match self.job {
            RemovalJob::Kick(id, target) => {
                let parts =
                    self.snapshot.kicks.get(id).and_then(|it| it.removals.get(&provider_id));
                let removal = parts.and_then(|parts| parts.get(&target.key()));
                removal.filter(|it| it.outcome == Outcome::Pending).into_iter().collect()
            }
            RemovalJob::Ban(target) => {
                let id = (provider_id, Subject::Target(target.clone()));
                let statuses = self.snapshot.statuses(&id).filter(|(_, status)| is_awaited(status));
                statuses.filter_map(|(_, status)| status.removal.as_ref()).collect()
            }
            RemovalJob::Streams { .. } => Vec::new(),
        }
    }

    fn last_cause(&self) -> &str {
        let cause = self.awaited().into_iter().find_map(|removal| removal.detail.as_deref());
        cause.unwrap_or("it is waiting for the provider's rate limit")
    }
}
