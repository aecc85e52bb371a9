//! What a reconciliation costs, in time and in memory.

use std::time::{Duration, Instant};

use chrono::{DateTime, TimeDelta, Utc};

use crate::report::{Times, at_most, line};
use crate::rig::{self, Rig};
use crate::support::{Denied, Simulator, Target, json};

/// As many rules as an Agora account holds.
const FULL: u64 = 100_000;

pub async fn reconcile() {
    with_enforced(FULL / 10).await;
    let mut rig = with_enforced(FULL).await;

    rig.load(FULL + 1..1_000_001).await;
    rig.stop().await;
    rig.start_again().await;
    // Often enough to show what the allocator keeps from one to the next.
    time_reconciliations(&rig, "100000 Agora rules, beside 900,000 on standby", 10, (FULL, 0))
        .await;
    at_most("peak memory with 1,000,000 rules and Agora full, MB", rig.memory_mb("VmHWM"), 250.0);
    drop(rig);

    let rig = Rig::start(rig::defaults().without("zego")).await;
    put_at_agora(&rig, FULL, Utc::now() + TimeDelta::hours(24));
    time_reconciliations(&rig, "100000 foreign Agora rules", 3, (0, FULL)).await;
}

async fn with_enforced(count: u64) -> Rig {
    let mut rig = Rig::start(rig::defaults().without("zego")).await;
    rig.app.agora.go_down();
    rig.load(1..count + 1).await;
    rig.stop().await;
    pretend_enforced(&rig, count).await;
    rig.tidy().await;
    rig.app.agora.come_back().unwrap();
    rig.start_again().await;
    time_reconciliations(&rig, &format!("{count} Agora rules"), 3, (count, 0)).await;
    rig
}

async fn time_reconciliations(rig: &Rig, what: &str, runs: usize, (matched, foreign): (u64, u64)) {
    let mut times = Times::default();
    for _ in 0..runs {
        // Runs rest between one another, which is not what is measured.
        tokio::time::sleep(Duration::from_secs(6)).await;
        let started = Instant::now();
        let counts = rig.post("/v1/providers/agora/reconcile", json!({})).await.expect(200);
        times.0.push(started.elapsed());
        assert_eq!((&counts["matched"], &counts["foreign"]), (&json!(matched), &json!(foreign)));
    }
    let writes = ["POST", "PUT", "DELETE"].map(|it| rig.app.agora.with(|agora, _| agora.calls(it)));
    assert_eq!(writes, [0; 3]);
    let figure =
        format!("{:.0} ms, peak memory {:.0} MB", times.median_ms(), rig.memory_mb("VmHWM"));
    line(format!("reconciling {what}"), figure);
}

/// Returns the IDs of the rules, which are on the users from 1.
fn put_at_agora(rig: &Rig, count: u64, until: DateTime<Utc>) -> Vec<String> {
    let add = |user: u64| {
        rig.app.agora.with(|it, now| {
            it.add_foreign(Target::user(&user.to_string()), Denied::JOIN, until, now)
        })
    };
    (1..=count).map(|user| add(user).to_string()).collect()
}

/// Puts the rules at Agora and saves their IDs, which at the rate limit would take three hours.
async fn pretend_enforced(rig: &Rig, count: u64) {
    let until = Utc::now() + TimeDelta::hours(24);
    let ids = put_at_agora(rig, count, until);
    let held = json!({
        "denies": ["join"], "may_deny": ["join"], "until": until, "gone_by": until,
        "condition": "sound", "misses": 0, "confirmations": 0, "is_replacement": false,
    });
    let save = sqlx::query(
        "UPDATE placements
         SET remote = jsonb_build_object('rules', jsonb_build_array($2 || jsonb_build_object('id', id))),
             changed_at = now(), attempts = 0
         FROM unnest($1::text[]) WITH ORDINALITY AS saved (id, user_id) WHERE subject = 'u' || user_id",
    );
    save.bind(ids).bind(held).execute(&mut rig.app.database.connect().await).await.unwrap();
    rig.app.database.execute("DELETE FROM jobs WHERE kind = 'subject'").await;
}
