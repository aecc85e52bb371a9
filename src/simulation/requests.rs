//! What reaches the replicas from outside: callers' requests, joins and the provider's callbacks.

use std::time::Duration;

use chrono::TimeDelta;
use rand::seq::IndexedRandom;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::timeout;

use super::replicas::Replicas;
use super::setup::Family;
use super::world::Outgoing;
use crate::plan::command::Command;
use crate::plan::{Idempotency, Request};
use crate::provider::Activity;
use crate::rule::{KeyLimits, Requester};
use crate::simulator;
use crate::time::{millis, seconds};

/// After this a caller gets 503, as `app::shared` has it.
const DEADLINE: Duration = Duration::from_millis(4500);
const TRIES: usize = 3;
/// The API keys, which take turns.
const KEY_NAMES: [&str; 2] = ["bot", "moderator"];
/// No history reaches it. It has the state of the keys stored and compared.
const QUOTA: u32 = 10_000;
/// How long a best-effort join waits in its replica's queue, at most.
const LATEST_JOIN: TimeDelta = seconds(60);

impl Replicas {
    /// Repeats the request under its key until some replica answers, or it has been tried enough.
    pub async fn request(self, app_id: i32, key: String, command: Command) {
        let asked_at = self.world.lock().now;
        let idempotency = Some(Idempotency { key: key.clone(), fingerprint: Vec::new() });
        let name = KEY_NAMES.choose(&mut self.world.lock().rng).unwrap().to_string();
        let limits = KeyLimits { max_rules_per_minute: Some(QUOTA), ..KeyLimits::default() };
        let request = Request { command, key: Requester { name, limits }.into(), idempotency };
        for _ in 0..TRIES {
            let is_repeat = self.world.lock().tables.apps[&app_id].records.contains_key(&key);
            if let Some(engine) = self.pick(app_id)
                && let Ok(Ok(_)) = timeout(DEADLINE, engine.submit(request.clone().into())).await
            {
                let mut world = self.world.lock();
                world.count("repeats", is_repeat.into());
                return world.at_sites_of(app_id, |world| {
                    world.check_durable(&key, &request.command, asked_at)
                });
            }
            self.world.sleep_up_to(seconds(2)).await;
        }
    }

    /// The backend has checked the user on a replica that may be behind, so any join gets this far.
    pub async fn store_join(&self, provider_id: i32, position: usize) -> Option<()> {
        self.world.sleep_up_to(millis(12)).await;
        let (app_id, join) = {
            let site = &self.world.lock_at(provider_id).site;
            (site.app_id, site.records.joins[position].join.clone())
        };
        timeout(DEADLINE, self.pick(app_id)?.join(std::slice::from_ref(&join))).await.ok()?.ok()?;
        self.world.lock().at_sites_of(app_id, |world| {
            world.site.records.joins[position].answered_at = Some(world.now);
            let id = &world.site.records.joins[position].id;
            world.trace(None, format_args!("{} has a token for {} as {id}", join.user, join.room));
        });
        Some(())
    }

    /// Stores the join, and has the user go to the room at one of the app's providers.
    pub async fn join(self, provider_id: i32, position: usize) -> Option<()> {
        self.store_join(provider_id, position).await?;
        self.world.lock_at(provider_id).use_token(position);
        Some(())
    }

    /// Has the user go to the room at once, and stores their join some time later.
    pub async fn join_late(self, provider_id: i32, position: usize) -> Option<()> {
        self.world.lock_at(provider_id).use_token(position);
        let latest = if self.world.lock().chance(0.5) { LATEST_JOIN } else { millis(10) };
        self.world.sleep_up_to(latest).await;
        {
            let world = &mut *self.world.lock();
            world.last_change_at = world.now;
            world.count("late joins", 1);
        }
        self.store_join(provider_id, position).await
    }

    /// Callbacks come late, twice or never. In a crowd, each comes once and soon.
    pub async fn deliver_callbacks(self, mut callbacks: UnboundedReceiver<Outgoing>) {
        while let Some(outgoing) = callbacks.recv().await {
            let mut world = self.world.lock();
            let copies = *[0, 1, 1, 1, 1, 1, 2].choose(&mut world.rng).unwrap();
            for _ in 0..if world.setup.family == Family::Crowd { 1 } else { copies } {
                let latest = if world.is_slow(0.5) { seconds(5) } else { millis(50) };
                world.spawn(self.clone().call_back(outgoing.clone(), latest));
            }
        }
    }

    async fn call_back(self, outgoing: Outgoing, latest: TimeDelta) -> Option<()> {
        let (provider_id, callback, starting) = outgoing;
        self.world.sleep_up_to(latest).await;
        let app_id = self.world.lock_at(provider_id).site.app_id;
        let engine = self.pick(app_id)?;
        let mut request = simulator::Request::new(callback.body);
        *request.headers_mut() = callback.headers;
        let adapter = &engine.clients.iter().find(|it| it.id == provider_id)?.config.adapter;
        for event in adapter.callback(&request, engine.replica.clock.now()).unwrap() {
            self.world.lock_at(provider_id).trace(None, format_args!("a callback tells {event:?}"));
            timeout(DEADLINE, engine.observe(provider_id, event.clone())).await.ok()?.ok()?;
            let world = &mut *self.world.lock_at(provider_id);
            world.count("callbacks", 1);
            world.last_change_at = world.now;
            // Agora names no stream, and only says that the user has become a host.
            let is_host = world.site.scenario.is_agora() && event.may_publish;
            if let Some((key, number)) = &starting
                && event.activity == Activity::Started
                && (&key.0, &key.1) == (&event.room, &event.user)
                && if is_host { key.2.is_some() } else { key.2 == event.stream }
                && let Some(session) = world.site.records.sessions.get_mut(key)
                && session.number == *number
            {
                session.known_at.get_or_insert(world.now);
            }
        }
        Some(())
    }
}
