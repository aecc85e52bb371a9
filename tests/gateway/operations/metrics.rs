use std::collections::{BTreeMap, BTreeSet};

use reqwest::Method;

use crate::guarantees::kit;
use crate::support::*;

pub struct Scrape(pub String);

impl Scrape {
    /// Without a key, as Prometheus does it.
    pub async fn of(api: &Api) -> Self {
        let answer = Answer::of(api.client.get(format!("{}/metrics", api.url))).await;
        assert_eq!(answer.status, 200);
        assert!(answer.text.ends_with("\n# EOF\n"), "{}", answer.text);
        Self(answer.text)
    }

    /// The sum of the series that have this name and all of these `label=value` pairs.
    pub fn sum(&self, name: &str, labels: &str) -> Option<f64> {
        let values = self.0.lines().filter_map(|line| {
            let (series, value) = line.strip_prefix("bangate_")?.rsplit_once(' ')?;
            let series = series.replace('"', "");
            let (its_name, its_labels) = series.split_once('{').unwrap_or((&series, "}"));
            let its_labels: Vec<&str> = its_labels.strip_suffix('}')?.split(',').collect();
            let matches = labels.split_whitespace().all(|label| its_labels.contains(&label));
            (its_name == name && matches).then(|| value.parse::<f64>().unwrap())
        });
        values.reduce(|sum, value| sum + value)
    }

    /// The labels of each series that has this whole name.
    pub fn series(&self, name: &str) -> Vec<BTreeMap<&str, &str>> {
        let series = self.0.lines().filter_map(|line| {
            let (series, _) = line.rsplit_once(' ')?;
            let (its_name, labels) = series.split_once('{').unwrap_or((series, ""));
            let labels = labels.trim_end_matches(['"', '}']).split("\",");
            (its_name == name).then(|| labels.filter_map(|it| it.split_once("=\"")).collect())
        });
        series.collect()
    }

    pub fn families(&self) -> BTreeSet<&str> {
        self.0.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next()).collect()
    }
}

/// Its endpoint is a path that the Agora simulator does not have.
pub(super) async fn with_refusing_webhook() -> TestApp {
    let mut app = TestApp::setup().prepare().await;
    let webhook = format!(
        "{{ url = '{}/nowhere', secret = 'whsec_{}', types = ['rule.created'] }}",
        app.agora.url(),
        "A".repeat(32)
    );
    app.setup = app.setup.clone().set("apps.live.webhooks.audit", webhook);
    app.restart().await;
    app
}

pub async fn scrape_until(api: &Api, name: &str, labels: &str, value: f64) -> Scrape {
    let mut scrape = Scrape(String::new());
    eventually(&format!("{name} with {labels} is {value}"), async || {
        scrape = Scrape::of(api).await;
        scrape.sum(name, labels) == Some(value)
    })
    .await;
    scrape
}

#[tokio::test]
async fn bans_show_in_the_counters_and_the_gauges() {
    let app = TestApp::setup().zego("max_rules", 2).start().await;
    let users = ["3141592651", "3141592652", "3141592653"];
    let rules = users.map(|user| user_ban(user, &["join"], "7d"));
    app.waiting().post("/v1/rules/batch", json!({"rules": rules})).await.expect(200);

    let scrape = scrape_until(&app, "backlog", "app=live", 0.0).await;
    for (name, labels, value) in [
        ("database_up", "", 1),
        ("http_request_duration_seconds_count", "route=/v1/rules/batch method=POST status=200", 1),
        ("provider_call_duration_seconds_count", "provider=agora call=create outcome=ok", 3),
        ("time_to_enforced_seconds_count", "provider=agora", 3),
        ("time_to_enforced_seconds_count", "provider=zego", 2),
        ("rules", "provider=agora state=enforced", 3),
        ("rules", "provider=zego state=enforced", 2),
        ("rules", "provider=zego state=standby", 1),
        ("rules", "state=pending", 0),
        ("places_used", "provider=zego", 2),
        ("places_limit", "provider=zego pool=user", 2),
        ("provider_health", "status=ok", 2),
        ("backlog_oldest_age_seconds", "", 0),
        ("lease_seconds", "provider=agora", 86_400),
        ("drift_repairs_total", "", 0),
    ] {
        assert_eq!(scrape.sum(name, labels), Some(value.into()), "{name} {labels}\n{}", scrape.0);
    }
    let lease_left = scrape.sum("nearest_lease_end_seconds", "provider=agora").unwrap();
    assert!((80_000.0..=86_400.0).contains(&lease_left), "{lease_left}");
    assert!(!scrape.0.contains(users[0]));

    app.agora.with(|it, now| it.delete_rule(it.live_rules(now)[0].id, now));
    app.post("/v1/providers/agora/reconcile", json!({})).await.expect(200);
    scrape_until(&app, "drift_repairs_total", "provider=agora", 1.0).await;
}

#[tokio::test]
async fn a_provider_that_is_away_shows_as_down_with_an_ageing_backlog() {
    let app = TestApp::start().await;
    app.agora.go_down();
    for user in 1..=8 {
        app.post("/v1/rules", user_ban(user, &["join"], "1h")).await.expect(201);
    }

    let scrape = scrape_until(&app, "provider_health", "provider=agora status=down", 1.0).await;
    assert_eq!(scrape.sum("provider_health", "provider=agora"), Some(1.0));
    assert_eq!(scrape.sum("provider_health", "provider=zego status=ok"), Some(1.0));
    assert_eq!(scrape.sum("backlog", "provider=agora"), Some(8.0));
    assert_eq!(scrape.sum("rules", "provider=agora state=pending"), Some(8.0));
    assert!(scrape.sum("provider_call_duration_seconds_count", "outcome=unreachable") > Some(0.0));
    eventually("the backlog has an age", async || {
        Scrape::of(&app).await.sum("backlog_oldest_age_seconds", "provider=agora") > Some(1.0)
    })
    .await;
}

#[tokio::test]
async fn without_the_database_its_gauges_are_left_out_and_the_rest_is_served() {
    let app = TestApp::setup().own_postgres().start().await;
    app.ban(user_ban(7, &["join"], "1h")).await;
    scrape_until(&app, "rules", "state=enforced", 2.0).await;

    app.database.server().crash().await;
    let scrape = scrape_until(&app, "database_up", "", 0.0).await;
    assert_eq!(scrape.sum("rules", ""), None);
    assert_eq!(scrape.sum("time_to_enforced_seconds_count", ""), Some(2.0));
    scrape_until(&app, "checks_stale", "app=live", 1.0).await;

    app.database.server().restart().await.unwrap();
    scrape_until(&app, "database_up", "", 1.0).await;
    scrape_until(&app, "checks_stale", "app=live", 0.0).await;
}

#[tokio::test]
async fn a_webhook_that_accepts_nothing_has_an_ageing_backlog() {
    let app = with_refusing_webhook().await;
    app.ban(user_ban(1, &["join"], "1h")).await;
    app.ban(user_ban(2, &["join"], "1h")).await;

    let scrape = scrape_until(&app, "webhook_backlog", "app=live webhook=audit", 2.0).await;
    assert!(scrape.sum("webhook_backlog_oldest_age_seconds", "webhook=audit") > Some(0.0));
    assert_eq!(scrape.sum("webhook_dropped", "webhook=audit"), Some(0.0));
}

#[tokio::test]
async fn scrapes_at_the_same_time_share_one_reading_of_the_database() {
    let app = TestApp::setup().without("zego").start().await;
    app.ban(user_ban(7, &["join"], "7d")).await;

    // The time left on the lease is different in each reading.
    let scrapes = futures_util::future::join_all((0..20).map(|_| Scrape::of(&app))).await;
    let left = scrapes.iter().map(|it| it.sum("nearest_lease_end_seconds", "").unwrap().to_bits());
    let readings = left.collect::<BTreeSet<_>>().len();
    assert!(readings <= 3, "{readings} readings");
}

#[tokio::test]
async fn callers_cannot_add_label_values() {
    let app = TestApp::start().await;
    for n in 0..5 {
        app.get(&format!("/made-up-{n}")).await.expect(404);
        app.get(&format!("/v1/providers/made-up-{n}/foreign")).await.expect(404);
        let method = Method::from_bytes(format!("made-up-{n}").as_bytes()).unwrap();
        Answer::of(app.request(method, "/v1/rules")).await.expect(405);
    }

    let scrape = Scrape::of(&app).await;
    assert!(!scrape.0.contains("made-up"), "{}", scrape.0);
    for labels in ["route=unrouted", "route=/v1/providers/{name}/foreign", "method=other"] {
        assert_eq!(scrape.sum("http_request_duration_seconds_count", labels), Some(5.0));
    }
}

#[tokio::test]
async fn the_kept_counts_of_states_follow_every_way_in_which_a_state_changes() {
    let mut app = TestApp::setup().without("agora").zego("max_rules", 3).start().await;
    let rules = kit::ban_all(&app, 1..=40).await;
    until_counted(&app, "zego", 3, 37).await;

    app.lift(&rules[0]).await;
    app.change(&rules[20], json!({"duration": "1s"})).await;
    app.until_state(&rules[20], "zego", "released").await;
    let without_agora = app.setup.clone();
    app.setup = app.setup.clone().agora("kind", "'agora'");
    app.restart().await;
    until_counted(&app, "agora", 38, 0).await;
    until_counted(&app, "zego", 3, 35).await;
    assert_eq!(app.provider("zego").await["standby"], 35);

    // A provider that has been away for a day is forgotten. By then these rules have expired.
    kit::add_foreign(&app.agora, Target::user("1618033988"), Denied::JOIN);
    kit::reconcile(&app, "agora").await;
    let with_agora = std::mem::replace(&mut app.setup, without_agora);
    app.restart_after("26 hours").await;
    app.database.until_forgotten("1618033988").await;
    app.setup = with_agora;
    app.restart().await;
    until_counted(&app, "agora", 0, 0).await;
}

/// Waits until the list of rules and the gauges both show these, and the gauges no others.
async fn until_counted(app: &TestApp, provider: &str, enforced: u8, standby: u8) {
    for (state, count) in [("enforced", enforced), ("standby", standby)] {
        scrape_until(app, "rules", &format!("provider={provider} state={state}"), count.into())
            .await;
        assert_eq!(app.count_in_state(provider, state).await, usize::from(count));
    }
    scrape_until(app, "rules", &format!("provider={provider}"), (enforced + standby).into()).await;
}

#[tokio::test]
async fn refused_callbacks_are_counted_by_cause() {
    let app = TestApp::setup().zego("callback_secret", "'secret'").start().await;
    assert_eq!(Scrape::of(&app).await.sum("callbacks_refused_total", "app=live"), Some(0.0));
    for (provider, padding, status, cause) in [
        ("agora", 0, 401, "no_secret"),
        ("zego", 0, 401, "bad_signature"),
        ("zego", 70_000, 413, "unreadable"),
    ] {
        let body = json!({"padding": " ".repeat(padding)});
        app.post(&format!("/callbacks/live/{provider}"), body).await.expect(status);
        let labels = format!("provider={provider} cause={cause}");
        assert_eq!(Scrape::of(&app).await.sum("callbacks_refused_total", &labels), Some(1.0));
    }
}
