//! Asking the providers who is in a room, because a caller wants to know.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;
use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;
use futures_util::future::join_all;
use tokio::sync::watch;

use super::application::{App, Provider};
use super::error::Error;
use super::presence::PresenceView;
use crate::plan::Urgency;
use crate::rule::Target;
use crate::store::{self, PresenceFilter};
use crate::time::{Timestamp, seconds, to_std};

/// A provider that takes longer is answered for from what is known.
const READ_WITHIN: Duration = Duration::from_secs(3);
/// Of a user's joins, the last so many are looked into.
const ROOMS_OF_A_USER: i64 = 5;
/// However many kicks and bans there are, callers have a room read no more often.
const LEAST_INTERVAL: TimeDelta = seconds(1);

impl App {
    /// Reads the rooms that the filter names from the providers, where what is known of them is
    /// older than `presence_every` or a kick. Returns the providers that could not be read.
    pub async fn refresh_presence(
        &self,
        providers: &[&Arc<Provider>],
        filter: &PresenceFilter,
    ) -> Result<BTreeSet<String>, Error> {
        let rooms = match (&filter.room, &filter.user) {
            (Some(room), _) => vec![room.clone()],
            (None, Some(user)) => {
                self.shares
                    .reads
                    .run(self.store().joined_rooms(self.id, user, ROOMS_OF_A_USER))
                    .await?
            }
            (None, None) => return Ok(BTreeSet::new()),
        };
        let rooms = providers.iter().flat_map(|&it| rooms.iter().map(move |room| (it, &**room)));
        self.refresh_rooms(rooms.collect(), None).await
    }

    /// Reads the rooms again in which these entries have someone whom a rule should have removed,
    /// unless they have been read since `asked_at`. Returns the providers that could not be read, or
    /// `None` if there is no such room.
    pub async fn look_for_the_banned(
        &self,
        providers: &[&Arc<Provider>],
        entries: &[PresenceView],
        asked_at: Timestamp,
    ) -> Result<Option<BTreeSet<String>>, Error> {
        let banned = entries.iter().filter(|it| !it.allowed.join);
        let rooms: BTreeSet<_> = banned.map(|it| (it.provider_id, &*it.room)).collect();
        let rooms = rooms.into_iter().filter_map(|(id, room)| {
            Some((*providers.iter().find(|it| it.id == id && !it.config.drain)?, room))
        });
        let rooms: Vec<_> = rooms.take(ROOMS_OF_A_USER as usize * providers.len()).collect();
        if rooms.is_empty() {
            return Ok(None);
        }
        self.refresh_rooms(rooms, Some(asked_at)).await.map(Some)
    }

    /// Returns the names of the providers that could not be read.
    async fn refresh_rooms(
        &self,
        rooms: Vec<(&Arc<Provider>, &str)>,
        outdated_at: Option<Timestamp>,
    ) -> Result<BTreeSet<String>, Error> {
        let reads = rooms.into_iter().map(|(provider, room)| async move {
            let read = self.refresh_room(provider, room, outdated_at);
            let read = tokio::time::timeout(READ_WITHIN, read).await;
            (!matches!(read, Ok(Ok(true)))).then(|| provider.config.name.clone())
        });
        let reading = async { store::Result::Ok(join_all(reads).await) };
        Ok(self.shares.provider_waits.run(reading).await?.into_iter().flatten().collect())
    }

    /// Returns whether what is known of the room is now recent. A listing from before `outdated_at` is not.
    async fn refresh_room(
        &self,
        provider: &Arc<Provider>,
        room: &str,
        outdated_at: Option<Timestamp>,
    ) -> store::Result<bool> {
        let config = &provider.config;
        let listed_at = self.store().room_listed_at(provider.id, room).await?;
        if config.adapter.check_target(&Target::Room(room.into())).is_err() {
            return Ok(true);
        }
        if let Some(at) = listed_at.filter(|&at| self.now() - at < config.presence_every) {
            let kicked_at = self.store().room_kicked_at(self.id, provider.id, room).await?;
            if Some(at) >= outdated_at.max(kicked_at) {
                return Ok(true);
            }
            tokio::time::sleep(to_std(at + LEAST_INTERVAL - self.now())).await;
            // Callers who have waited together share one read.
            if self.store().room_listed_at(provider.id, room).await? > listed_at {
                return Ok(true);
            }
        }
        if !config.rooms().is_some_and(|support| support.lists_users) {
            return Ok(config.has_callbacks);
        }
        // It goes on after the request has been answered, so a large room is there for the next one.
        let key = (provider.id, room.to_owned());
        let (sender, receiver) = watch::channel(false);
        let (mut is_read, place) = match self.rooms_being_read.lock().entry(key.clone()) {
            Entry::Occupied(under_way) => (under_way.get().clone(), None),
            Entry::Vacant(free) => {
                let Ok(place) = self.shares.room_readings.enter() else { return Ok(false) };
                (free.insert(receiver).clone(), Some(place))
            }
        };
        if let Some(place) = place {
            let (engine, provider) = (Arc::clone(&self.engine), Arc::clone(provider));
            let being_read = Arc::clone(&self.rooms_being_read);
            self.shared.replica.spawn(async move {
                let reading =
                    place.run_untimed(engine.read_room(&provider, &key.1, Urgency::Batch));
                let result = engine.replica.shutdown.run_until_cancelled(reading).await;
                being_read.lock().remove(&key);
                sender.send_replace(matches!(result, Some(Ok(Ok(())))));
            });
        }
        Ok(is_read.wait_for(|is_read| *is_read).await.is_ok())
    }
}
