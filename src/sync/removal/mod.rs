//! Takes people out of rooms and stops their streams: for a kick, or because a provider's rule does
//! not do it by itself.
//!
//! A removal for a ban reads the bans just before each call, so one that was lifted meanwhile
//! removes nobody.

mod streams;

use std::sync::Arc;
use std::time::Instant;

use chrono::TimeDelta;
use serde_json::json;

use super::dispatch::Preparing;
use super::link::{Link, TURN_WAIT, Weight};
use super::{POLL, Patience, STALL};
use crate::event::EventType;
use crate::plan::{Urgency, backoff};
use crate::provider::{Call, Failure, FailureKind, ProviderConfig, Reply};
use crate::rule::{Privileges, Target};
use crate::store::{self, Errand, NewEvent, Outcome, Removal, RemovalClaim};
use crate::time::{Timestamp, millis, seconds, to_std};

/// A late kick would hit someone who came back in good standing.
const KICK_LIFETIME: TimeDelta = seconds(60);
const BAN_REMOVAL_LIFETIME: TimeDelta = TimeDelta::hours(1);
const RETRY_REFUSED_AFTER: TimeDelta = seconds(60);
/// Rooms close at a far lower rate than users leave, so a queue of them must not keep the workers.
const ROOM_TURN_WAIT: TimeDelta = millis(400);

/// Why an attempt stopped short of an outcome.
enum Stop {
    Later { after: TimeDelta, why: String },
    Refused(Failure),
    Database(store::Error),
}

impl From<store::Error> for Stop {
    fn from(error: store::Error) -> Self {
        Self::Database(error)
    }
}

pub(super) async fn run(link: Arc<Link>, claim: RemovalClaim, preparing: Preparing) {
    let is_kick = matches!(claim.errand, Errand::Kick(..));
    let lifetime = if is_kick { KICK_LIFETIME } else { BAN_REMOVAL_LIFETIME };
    let last_start = claim.requested_at + lifetime - TURN_WAIT;
    let mut remover =
        Remover { link: &link, claim: &claim, last_start, preparing: Some(preparing) };
    let mut patience = Patience::new("removing someone");
    let attempt = tokio::time::timeout(to_std(link.claim_span()) + STALL, remover.attempt()).await;
    let (removal, retry_after) = match attempt.unwrap_or(Err(store::Error::PoolTimedOut.into())) {
        Ok(removal) => (removal, None),
        Err(Stop::Refused(failure)) => {
            let has_time = !is_kick && link.app.now() + RETRY_REFUSED_AFTER * 2 < last_start;
            (
                Removal::new(Outcome::Failed, failure.message),
                has_time.then_some(RETRY_REFUSED_AFTER),
            )
        }
        Err(Stop::Later { why, .. }) if link.app.now() >= last_start => (
            Removal::new(Outcome::Dropped, format!("it could not be delivered in time: {why}")),
            None,
        ),
        Err(Stop::Later { after, why }) => {
            (Removal::new(Outcome::Pending, why), Some(after.min(last_start - link.app.now())))
        }
        Err(Stop::Database(error)) => {
            patience.note::<()>(Err(error));
            (Outcome::Pending.into(), Some(seconds(1)))
        }
    };
    patience.attempt(save(&link, &claim, &removal, retry_after)).await;
    drop(remover);
    if let Some(after) = retry_after.map(to_std).filter(|&after| after < POLL) {
        tokio::time::sleep(after).await;
        link.provider.wake_removals();
    }
}

async fn save(
    link: &Link,
    claim: &RemovalClaim,
    removal: &Removal,
    retry_after: Option<TimeDelta>,
) -> store::Result<()> {
    let mut change = link.app.begin().await?;
    let is_saved =
        change.save_removal(claim, removal, retry_after.map(|after| change.now + after)).await?;
    if is_saved
        && let Errand::Kick(id, _) = claim.errand
        && let Some(kick) = change.kick(id).await?.map(|kick| link.app.view_of_kick(kick))
        && kick.is_finished()
    {
        let data = json!({"kick_id": id, "target": kick.target, "providers": kick.providers});
        change.add_event(NewEvent::own(EventType::KickFinished, None, data));
    }
    link.app.commit(change).await
}

/// The outcome where the provider needs a room to act in, and there is no way to learn it.
pub(super) fn out_of_reach(provider: &ProviderConfig, target: &Target) -> Option<Removal> {
    let why = match target {
        _ if provider.adapter.capabilities().kicks_anywhere => return None,
        Target::Ip(_) => "cannot find who is connected from an IP, so they stay until they leave",
        Target::User(_) if !provider.has_callbacks => {
            "cannot find a user's room: name the room, or set up callbacks"
        }
        _ => return None,
    };
    Some(Removal::new(Outcome::Unsupported, format!("{} {why}", provider.adapter.title())))
}

struct Remover<'a> {
    link: &'a Link,
    claim: &'a RemovalClaim,
    /// No call is started after this.
    last_start: Timestamp,
    preparing: Option<Preparing>,
}

impl Remover<'_> {
    async fn attempt(&mut self) -> Result<Removal, Stop> {
        let (link, errand) = (self.link, &self.claim.errand);
        let target = match errand {
            Errand::Kick(_, target) | Errand::Ban(target) => target,
            Errand::Audit { room } => return self.audit(room).await,
        };
        if let Err(why) = link.provider.config.adapter.check_target(target) {
            return Ok(Removal::new(Outcome::Unsupported, why));
        }
        if link.app.now() >= self.last_start {
            return Err(self.wait_for(TimeDelta::zero()));
        }
        let denied = self.denied(target).await?;
        if denied.contains(Privileges::JOIN) {
            self.kick(target).await
        } else if denied.is_empty() {
            Ok(Removal::new(Outcome::Absent, "the ban has ended"))
        } else if link.capabilities().acts_at_once {
            Ok(Removal::new(
                Outcome::Unsupported,
                "streams are stopped only once the rule has a place",
            ))
        } else {
            self.stop_streams(target).await
        }
    }

    /// What this errand has to take from the target now.
    async fn denied(&self, target: &Target) -> store::Result<Privileges> {
        let covering = match (&self.claim.errand, target) {
            (Errand::Kick(..), _) => return Ok(Privileges::JOIN),
            (_, Target::RoomUser { room, user }) => Target::covering(room, user).into(),
            _ => vec![target.clone()],
        };
        let bans = self.link.store().denied(self.link.app.id, &covering).await?;
        Ok(bans.into_iter().map(|(_, privileges)| privileges).collect())
    }

    async fn kick(&mut self, target: &Target) -> Result<Removal, Stop> {
        let mut parts = vec![target.clone()];
        if !self.link.capabilities().kicks_anywhere {
            match (target, self.rooms(target).await?) {
                (_, Err(nowhere)) => return Ok(nowhere),
                (Target::User(user), Ok(rooms)) => {
                    let in_room = |room| Target::RoomUser { room, user: user.clone() };
                    parts = rooms.into_iter().map(in_room).collect();
                }
                _ => {}
            }
        }
        let mut outcome = Outcome::Absent;
        for part in parts {
            let call = Call::Kick { target: part };
            self.take_turn(&call).await?;
            if !self.denied(target).await?.contains(Privileges::JOIN) {
                // What is left of the bans is for the next attempt to find.
                return Err(self.wait_for(TimeDelta::zero()));
            }
            if self.send(&call).await?.is_some() {
                outcome = Outcome::Done;
            }
        }
        Ok(outcome.into())
    }

    /// The rooms to act in, or the outcome if there is none.
    async fn rooms(&self, target: &Target) -> store::Result<Result<Vec<String>, Removal>> {
        let provider = &self.link.provider;
        if let Some(outcome) = out_of_reach(&provider.config, target) {
            return Ok(Err(outcome));
        }
        let rooms = match (target.room(), target.user()) {
            (None, Some(user)) => self.link.store().rooms_of(provider.id, user).await?,
            (room, _) => room.map(Into::into).into_iter().collect(),
        };
        let absent = || Removal::new(Outcome::Absent, "callbacks show the user in no room");
        Ok(Some(rooms).filter(|rooms| !rooms.is_empty()).ok_or_else(absent))
    }

    async fn take_turn(&self, call: &Call) -> Result<(), Stop> {
        let link = self.link;
        let is_admitted =
            link.app.now() < self.last_start && link.breaker.lock().admit(Instant::now());
        if !is_admitted {
            let pause = link.breaker.lock().wait(Instant::now());
            let pause = pause.and_then(|pause| TimeDelta::from_std(pause).ok());
            return Err(self.wait_for(pause.unwrap_or_default().min(seconds(3))));
        }
        let closes_a_room = matches!(call, Call::Kick { target: Target::Room(_) })
            && !link.capabilities().kicks_anywhere;
        let deadline =
            Instant::now() + to_std(if closes_a_room { ROOM_TURN_WAIT } else { TURN_WAIT });
        if link.take_turn(call, Urgency::Urgent, deadline).await? {
            Ok(())
        } else {
            Err(self.wait_for(millis(250)))
        }
    }

    /// A wait that has no failure of its own to give as the reason.
    fn wait_for(&self, after: TimeDelta) -> Stop {
        let failure = self.link.provider.health().map(|health| health.failure.message);
        let why = failure.or_else(|| self.claim.detail.clone());
        Stop::Later { after, why: why.unwrap_or_else(|| "it has not had its turn".into()) }
    }

    /// `None` if the user or the room is not there.
    async fn send(&mut self, call: &Call) -> Result<Option<Reply>, Stop> {
        self.preparing = None;
        let weight = if self.claim.attempts <= 2 { Weight::Counts } else { Weight::Suspect };
        match self.link.send(call, weight).await {
            Ok(reply) => Ok(Some(reply)),
            Err(failure) if failure.kind == FailureKind::Gone => Ok(None),
            Err(failure) => Err(self.stop_for(failure)),
        }
    }

    fn stop_for(&self, failure: Failure) -> Stop {
        if failure.needs_a_person() {
            return Stop::Refused(failure);
        }
        Stop::Later {
            after: backoff(self.claim.attempts.unsigned_abs().saturating_sub(1), rand::random()),
            why: failure.message,
        }
    }
}
