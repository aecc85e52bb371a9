//! Finds the streams that bans cover, and hands them to the placement workers.
//!
//! A rule on a stream mutes whoever uses that stream ID, so a wrong owner hurts an innocent user.
//! The provider's list is the authority, but can be had only every few seconds. In between, a
//! callback is believed unless the last list or another callback contradicts it, and the errand
//! stays open until the next list has had its say.

use super::{Remover, Stop};
use crate::provider::{Call, Reply, Stream};
use crate::rule::{Privileges, Target};
use crate::store::{self, Outcome, Removal};
use crate::time::{millis, seconds};

impl Remover<'_> {
    pub(super) async fn audit(&mut self, room: &str) -> Result<Removal, Stop> {
        self.survey(&[room.to_owned()]).await?;
        Ok(Outcome::Done.into())
    }

    pub(super) async fn stop_streams(&mut self, target: &Target) -> Result<Removal, Stop> {
        let (provider, store) = (&self.link.provider, self.link.store());
        match self.rooms(target).await? {
            Ok(rooms) => self.survey(&rooms).await?,
            Err(nowhere) => return Ok(nowhere),
        }
        match store.unsettled_stream(provider.id, target).await?.map(|stream| stream.failure) {
            Some(Some(failure)) => Err(self.stop_for(failure)),
            Some(None) => Err(Stop::Later {
                after: millis(50) * self.claim.attempts.min(20),
                why: "stopping the streams".into(),
            }),
            None if store.has_muted_stream(provider.id, target).await? => Ok(Outcome::Done.into()),
            None => Ok(Removal::new(Outcome::Absent, "no stream was running")),
        }
    }

    /// Succeeds once each room has been listed since the errand was requested.
    async fn survey(&mut self, rooms: &[String]) -> Result<(), Stop> {
        let (link, mut result) = (self.link, Ok(()));
        for room in rooms {
            let listed_at = link.store().streams_listed_at(link.provider.id, room).await?;
            if listed_at < Some(self.claim.requested_at) {
                result = result.and(self.list(room).await);
            } else if self.claim.attempts > 1 {
                // Placing them again would revive a stream that the provider has called gone.
                continue;
            }
            let reported = link.store().running_streams(link.provider.id, room).await?;
            let banned = self.banned_among(room, &reported).await?;
            if !banned.is_empty() {
                let mut change = link.app.begin().await?;
                change.place_streams(link.provider.id, room, &banned).await?;
                link.app.commit(change).await?;
                link.provider.wake_placements();
            }
        }
        result
    }

    /// One list serves every ban on the room and its users.
    async fn list(&mut self, room: &str) -> Result<(), Stop> {
        let (link, call) = (self.link, Call::ListStreams { room: room.to_owned() });
        let provider = &link.provider;
        self.take_turn(&call).await?;
        let limit = provider.config.adapter.stream_list_limit(room);
        if let Some(limit) = &limit
            && !link.try_turn(limit).await?
        {
            let why = "waiting for a turn to list the room's streams".into();
            return Err(Stop::Later { after: seconds(1), why });
        }
        // From the database itself, since it is compared with when errands were requested.
        let listed_at = link.store().now().await?;
        let reply = self.send(&call).await;
        // The provider counts from the call's arrival, which may have been well after the turn.
        if let Some(limit) = &limit {
            link.store().hold_budget(&limit.key, limit.interval).await?;
        }
        let reply = reply?;
        let is_room_gone = reply.is_none();
        let streams = match reply {
            Some(Reply::Streams(streams)) => streams,
            _ => Vec::new(),
        };
        let banned = self.banned_among(room, &streams).await?;

        let mut change = link.app.begin().await?;
        change.record_stream_listing(provider.id, room, &streams, listed_at).await?;
        change.place_streams(provider.id, room, &banned).await?;
        // Absence from the list alone proves nothing: a muted stream might be left out.
        if is_room_gone || provider.config.has_callbacks {
            change.disown_ended_streams(provider.id, room, &streams).await?;
        }
        link.app.commit(change).await?;
        provider.wake_placements();
        Ok(())
    }

    async fn banned_among(&self, room: &str, streams: &[Stream]) -> store::Result<Vec<Stream>> {
        let covering = |stream: &Stream| Target::covering(room, &stream.user);
        let targets: Vec<Target> = streams.iter().flat_map(covering).collect();
        let mut bans = self.link.store().denied(self.link.app.id, &targets).await?;
        bans.retain(|(_, denied)| denied.overlaps(Privileges::PUBLISH));
        let is_banned = |stream: &&Stream| {
            covering(stream).iter().any(|target| bans.iter().any(|(banned, _)| banned == target))
        };
        Ok(streams.iter().filter(is_banned).cloned().collect())
    }
}
