//! What reaches the replicas from outside: callers' requests, joins and the provider's callbacks.

use std::time::Duration;

use rand::seq::IndexedRandom;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::timeout;

use super::replicas::Replicas;
use super::tables::PROVIDER_ID;
use super::world::Outgoing;
use crate::plan::{Change, Command, Idempotency, Request};
use crate::provider::Activity;
use crate::simulator;
use crate::time::{millis, seconds};

/// After this a caller gets 503, as `app::shared` has it.
const DEADLINE: Duration = Duration::from_millis(4500);
const TRIES: usize = 3;

impl Replicas {
    /// Repeats the request under its key until some replica answers, or it has been tried enough.
    pub async fn request(self, key: String, command: Command) {
        let asked_at = self.world.lock().now;
        let idempotency = Some(Idempotency { key: key.clone(), fingerprint: Vec::new() });
        let request = Request { command, key_name: "moderator".into(), idempotency };
        for _ in 0..TRIES {
            if let Some(engine) = self.pick()
                && let change = Change::Request(request.clone())
                && let Ok(Ok(stepped)) = timeout(DEADLINE, engine.submit(change)).await
            {
                let mut world = self.world.lock();
                world.count("repeats", stepped.answer.is_ok_and(|it| it.is_repeat).into());
                return world.check_durable(&key, &request.command, asked_at);
            }
            self.world.sleep_up_to(seconds(2)).await;
        }
    }

    /// The backend has checked the user on a replica that may be behind, so any join gets this far.
    pub async fn join(self, position: usize) -> Option<()> {
        self.world.sleep_up_to(millis(12)).await;
        let join = self.world.lock().records.joins[position].join.clone();
        timeout(DEADLINE, self.pick()?.join(&join)).await.ok()?.ok()?;
        let mut world = self.world.lock();
        world.records.joins[position].answered_at = Some(world.now);
        let id = world.records.joins[position].id.clone();
        world.trace(None, format_args!("{} has a token for {} as {id}", join.user, join.room));
        world.enter(&join.room, &id);
        Some(())
    }

    /// Callbacks come late, twice or never.
    pub async fn deliver_callbacks(self, mut callbacks: UnboundedReceiver<Outgoing>) {
        while let Some(outgoing) = callbacks.recv().await {
            let copies = *[0, 1, 1, 1, 1, 1, 2].choose(&mut self.world.lock().rng).unwrap();
            for _ in 0..copies {
                self.world.lock().spawn(self.clone().call_back(outgoing.clone()));
            }
        }
    }

    async fn call_back(self, (callback, starting): Outgoing) -> Option<()> {
        let latest = if self.world.lock().chance(0.5) { seconds(5) } else { millis(50) };
        self.world.sleep_up_to(latest).await;
        let engine = self.pick()?;
        let mut request = simulator::Request::new(callback.body);
        *request.headers_mut() = callback.headers;
        let adapter = &engine.clients[0].config.adapter;
        for event in adapter.callback(&request, engine.replica.clock.now()).unwrap() {
            self.world.lock().trace(None, format_args!("a callback tells {event:?}"));
            timeout(DEADLINE, engine.observe(PROVIDER_ID, event.clone())).await.ok()?.ok()?;
            let mut world = self.world.lock();
            world.count("callbacks", 1);
            world.records.last_change_at = world.now;
            if let Some((key, number)) = &starting
                && event.activity == Activity::Started
                && *key == (event.room, event.user, event.stream)
                && let Some(session) = world.records.sessions.get_mut(key)
            {
                session.is_known |= session.number == *number;
            }
        }
        Some(())
    }
}
