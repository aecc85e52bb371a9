//! What the tests are built from. Start with [`TestApp`].

mod api;
mod app;
mod database;
mod process;
mod proxy;
mod run;
pub mod tables;

use std::time::{Duration, Instant};

use bangate::simulator::Server;
pub use bangate::simulator::{Denied, Fault, Origin, Simulator, Target};
pub use serde_json::{Value, json};

pub use self::api::{Answer, Api};
pub use self::app::{ADMIN_KEY, READ_KEY, Setup, TestApp, WRITE_KEY, livekit_simulator};
pub use self::database::Database;
pub use self::process::{Process, bangate, present_binary, released_binary};
pub use self::proxy::Proxy;
pub use self::run::{Run, command};

/// Generous, since it only bounds a failure: a condition that holds ends the wait at once.
const TIMEOUT: Duration = Duration::from_secs(60);

/// Waits until `condition` holds.
pub async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let started = Instant::now();
    while !condition().await {
        assert!(started.elapsed() < TIMEOUT, "gave up waiting until {what}");
        tokio::time::sleep(
            (started.elapsed() / 10).clamp(Duration::from_millis(10), Duration::from_millis(250)),
        )
        .await;
    }
}

/// The body of a rule on a user. `end` is a duration, or `"permanent"`.
pub fn user_ban(user: impl ToString, privileges: &[&str], end: &str) -> Value {
    let mut rule = json!({"target": {"user": user.to_string()}, "privileges": privileges});
    match end {
        "permanent" => rule["permanent"] = true.into(),
        duration => rule["duration"] = duration.into(),
    }
    rule
}

/// Bans these users in batches, which take free slots but evict nobody.
pub async fn load_bans(api: &Api, users: &[impl ToString], privileges: &[&str]) {
    // An unoptimised gateway that shares its core needs longer for 1,000 than a caller waits.
    for users in users.chunks(250) {
        let rules = users.iter().map(|user| user_ban(user.to_string(), privileges, "7d"));
        api.post("/v1/rules/batch", json!({"rules": rules.collect::<Value>()})).await.expect(200);
    }
}

/// How often the simulator has been asked for this action.
pub fn calls<S: Simulator>(provider: &Server<S>, action: &str) -> u64 {
    provider.with(|it, _| it.calls(action))
}
