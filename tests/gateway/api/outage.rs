//! With the database away, a caller hears so soon, and all is well again once it is back.

use std::net::SocketAddr;
use std::time::Duration;

use futures_util::future::join_all;
use sqlx::postgres::PgConnectOptions;
use tokio::net::{TcpListener, UnixStream};
use tokio::sync::watch;

use super::*;

/// The promise is 5 seconds. The rest is for a loaded machine, and still catches two waits in a row.
const LIMIT: Duration = Duration::from_secs(8);

async fn assert_unavailable(api: &Api, rule: &Value) {
    let target = json!({"target": {"user": "7"}});
    let requests = [
        ("POST /v1/rules".into(), user_ban(8, &["join"], "1h")),
        ("POST /v1/rules/batch".into(), json!({"rules": [user_ban(9, &["join"], "1h")]})),
        (format!("PATCH {}", path(rule)), json!({"reason": "late"})),
        (format!("DELETE {}", path(rule)), json!({})),
        ("POST /v1/lifts".into(), target.clone()),
        ("POST /v1/kicks".into(), target),
        ("GET /v1/rules".into(), json!({})),
        ("GET /v1/events".into(), json!({})),
        ("GET /v1/providers".into(), json!({})),
    ];
    let waiting = api.waiting();
    let answers = requests.iter().map(|(route, body)| send(&waiting, route, body.to_string()));
    for answer in tokio::time::timeout(LIMIT, join_all(answers)).await.expect("no answer in time") {
        assert_eq!(answer.headers["retry-after"], "1");
        problem(answer, 503, "database_unavailable");
    }
    api.get("/readyz").await.expect(200);
    assert_eq!(api.get("/v1/check?user=7").await.expect(200)["allowed"]["join"], false);
}

async fn assert_recovers(app: &TestApp, rule: &Value) {
    let retrying = app.with_header("Idempotency-Key", "after the outage");
    let post = async || retrying.post("/v1/rules", user_ban(10, &["join"], "1h")).await;
    eventually("a write succeeds", async || post().await.status == 201).await;
    eventually("it is enforced", async || app.denied(&Target::user("10")) == [Denied::JOIN; 2])
        .await;
    assert_eq!(app.reread(rule).await["status"], "active");
    assert_eq!(
        app.database.count("rules").await,
        2,
        "a request that got 503 was carried out later"
    );
}

#[tokio::test]
async fn a_crashed_database_gives_503() {
    let app = TestApp::setup().own_postgres().start().await;
    let rule = app.ban(rule_with(json!({}))).await;
    app.database.server().crash().await;
    assert_unavailable(&app, &rule).await;
    app.database.server().restart().await.unwrap();
    assert_recovers(&app, &rule).await;
}

/// Stands before a private Postgres. While `is_frozen`, connections stay open and carry nothing.
async fn freezable_proxy(url: &str, is_frozen: watch::Receiver<bool>) -> SocketAddr {
    let options: PgConnectOptions = url.parse().unwrap();
    let socket = options.get_socket().unwrap().join(format!(".s.PGSQL.{}", options.get_port()));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move {
        while let Ok((mut client, _)) = listener.accept().await {
            let Ok(mut server) = UnixStream::connect(&socket).await else { continue };
            client.set_nodelay(true).unwrap();
            let mut is_frozen = is_frozen.clone();
            tokio::spawn(async move {
                let mut copying = Box::pin(tokio::io::copy_bidirectional(&mut client, &mut server));
                while is_frozen.wait_for(|frozen| !frozen).await.is_ok() {
                    tokio::select! {
                        biased;
                        _ = is_frozen.changed() => {}
                        _ = &mut copying => return,
                    }
                }
            });
        }
    });
    address
}

#[tokio::test]
async fn a_hanging_database_gives_503() {
    let mut app = TestApp::setup().own_postgres().prepare().await;
    let (freeze, is_frozen) = watch::channel(false);
    let proxy = freezable_proxy(&app.database.url, is_frozen).await;
    let user = app.database.url.parse::<PgConnectOptions>().unwrap().get_username().to_owned();
    let url = format!("'postgres://{user}@{proxy}/postgres?sslmode=disable'");
    app.setup = app.setup.clone().set("database.url", url);
    app.restart().await;

    let rule = app.ban(rule_with(json!({}))).await;
    freeze.send_replace(true);
    assert_unavailable(&app, &rule).await;
    freeze.send_replace(false);
    assert_recovers(&app, &rule).await;
}

#[tokio::test]
async fn a_queue_of_lifts_leaves_connections_for_readers() {
    let app = alone().set("database.max_connections", 8).start().await;
    let mut holder = app.database.connect().await;
    sqlx::raw_sql("BEGIN; SELECT FROM apps FOR UPDATE").execute(&mut holder).await.unwrap();
    let lifts = (0..20).map(|user| app.post("/v1/lifts", json!({"target": {"user": user}})));
    let blocked =
        "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
    let mut most = 0;
    let watching = eventually("the lifts give up", async || {
        most = most.max(app.database.count(blocked).await);
        false
    });
    tokio::select! {
        () = watching => {}
        answers = join_all(lifts) => assert!(answers.iter().all(|answer| answer.status == 503)),
    }
    assert!((1..8).contains(&most), "{most} connections waited for the lock");
}

#[tokio::test]
async fn a_refused_change_gives_its_connection_back_outside_the_transaction() {
    let app = alone().start().await;
    let ended = app.lift(&app.ban(rule_with(json!({}))).await).await;
    // Dropping the connection would end the transaction too, but more than the pool's 8 would be used.
    let mut processes = std::collections::HashSet::<i32>::new();
    let mut observer = app.database.connect().await;
    for _ in 0..20 {
        app.patch(&path(&ended), json!({"reason": "late"})).await.expect(409);
        let connected = sqlx::query_scalar::<_, i32>(
            "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'bangate'",
        );
        processes.extend(connected.fetch_all(&mut observer).await.unwrap());
    }
    assert!(processes.len() <= 10, "{} connections were used", processes.len());
}

#[tokio::test]
async fn connections_that_the_server_has_closed_are_replaced() {
    let app = TestApp::start().await;
    let rule = app.ban(rule_with(json!({}))).await;
    let close = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
                 WHERE datname = current_database() AND application_name = 'bangate'";
    app.database.execute(close).await;
    assert_recovers(&app, &rule).await;
}
