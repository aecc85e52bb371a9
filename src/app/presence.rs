//! Who is in the rooms, as callers see it.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use serde::Serialize;
use tokio::sync::watch;
use utoipa::ToSchema;

use super::application::{App, Provider};
use super::error::Error;
use super::index::{Allowed, Standing};
use crate::plan::Urgency;
use crate::rule::{Labels, Person, Target};
use crate::store::{self, PresenceFilter, Present};
use crate::time::Timestamp;

/// A provider that takes longer is answered for from what is known.
const READ_WITHIN: Duration = Duration::from_secs(3);
/// Of a user's joins, the last so many are looked into.
const ROOMS_OF_A_USER: i64 = 5;

/// One user in one room at one provider.
#[derive(Serialize, ToSchema)]
#[schema(as = Presence)]
pub(crate) struct PresenceView {
    /// As the app knows them. Null if no join or rule says who has this ID.
    #[schema(required)]
    user: Option<String>,
    pub room: String,
    provider: String,
    #[serde(skip)]
    pub provider_id: i32,
    /// The provider's ID for them.
    pub id: String,
    /// From their join.
    #[schema(required)]
    ip: Option<String>,
    /// When bangate first heard that they are there.
    #[schema(value_type = String, format = DateTime)]
    since: Timestamp,
    /// What a check with their labels says of them. A lock does not count.
    allowed: Allowed,
}

impl App {
    /// Reads the rooms that the filter names from the providers, where what is known of them is
    /// older than `presence_every`. Returns the names of the providers that could not be read.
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
        let reads = providers.iter().flat_map(|provider| {
            rooms.iter().map(move |room| async move {
                let read =
                    tokio::time::timeout(READ_WITHIN, self.refresh_room(provider, room)).await;
                (!matches!(read, Ok(Ok(true)))).then(|| provider.config.name.clone())
            })
        });
        let reading = async { store::Result::Ok(join_all(reads).await) };
        Ok(self.shares.provider_waits.run(reading).await?.into_iter().flatten().collect())
    }

    /// Returns whether what is known of the room is now recent.
    async fn refresh_room(&self, provider: &Arc<Provider>, room: &str) -> store::Result<bool> {
        let config = &provider.config;
        let listed_at = self.store().room_listed_at(provider.id, room).await?;
        if config.adapter.check_target(&Target::Room(room.into())).is_err()
            || listed_at.is_some_and(|at| self.now() - at < config.presence_every)
        {
            return Ok(true);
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

    /// In the order of provider, room and ID.
    pub async fn presence(
        &self,
        providers: &[&Arc<Provider>],
        filter: &PresenceFilter,
        limit: usize,
    ) -> Result<Vec<PresenceView>, Error> {
        let mut providers: Vec<_> = providers.iter().filter(|it| it.id >= filter.after.0).collect();
        providers.sort_by_key(|provider| provider.id);
        let mut views = Vec::new();
        for provider in providers {
            let (config, left) = (&provider.config, (limit - views.len()) as i64);
            let present =
                self.store().present(self.id, (provider.id, config.same_user_ids), filter, left);
            for Present { room, id, user, ip, since, labels } in
                self.shares.reads.run(present).await?
            {
                let address = ip.as_ref().and_then(|ip| ip.parse().ok());
                let labels = &Labels::from_written(labels.unwrap_or_default());
                let person =
                    Person { user: user.as_deref(), room: Some(&room), ip: address, labels };
                let allowed = self.check(person, Standing::Inside)?.allowed;
                let (provider_id, provider) = (provider.id, config.name.clone());
                views.push(PresenceView {
                    user,
                    room,
                    provider,
                    provider_id,
                    id,
                    ip,
                    since,
                    allowed,
                });
            }
        }
        Ok(views)
    }
}
