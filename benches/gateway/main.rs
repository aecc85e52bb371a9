//! `cargo bench [-- SCENARIO...]`: the release build on loopback, against a real Postgres with normal
//! durability. Each baseline is measured in the same run. `CONTRIBUTING.md` has the method.

#[allow(dead_code, unused_imports, reason = "the benchmark uses a part of it")]
#[path = "../../tests/gateway/support/mod.rs"]
mod support;
#[allow(dead_code, reason = "the benchmark uses a part of it")]
#[path = "../../tests/gateway/present/tables.rs"]
mod tables;

mod baseline;
mod growth;
mod idle;
mod listings;
mod livekit;
mod load;
mod million;
mod neighbours;
mod people;
mod present;
mod providers;
mod released;
mod report;
mod rig;
mod soak;
mod strain;
mod throughput;

/// Those that run unless some are named. `released` needs a second binary, so it has to be named.
const SCENARIOS: [&str; 21] = [
    "check",
    "write",
    "joins",
    "raid",
    "present",
    "muted",
    "latency",
    "drain",
    "growth",
    "migration",
    "labels",
    "search",
    "reconcile",
    "crowds",
    "idle",
    "bulk",
    "waiters",
    "overload",
    "neighbours",
    "livekit",
    "soak",
];

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|it| it != "--bench").collect();
    if let [role, database_url] = &arguments[..]
        && role == baseline::ROLE
    {
        return baseline::serve(database_url);
    }
    let chosen = if arguments.is_empty() { SCENARIOS.map(String::from).into() } else { arguments };
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut shared = None;
        for scenario in chosen {
            println!("\n## {scenario}");
            let before = report::Processor::read();
            // Its gateway would share the cores with any other scenario.
            shared.take_if(|_| !million::SCENARIOS.contains(&scenario.as_str()));
            match scenario.as_str() {
                name if million::SCENARIOS.contains(&name) => {
                    let million = match &mut shared {
                        Some(million) => million,
                        None => shared.insert(Box::pin(million::Million::new()).await),
                    };
                    Box::pin(million.run(name)).await;
                }
                "check" => throughput::check().await,
                "write" => throughput::write().await,
                "joins" => people::joins().await,
                "raid" => people::raid().await,
                "present" => present::time_to_last_removal().await,
                "muted" => present::wal_per_join().await,
                "released" => Box::pin(released::compare()).await,
                "latency" => providers::latency().await,
                "drain" => providers::drain().await,
                "growth" => growth::tables().await,
                "reconcile" => listings::reconcile().await,
                "crowds" => strain::crowds().await,
                "idle" => Box::pin(idle::apps()).await,
                "bulk" => strain::bulk().await,
                "waiters" => strain::waiters().await,
                "overload" => strain::overload().await,
                "neighbours" => neighbours::run().await,
                "livekit" => livekit::run().await,
                "soak" => soak::run().await,
                _ => panic!("the scenarios are {SCENARIOS:?}, and \"released\""),
            }
            before.report_theft();
        }
    });
}
