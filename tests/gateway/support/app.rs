//! A gateway with its database and both simulators.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::ops::Deref;

use bangate::simulator::{
    Agora, Denied, LiveKit, Server, Simulator, Target, Zego, agora, livekit, zego,
};
use bangate::{Config, Gateway};

use super::{Api, Database, tables};

pub const ADMIN_KEY: &str = "admin-secret-for-tests";
pub const WRITE_KEY: &str = "write-secret-for-tests";
pub const READ_KEY: &str = "read-secret-for-tests";

/// The settings of the app `live`, whose providers are called `agora` and `zego`. Unless
/// [`Setup::real_rates`] is called, rate limits are out of the way.
#[derive(Clone)]
pub struct Setup {
    /// Dotted keys, with TOML values.
    settings: BTreeMap<String, String>,
    own_postgres: bool,
}

impl Setup {
    /// Sets a dotted key, from the top of the file, to a TOML value.
    pub fn set(mut self, key: &str, value: impl ToString) -> Self {
        self.settings.insert(key.into(), value.to_string());
        self
    }

    /// Removes every setting whose key starts with this.
    pub fn unset(mut self, prefix: &str) -> Self {
        self.settings.retain(|key, _| !key.starts_with(prefix));
        self
    }

    pub fn agora(self, key: &str, value: impl ToString) -> Self {
        self.set(&format!("apps.live.providers.agora.{key}"), value)
    }

    pub fn zego(self, key: &str, value: impl ToString) -> Self {
        self.set(&format!("apps.live.providers.zego.{key}"), value)
    }

    pub fn livekit(self, key: &str, value: impl ToString) -> Self {
        self.set(&format!("apps.live.providers.livekit.{key}"), value)
    }

    /// Adds a third provider, called `livekit`. What has been set for it already stays.
    pub fn with_livekit(mut self, url: &str) -> Self {
        self.settings
            .entry("apps.live.providers.livekit.rate_limit".into())
            .or_insert("2000".into());
        self.livekit("kind", "'livekit'")
            .livekit("endpoints", format!("['{url}']"))
            .livekit("api_key", quoted(livekit::API_KEY))
            .livekit("api_secret", quoted(livekit::API_SECRET))
    }

    pub fn both(self, key: &str, value: impl ToString) -> Self {
        self.agora(key, value.to_string()).zego(key, value)
    }

    pub fn without(self, provider: &str) -> Self {
        self.unset(&format!("apps.live.providers.{provider}.kind"))
    }

    pub fn real_rates(mut self) -> Self {
        self.settings.retain(|key, _| !key.ends_with("rate_limit"));
        self
    }

    /// Sets the callback secrets. The simulators then call the first replica.
    pub fn callbacks(self) -> Self {
        self.agora("callback_secret", quoted(agora::CALLBACK_SECRET))
            .zego("callback_secret", quoted(zego::CALLBACK_SECRET))
    }

    /// Gives the test a Postgres server that it may crash.
    pub fn own_postgres(self) -> Self {
        Self { own_postgres: true, ..self }
    }

    /// Starts the database and the simulators, but no gateway.
    pub async fn prepare(self) -> TestApp {
        let database =
            if self.own_postgres { Database::on_own_server().await } else { Database::new().await };
        self.prepare_on(database)
    }

    pub fn prepare_on(self, database: Database) -> TestApp {
        let (mut agora, mut zego) = (Agora::default(), Zego::default());
        if self.settings.contains_key("apps.live.providers.agora.rate_limit") {
            agora.config.calls_per_second = usize::MAX;
            zego.config.set_calls_per_second(usize::MAX);
        }
        let (agora, zego) = (Server::start(agora).unwrap(), Server::start(zego).unwrap());
        let mut setup = self.set("database.url", quoted(&database.url));
        for (provider, url) in [("agora", agora.url()), ("zego", zego.url())] {
            setup
                .settings
                .entry(format!("apps.live.providers.{provider}.endpoints"))
                .or_insert(format!("['{url}']"));
        }
        TestApp { replica: None, setup, agora, zego, database }
    }

    pub async fn start(self) -> TestApp {
        let mut app = self.prepare().await;
        app.restart().await;
        // One that ran late would find the test's first rules, and could repeat their removals.
        app.database.until_count(tables::BACKFILLS, 0).await;
        app
    }

    /// A provider without a `kind` is left out, and so is one without endpoints, whose default
    /// would be the real service.
    pub fn toml(&self) -> String {
        let is_on = |key: &str| match key.split('.').collect::<Vec<_>>()[..] {
            ["apps", app, "providers", name, _] => ["kind", "endpoints"].iter().all(|needed| {
                self.settings.contains_key(&format!("apps.{app}.providers.{name}.{needed}"))
            }),
            _ => true,
        };
        self.settings
            .iter()
            .filter(|(key, _)| is_on(key))
            .map(|(key, value)| format!("{key} = {value}\n"))
            .collect()
    }
}

/// For [`Setup::with_livekit`]. Like a server of one's own, it has no rate limit.
pub fn livekit_simulator() -> Server<LiveKit> {
    let mut livekit = LiveKit::default();
    livekit.config.calls_per_minute = usize::MAX;
    Server::start(livekit).unwrap()
}

fn quoted(text: &str) -> String {
    format!("'{text}'")
}

/// Stands in for the [`Api`] of its replica.
pub struct TestApp {
    replica: Option<Replica>,
    /// Change it, then [`TestApp::restart`].
    pub setup: Setup,
    pub agora: Server<Agora>,
    pub zego: Server<Zego>,
    pub database: Database,
}

/// A gateway in the test's own process.
pub struct Replica {
    pub api: Api,
    pub callback_address: Option<SocketAddr>,
    gateway: Gateway,
}

impl TestApp {
    pub fn setup() -> Setup {
        let key = |secret, role| format!("{{ secret = '{secret}', role = '{role}' }}");
        Setup { settings: BTreeMap::new(), own_postgres: false }
            .set("listen", "'127.0.0.1:0'")
            .set("database.max_connections", 8)
            .set("apps.live.keys.admin", key(ADMIN_KEY, "admin"))
            .set("apps.live.keys.backend", key(WRITE_KEY, "write"))
            .set("apps.live.keys.viewer", key(READ_KEY, "read"))
            .agora("kind", "'agora'")
            .agora("app_id", quoted(agora::APP_ID))
            .agora("customer_id", quoted(agora::CUSTOMER_ID))
            .agora("customer_secret", quoted(agora::CUSTOMER_SECRET))
            .zego("kind", "'zego'")
            .zego("app_id", zego::APP_ID)
            .zego("server_secret", quoted(zego::SERVER_SECRET))
            .both("rate_limit", 1000)
            .zego("kick_rate_limit", 5000)
            .zego("close_room_rate_limit", 100)
            .zego("stream_list_rate_limit", 5000)
    }

    pub async fn start() -> Self {
        Self::setup().start().await
    }

    /// One more replica on the same database.
    pub async fn add_replica(&self) -> Replica {
        let gateway = Gateway::start(Config::from_toml(&self.setup.toml()).unwrap()).await.unwrap();
        let api = Api::new(gateway.address());
        api.until_ready().await;
        Replica { api, callback_address: gateway.callback_address(), gateway }
    }

    /// Stops the first replica in order, if it is running.
    pub async fn stop(&mut self) {
        if let Some(replica) = self.replica.take() {
            replica.stop().await;
        }
    }

    pub async fn restart(&mut self) {
        self.stop().await;
        let replica = self.add_replica().await;
        let callbacks = replica
            .callback_address
            .map_or(replica.api.url.clone(), |address| format!("http://{address}"));
        if self.setup.settings.contains_key("apps.live.providers.zego.callback_secret") {
            self.agora.deliver_callbacks_to(&format!("{callbacks}/callbacks/live/agora")).unwrap();
            self.zego.deliver_callbacks_to(&format!("{callbacks}/callbacks/live/zego")).unwrap();
        }
        self.replica = Some(replica);
    }

    /// Restarts as if the gateway had been off for this long. Only the database's rows age.
    pub async fn restart_after(&mut self, interval: &str) {
        self.stop().await;
        self.database.shift_times(&format!("-{interval}")).await;
        self.restart().await;
    }

    /// Waits until the gateway has nothing left to do, so that a test can assert what it did not do.
    pub async fn until_no_work(&self) {
        self.database.until_count(tables::OPEN_WORK, 0).await;
    }

    /// Waits until no reconciliation is under way or asked for. An answer to `reconcile` does not
    /// show that: a run that starts during the request's commit serves it, and another follows.
    pub async fn until_reconciled(&self) {
        self.database.until_count(tables::OPEN_RECONCILIATIONS, 0).await;
    }

    pub fn replica(&self) -> &Replica {
        self.replica.as_ref().expect("the gateway is not running")
    }

    /// What Agora and ZEGO deny exactly this target now.
    pub fn denied(&self, target: &Target) -> [Denied; 2] {
        [
            self.agora.with(|it, now| it.denied(target, now)),
            self.zego.with(|it, now| it.denied(target, now)),
        ]
    }

    /// How many rules are in force at Agora and at ZEGO.
    pub fn live_rules(&self) -> [usize; 2] {
        [
            self.agora.with(|it, now| it.live_rules(now).len()),
            self.zego.with(|it, now| it.live_rules(now).len()),
        ]
    }
}

impl Deref for TestApp {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.replica().api
    }
}

impl Replica {
    pub async fn stop(self) {
        self.gateway.run_until(async {}).await.unwrap();
    }
}
