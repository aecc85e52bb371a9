//! Takes people out of rooms and stops their streams: for a kick, or because a provider's rule does
//! not do it by itself.
//!
//! A removal for a ban reads the bans when it runs, so one that was lifted meanwhile removes nobody.

use std::sync::Arc;
use std::time::Instant;

use chrono::TimeDelta;
use serde_json::json;

use super::dispatch::Preparing;
use super::link::{Link, TURN_WAIT, Weight};
use super::{POLL, Patience};
use crate::event::EventType;
use crate::plan::{Urgency, backoff};
use crate::provider::{Call, Failure, FailureKind, Reply, Stream};
use crate::rule::{Privileges, Target};
use crate::store::{self, NewEvent, Outcome, Removal, RemovalClaim};
use crate::time::{Timestamp, millis, seconds, to_std};

/// A late kick would hit someone who came back in good standing.
const KICK_LIFETIME: TimeDelta = seconds(60);
const BAN_REMOVAL_LIFETIME: TimeDelta = TimeDelta::hours(1);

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
    let lifetime = if claim.kick_id.is_some() { KICK_LIFETIME } else { BAN_REMOVAL_LIFETIME };
    let last_start = claim.requested_at + lifetime - TURN_WAIT;
    let mut remover =
        Remover { link: &link, claim: &claim, last_start, preparing: Some(preparing) };
    let mut patience = Patience::new("removing someone");
    let (removal, retry_after) = match remover.attempt().await {
        Ok(removal) => (removal, None),
        Err(Stop::Refused(failure)) => (Removal::new(Outcome::Failed, failure.message), None),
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
    if let Some(id) = claim.kick_id.filter(|_| is_saved)
        && let Some(kick) = change.kick(id).await?.map(|kick| link.app.view_of_kick(kick))
        && kick.is_finished()
    {
        let data = json!({"kick_id": id, "target": kick.target, "providers": kick.providers});
        change.add_event(NewEvent::own(EventType::KickFinished, None, data));
    }
    link.app.commit(change).await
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
        let (link, target) = (self.link, &self.claim.target);
        if let Err(why) = link.provider.config.adapter.check_target(target) {
            return Ok(Removal::new(Outcome::Unsupported, why));
        }
        if self.claim.kick_id.is_some() {
            return self.kick().await;
        }
        let covering = match target {
            Target::RoomUser { room, user } => Target::covering(room, user).into(),
            other => vec![other.clone()],
        };
        let denied: Privileges = link
            .store()
            .denied(link.app.id, &covering)
            .await?
            .into_iter()
            .map(|(_, it)| it)
            .collect();
        if denied.contains(Privileges::JOIN) {
            self.kick().await
        } else if link.capabilities().acts_at_once {
            Ok(Removal::new(
                Outcome::Unsupported,
                "streams are stopped only once the rule has a place",
            ))
        } else {
            self.stop_streams(denied).await
        }
    }

    async fn kick(&mut self) -> Result<Removal, Stop> {
        let target = &self.claim.target;
        let targets = match (target, self.rooms().await?) {
            _ if self.link.capabilities().kicks_anywhere => vec![target.clone()],
            (_, Err(nowhere)) => return Ok(nowhere),
            (Target::User(user), Ok(rooms)) => rooms
                .into_iter()
                .map(|room| Target::RoomUser { room, user: user.clone() })
                .collect(),
            _ => vec![target.clone()],
        };
        let mut outcome = Outcome::Absent;
        for target in targets {
            let call = Call::Kick { target };
            self.take_turn(&call).await?;
            if self.send(&call).await?.is_some() {
                outcome = Outcome::Done;
            }
        }
        Ok(outcome.into())
    }

    /// The rooms to act in, or the outcome if there is none.
    async fn rooms(&self) -> store::Result<Result<Vec<String>, Removal>> {
        let (provider, target) = (&self.link.provider, &self.claim.target);
        let cannot = |why: &str| {
            Err(Removal::new(
                Outcome::Unsupported,
                format!("{} {why}", provider.config.adapter.title()),
            ))
        };
        Ok(match target {
            Target::Room(room) | Target::RoomUser { room, .. } => Ok(vec![room.clone()]),
            Target::Ip(_) => {
                cannot("cannot find who is connected from an IP, so they stay until they leave")
            }
            Target::User(_) if !provider.config.has_callbacks => {
                cannot("cannot find a user's room: name the room, or set up callbacks")
            }
            Target::User(_) => match self.link.store().rooms_of(provider.id, target).await? {
                rooms if rooms.is_empty() => {
                    Err(Removal::new(Outcome::Absent, "callbacks show the user in no room"))
                }
                rooms => Ok(rooms),
            },
        })
    }

    async fn stop_streams(&mut self, denied: Privileges) -> Result<Removal, Stop> {
        let (link, store) = (self.link, self.link.store());
        let rooms = match self.rooms().await? {
            Ok(rooms) => rooms,
            Err(nowhere) => return Ok(nowhere),
        };
        let mut is_waiting = false;
        for room in &rooms {
            if store.streams_listed_at(link.provider.id, room).await?
                >= Some(self.claim.requested_at)
            {
                continue;
            }
            // Streams that callbacks told of need not wait for the list, which has those they missed.
            self.place(room, &store.running_streams(link.provider.id, room).await?, None).await?;
            is_waiting |= !self.list_streams(room).await?;
        }
        if is_waiting {
            return Err(Stop::Later {
                after: seconds(1),
                why: "waiting for a turn to list the room's streams".into(),
            });
        }
        match store.unsettled_stream(link.provider.id, &self.claim.target).await? {
            None if denied.is_empty() => Ok(Outcome::Absent.into()),
            None => Ok(Outcome::Done.into()),
            Some(stream) => Err(stream.failure.map_or_else(
                || Stop::Later {
                    after: millis(50) * self.claim.attempts.min(20),
                    why: "stopping the streams".into(),
                },
                |failure| self.stop_for(failure),
            )),
        }
    }

    /// False if the room's streams may not be listed again yet.
    async fn list_streams(&mut self, room: &str) -> Result<bool, Stop> {
        let (link, call) = (self.link, Call::ListStreams { room: room.to_owned() });
        self.take_turn(&call).await?;
        if let Some(limit) = link.provider.config.adapter.stream_list_limit(room)
            && !link.try_turn(&limit).await?
        {
            return Ok(false);
        }
        // From the database itself, since it is compared with when removals were requested.
        let listed_at = link.store().now().await?;
        let streams = match self.send(&call).await? {
            Some(Reply::Streams(streams)) => streams,
            _ => Vec::new(),
        };
        self.place(room, &streams, Some(listed_at)).await?;
        Ok(true)
    }

    /// Gives a rule to each of the streams that any ban covers, since one listing serves them all.
    async fn place(
        &self,
        room: &str,
        streams: &[Stream],
        listed_at: Option<Timestamp>,
    ) -> store::Result<()> {
        let (app, provider) = (&self.link.app, &self.link.provider);
        let covering = |stream: &Stream| Target::covering(room, &stream.user);
        let mut bans = app
            .store()
            .denied(app.id, &streams.iter().flat_map(covering).collect::<Vec<_>>())
            .await?;
        bans.retain(|(_, denied)| denied.overlaps(Privileges::PUBLISH));
        let is_banned = |stream: &&Stream| {
            covering(stream).iter().any(|target| bans.iter().any(|(banned, _)| banned == target))
        };
        let banned: Vec<Stream> = streams.iter().filter(is_banned).cloned().collect();
        if banned.is_empty() && listed_at.is_none() {
            return Ok(());
        }
        let mut change = app.begin().await?;
        if let Some(listed_at) = listed_at {
            change.record_stream_listing(provider.id, room, streams, listed_at).await?;
        }
        change.place_streams(provider.id, room, &banned).await?;
        app.commit(change).await?;
        provider.wake_placements();
        Ok(())
    }

    async fn take_turn(&self, call: &Call) -> Result<(), Stop> {
        let link = self.link;
        let why = || {
            let failure = link.provider.health().map(|health| health.failure.message);
            failure
                .or_else(|| self.claim.detail.clone())
                .unwrap_or_else(|| "waiting for a turn in the rate limit".into())
        };
        let deadline = Instant::now() + to_std(TURN_WAIT);
        let is_admitted =
            link.app.now() < self.last_start && link.breaker.lock().admit(Instant::now());
        if !is_admitted {
            let pause = link
                .breaker
                .lock()
                .wait(Instant::now())
                .and_then(|pause| TimeDelta::from_std(pause).ok());
            return Err(Stop::Later {
                after: pause.unwrap_or_default().min(seconds(3)),
                why: why(),
            });
        }
        if link.take_turn(call, Urgency::Urgent, deadline).await? {
            Ok(())
        } else {
            Err(Stop::Later { after: millis(250), why: why() })
        }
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
            after: backoff(self.claim.attempts.unsigned_abs() - 1, rand::random()),
            why: failure.message,
        }
    }
}
