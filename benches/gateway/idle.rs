//! What a gateway with nothing to do costs Postgres.

use std::time::{Duration, Instant};

use bangate::simulator::agora::{CUSTOMER_ID, CUSTOMER_SECRET};

use crate::report::{Times, line, ratio};
use crate::rig::Rig;
use crate::support::{Fault, TestApp, json, user_ban};

pub async fn apps() {
    let (few, many, few_polling, many_polling) = tokio::join!(
        with_apps(10, "60s"),
        with_apps(100, "60s"),
        with_apps(10, "24h"),
        with_apps(100, "24h")
    );
    ratio("idle with 100 apps / with 10", many / few);
    ratio("the same without reconciliations", many_polling / few_polling);
}

/// Each app has an Agora project of its own. Returns the pages read in a second.
async fn with_apps(apps: usize, reconcile_every: &str) -> f64 {
    let mut rig = Rig::start(
        TestApp::setup().without("zego").agora("reconcile_every", format!("'{reconcile_every}'")),
    )
    .await;
    rig.stop().await;
    // The simulator knows only one project.
    rig.app.agora.fail_all("GET", Fault::Json(200, json!({"status": "success", "rules": []})));
    let endpoints = format!("['{}']", rig.app.agora.url());
    let provider = |app| {
        format!(
            "{{ kind = 'agora', endpoints = {endpoints}, app_id = 'p{app}', customer_id = '{CUSTOMER_ID}', customer_secret = '{CUSTOMER_SECRET}', rate_limit = 1000, reconcile_every = '{reconcile_every}' }}"
        )
    };
    rig.app.setup = (1..apps).fold(rig.app.setup.clone(), |setup, app| {
        setup.set(&format!("apps.a{app}.providers.p"), provider(app))
    });
    let started = Instant::now();
    rig.start_again().await;
    let ready = started.elapsed();
    // Each connection reads the catalogs when it first prepares a statement, which is no idle load.
    tokio::time::sleep(Duration::from_secs(70)).await;
    let pages = idle_pages(&rig).await;
    // A listing that fails is soon tried again, which is no idle load either.
    let metrics = rig.client.get(format!("{}/metrics", rig.url)).send().await.unwrap();
    let metrics = metrics.text().await.unwrap();
    let is_ok =
        |line: &&str| line.starts_with("bangate_reconciliation_ok") && line.ends_with(" 1.0");
    assert_eq!(metrics.lines().filter(is_ok).count(), apps, "{metrics}");
    let ban = Times::of(50, async |turn| drop(rig.ban(user_ban(turn + 1, &["join"], "1h")).await));
    let ban = ban.await.median_ms();
    line(
        format!("{apps} apps, reconciled every {reconcile_every}"),
        format!("ready in {ready:.2?}, a ban {ban:.1} ms, idle {pages:.0} pages a second"),
    );
    pages
}

/// With nothing to do but answer Prometheus.
pub async fn idle_pages(rig: &Rig) -> f64 {
    // So that it holds one reconciliation of each provider, at the default.
    const SPAN: Duration = Duration::from_secs(60);
    const SCRAPES: u32 = 4;
    let pages = async || -> i64 {
        let query = sqlx::query_scalar(
            "SELECT blks_hit + blks_read FROM pg_stat_database WHERE datname = current_database()",
        );
        query.fetch_one(&mut rig.app.database.connect().await).await.unwrap()
    };
    // An idle connection reports what it did earlier within 10 seconds.
    tokio::time::sleep(Duration::from_secs(11)).await;
    let before = pages().await;
    for _ in 0..SCRAPES {
        rig.get("/metrics").await.expect(200);
        tokio::time::sleep(SPAN / SCRAPES).await;
    }
    (pages().await - before) as f64 / SPAN.as_secs_f64()
}
