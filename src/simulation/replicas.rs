//! The two replicas: each is put together as `Gateway::start` does it, and started again when it ends.

use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rand::RngExt;
use rand::seq::IndexedRandom;
use tokio::task::JoinSet;
use tokio::time::timeout;
use uuid::Uuid;

use super::database::Database;
use super::network::Wire;
use super::process::{AllSettings, Process};
use super::scenario::Kind;
use super::settings::Choices;
use super::world::{SharedWorld, World};
use crate::engine::{self, Client, Engine, Replica, Runner};
use crate::store;
use crate::time::seconds;

const NAMES: [char; 2] = ['A', 'B'];
/// The provider's timeout and a margin, as `Gateway::run_until` allows.
const SHUTDOWN_WITHIN: Duration = Duration::from_secs(25);

thread_local! {
    static IDS_MADE: Cell<u128> = const { Cell::new(0) };
}

/// A kick's ID is part of its job's key, and so decides the order of jobs.
fn next_id() -> Uuid {
    IDS_MADE.set(IDS_MADE.get() + 1);
    Uuid::from_u128(IDS_MADE.get())
}

struct Member {
    /// What it starts with the next time. With `None`, it stays away.
    settings: Option<AllSettings>,
    process: Option<Arc<Process>>,
    /// One for each app, once it takes requests.
    engines: Vec<Arc<Engine<Database>>>,
}

#[derive(Clone)]
pub(super) struct Replicas {
    pub world: SharedWorld,
    members: Arc<Mutex<[Member; 2]>>,
}

impl Replicas {
    pub fn start(world: SharedWorld) -> Self {
        IDS_MADE.set(0);
        let settings = Some(world.lock().intended_settings());
        let members = NAMES.map(|_| Member {
            settings: settings.clone(),
            process: None,
            engines: Vec::new(),
        });
        let replicas = Self { world, members: Arc::new(Mutex::new(members)) };
        for index in 0..NAMES.len() {
            replicas.world.lock().spawn(replicas.clone().supervise(index));
        }
        replicas
    }

    /// The app's engine on a replica that takes requests, as a load balancer would pick it.
    pub fn pick(&self, app_id: i32) -> Option<Arc<Engine<Database>>> {
        let members = self.members.lock();
        let engines = members.iter().flat_map(|it| &it.engines);
        let ready: Vec<_> = engines.filter(|it| it.app_id == app_id).cloned().collect();
        ready.choose(&mut self.world.lock().rng).cloned()
    }

    pub fn kill_all(&self) {
        self.members.lock().iter().flat_map(|it| &it.process).for_each(|it| it.kill.cancel());
    }

    async fn supervise(self, index: usize) {
        loop {
            let outage = {
                let world = self.world.lock();
                world.gateway_back_at.max(world.now) - world.now
            };
            let settings = self.members.lock()[index].settings.clone();
            if outage > seconds(0) {
                self.world.sleep(outage).await;
            } else if let Some(settings) = settings {
                let process = Arc::new(Process::new(self.world.clone(), NAMES[index], settings));
                self.members.lock()[index].process = Some(Arc::clone(&process));
                // A start that fails ends the process too.
                let _ = process.kill.run_until_cancelled(self.serve(index, &process)).await;
                process.kill.cancel();
                self.members.lock()[index].engines.clear();
                let mut world = self.world.lock();
                let now = world.now;
                world.trace(None, format_args!("{} has ended", process.name));
                world.note_fault(now);
            }
            self.world.sleep_up_to(seconds(3)).await;
        }
    }

    async fn serve(&self, index: usize, process: &Arc<Process>) -> store::Result<()> {
        let Process { name, settings, .. } = &**process;
        self.world.lock().trace(None, format_args!("{name} starts with {settings:?}"));
        let mut replica = Replica::new(Database(Arc::clone(process)));
        replica.new_id = next_id;
        let replica = Arc::new(replica);
        replica.clock.adjust(&replica.store).await?;
        let (engines, mut tasks) = (self.engines(process, &replica), JoinSet::new());
        let mut runner = Runner::new(Arc::clone(&replica));
        for engine in &engines {
            tasks.spawn(Arc::clone(engine).run_writer(|_, _| ()));
            engine.start().await?;
            engine::add_workers(&mut runner, engine);
        }
        tasks.spawn(runner.run());
        let heartbeats =
            tasks.spawn(engine::send_heartbeats(Arc::clone(&replica), engines.clone()));
        self.members.lock()[index].engines = engines;

        if let Some(ended) = process.terminate.run_until_cancelled(tasks.join_next()).await {
            self.world.lock().fail("no panic", None, format!("a task of {name} ended: {ended:?}"));
        }
        replica.shutdown.cancel();
        heartbeats.abort();
        // Those two are the heartbeats and the runner. The writers never end.
        let finishing = async { (tasks.join_next().await, tasks.join_next().await) };
        let _ = timeout(SHUTDOWN_WITHIN, finishing).await;
        Ok(())
    }

    /// One for each app.
    fn engines(
        &self,
        process: &Arc<Process>,
        replica: &Arc<Replica<Database>>,
    ) -> Vec<Arc<Engine<Database>>> {
        let world = self.world.lock();
        let engine = |&app_id: &i32| {
            let name = format!("app_{app_id}");
            let clients = world.tables.providers_of(app_id).map(|(id, _)| {
                let wire = Box::new(Wire { process: Arc::clone(process), provider_id: id });
                let config = process.settings[&id].config.clone();
                Arc::new(Client::new(id, &name, config, wire, Arc::clone(replica)))
            });
            let (clients, join_ttl) = (clients.collect(), world.site.scenario.lease);
            let mut engine = Engine::new((app_id, &name), Arc::clone(replica), clients, join_ttl);
            engine.limits = world.setup.limits;
            Arc::new(engine)
        };
        world.tables.apps.keys().map(engine).collect()
    }

    fn restart(&self, index: usize, settings: Option<&AllSettings>) {
        let member = &mut self.members.lock()[index];
        member.settings = settings.cloned();
        let is_orderly = self.world.lock().chance(0.8);
        if let Some(process) = &member.process {
            if is_orderly { &process.terminate } else { &process.kill }.cancel();
        }
    }

    /// Restarts one replica with new settings for a provider. Then the other follows, or the first goes back.
    pub async fn roll_out(self, provider_id: i32) {
        let (first, old, new) = {
            let mut world = self.world.lock_at(provider_id);
            let (old, choices) = (world.intended_settings(), world.other_choices());
            world.trace(None, format_args!("ROLLOUT of {choices:?}"));
            world.count("rollouts", 1);
            let mut new = old.clone();
            new.insert(provider_id, world.site.settings(choices));
            (world.rng.random_range(0..2), old, new)
        };
        self.restart(first, Some(&new));
        self.world.sleep_up_to(seconds(30)).await;
        let is_rolled_back = self.world.lock().chance(0.4);
        if is_rolled_back {
            // For a while no replica starts, so the one that never stopped has to notice by itself.
            self.world.lock().count("rollbacks", 1);
            self.restart(first, None);
            self.world.sleep_up_to(seconds(20)).await;
            self.members.lock()[first].settings = Some(old);
        } else {
            self.world.lock_at(provider_id).site.intended = Arc::clone(&new[&provider_id]);
            self.restart(1 - first, Some(&new));
        }
        while !self.all_run_as_intended(provider_id) {
            self.world.sleep(seconds(1)).await;
        }
        let mut world = self.world.lock();
        let now = world.now;
        world.note_fault(now);
        world.is_rolling_out = false;
    }

    fn all_run_as_intended(&self, provider_id: i32) -> bool {
        let intended = self.world.lock_at(provider_id).site.intended.choices;
        let members = self.members.lock();
        let mut processes = members.iter().flat_map(|it| &it.process);
        processes.all(|it| it.kill.is_cancelled() || it.settings[&provider_id].choices == intended)
    }
}

impl World {
    fn intended_settings(&self) -> AllSettings {
        self.sites().into_iter().map(|it| (it.provider_id, Arc::clone(&it.intended))).collect()
    }

    fn other_choices(&mut self) -> Choices {
        let mut choices = self.site.intended.choices;
        match self.rng.random_range(0..5) {
            // Little can be checked while nothing is held.
            _ if choices.drain => choices.drain = false,
            0 => choices.drain = true,
            _ if self.site.scenario.kind == Kind::LiveKit => choices.drain = true,
            1 | 2 => choices.max_rules = self.chance(0.7).then(|| self.rng.random_range(2..6)),
            _ if self.site.scenario.is_agora() => choices.string_uids ^= true,
            _ => choices.per_stream ^= true,
        }
        choices
    }
}
