//! The present code beside the last release, whose binary `BANGATE_RELEASED` names.
//!
//! Each has a Postgres of its own. They take turns round by round, so a busy host slows both.

use std::net::SocketAddr;
use std::path::PathBuf;

use crate::load::Run;
use crate::people::{rig_for_joins, send_joins};
use crate::report::{at_least, at_most, line};
use crate::rig::{self, Rig};
use crate::support::{present_binary, released_binary};
use crate::throughput::{
    CONNECTIONS, MEMORY_MB, ROUND, ROUNDS, USERS, ask, create, create_in_batches,
    load_a_million_rules, summary,
};

/// The share of the release's speed that writes have to keep.
const TWO_THIRDS: f64 = 0.667;

/// The release's and the present code's.
type Both<T> = [T; 2];

pub async fn compare() {
    let binaries = [released_binary(), present_binary()];
    joins(&binaries).await;
    writes(&binaries).await;
    checks_and_memory(&binaries).await;
}

async fn start_both(binaries: &Both<PathBuf>, start: impl AsyncFn(&PathBuf) -> Rig) -> Both<Rig> {
    [Box::pin(start(&binaries[0])).await, Box::pin(start(&binaries[1])).await]
}

/// Runs the rounds, and holds the ratio of the median rates against `aim`.
async fn race(what: &str, rigs: &Both<Rig>, aim: f64, round: impl AsyncFn(SocketAddr) -> Run) {
    let mut runs = [Vec::new(), Vec::new()];
    for turn in 0..ROUNDS {
        // Whoever goes second shares the cores with what the first has left to do.
        for side in [turn % 2, 1 - turn % 2] {
            runs[side].push(round(rigs[side].address()).await);
        }
    }
    let (released, _) = summary(&format!("{what}, released"), &runs[0]);
    let (present, _) = summary(&format!("{what}, present"), &runs[1]);
    at_least(format!("{what}, present / released"), present / released, aim);
}

async fn joins(binaries: &Both<PathBuf>) {
    let rigs = start_both(binaries, async |binary| rig_for_joins(binary).await).await;
    race("joins", &rigs, 1.0, send_joins).await;
}

async fn writes(binaries: &Both<PathBuf>) {
    let start = async |binary: &PathBuf| Rig::start_binary(binary, rig::defaults()).await;
    let rigs = start_both(binaries, start).await;
    let singles = async |to| create(to, "/v1/rules", CONNECTIONS, ROUND).await.all_succeeded();
    race("single bans", &rigs, TWO_THIRDS, singles).await;
    race("rules in batches", &rigs, TWO_THIRDS, create_in_batches).await;
}

async fn checks_and_memory(binaries: &Both<PathBuf>) {
    let rigs = start_both(binaries, async |binary| {
        let mut rig = Rig::start_binary(binary, rig::defaults()).await;
        load_a_million_rules(&rig).await;
        rig.stop().await;
        rig.tidy().await;
        rig.start_again().await;
        rig
    });
    let rigs = rigs.await;
    race("checks", &rigs, 1.0, async |to| ask(to, "/v1/check", USERS, ROUND).await).await;
    let [released, present] = rigs.each_ref().map(|rig| rig.memory_mb("VmHWM"));
    line("peak memory with 1,000,000 rules, released, MB", format!("{released:.0}"));
    at_most("peak memory with 1,000,000 rules, present, MB", present, MEMORY_MB);
}
