//! Callers who ask too much are turned away, and nobody else is.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use reqwest::RequestBuilder;
use sqlx::PgConnection;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::task::JoinSet;

use super::*;

const QUIET_KEY: &str = "secret-of-the-quiet-app";
const LOCK_THE_APP: &str = "BEGIN; SELECT FROM apps WHERE name = 'live' FOR NO KEY UPDATE";
const WAITING_FOR_A_LOCK: &str =
    "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";

/// The app `live`, whose calls to Agora outlast the test, and a client of the app `quiet`.
async fn two_apps() -> (TestApp, Api) {
    // Both ends of each caller's connection are in this process.
    let (_, most_files) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    setrlimit(Resource::RLIMIT_NOFILE, most_files.min(10_240), most_files).unwrap();
    let setup = TestApp::setup()
        .without("zego")
        .agora("timeout", "'2m'")
        .set("apps.live.compat", "{ agora_app_id = 'id', forward = true }")
        .set("apps.quiet.keys.admin", format!("{{ secret = '{QUIET_KEY}', role = 'admin' }}"));
    let app = setup.start().await;
    app.until_reconciled().await;
    let quiet = app.with_key(QUIET_KEY);
    (app, quiet)
}

/// Callers who keep sending a request, until this is dropped.
struct Flood {
    _callers: JoinSet<()>,
}

impl Flood {
    /// Returns once one of the callers has been turned away.
    async fn past_the_share(callers: usize, request: impl Fn(usize) -> RequestBuilder) -> Self {
        let (mut tasks, is_overloaded) = (JoinSet::new(), Arc::new(AtomicBool::new(false)));
        for request in (0..callers).map(request) {
            let is_overloaded = Arc::clone(&is_overloaded);
            tasks.spawn(async move {
                loop {
                    let answer = Answer::of(request.try_clone().unwrap()).await;
                    if answer.status == 503 && answer.text.contains("overloaded") {
                        is_overloaded.store(true, Ordering::Relaxed);
                        tokio::time::sleep(Duration::from_secs(1)).await;
                    }
                }
            });
        }
        eventually("a caller is turned away", async || is_overloaded.load(Ordering::Relaxed)).await;
        Self { _callers: tasks }
    }
}

/// Has Agora never answer this query. The result tells how many calls hang, which leaves out those
/// that Agora has refused for their rate.
fn hang(app: &TestApp, query: &'static str) -> impl Fn() -> usize + use<> {
    let hanging = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&hanging);
    app.agora.inject(move |call| {
        (call.action == query).then(|| {
            counter.fetch_add(1, Ordering::Relaxed);
            Fault::Hang
        })
    });
    move || hanging.load(Ordering::Relaxed)
}

async fn hold(app: &TestApp, lock: &'static str) -> PgConnection {
    let mut holder = app.database.connect().await;
    sqlx::raw_sql(lock).execute(&mut holder).await.unwrap();
    holder
}

async fn assert_writes(api: &Api) {
    let rule = api.post("/v1/rules", user_ban(7, &["join"], "1h")).await.expect(201);
    api.delete(&path(&rule)).await.expect(200);
}

async fn assert_joins(api: &Api) {
    api.post("/v1/joins", json!({"user": "8", "room": "lobby"})).await.expect(200);
}

async fn assert_reads(api: &Api) {
    api.get("/v1/rules").await.expect(200);
}

async fn assert_undisturbed(api: &Api) {
    assert_writes(api).await;
    assert_joins(api).await;
    assert_reads(api).await;
    api.get("/v1/presence?room=lobby").await.expect(200);
}

#[tokio::test]
async fn presence_reads_that_wait_for_a_provider_stop_nobody_else() {
    let (app, quiet) = two_apps().await;
    let hanging = hang(&app, "channel_users");
    let read = |room| app.request(Method::GET, &format!("/v1/presence?room=room-{room}"));
    let _flood = Flood::past_the_share(600, read).await;

    assert_undisturbed(&quiet).await;
    assert_writes(&app).await;
    assert_joins(&app).await;
    assert_reads(&app).await;
    // They outlive their requests, and have a limit of their own.
    eventually("64 readings hang", async || hanging() >= 64).await;
    assert_undisturbed(&quiet).await;
    assert_eq!(hanging(), 64);
}

#[tokio::test]
async fn forwarded_calls_that_wait_for_a_provider_stop_nobody_else() {
    let (app, quiet) = two_apps().await;
    let hanging = hang(&app, "channels");
    let url = format!("{}/dev/v1/channel/id", app.url);
    let forward = |_| app.client.get(&url).basic_auth("viewer", Some(READ_KEY));
    let _flood = Flood::past_the_share(129, forward).await;
    eventually("128 calls hang", async || hanging() == 128).await;

    assert_eq!(Answer::of(forward(0)).await.expect(503)["reason"], "overloaded");
    assert_undisturbed(&quiet).await;
    assert_writes(&app).await;
    assert_joins(&app).await;
    assert_reads(&app).await;
}

#[tokio::test]
async fn erasures_that_wait_for_their_apps_lock_leave_the_pool_to_others() {
    let (app, quiet) = two_apps().await;
    let mut holder = hold(&app, LOCK_THE_APP).await;
    let erase = |user| app.request(Method::POST, "/v1/erasures").json(&json!({"user": user}));
    let _flood = Flood::past_the_share(65, erase).await;
    app.database.until_someone_waits_for(&mut holder).await;

    quiet.post("/v1/erasures", json!({"user": "9"})).await.expect(200);
    assert_undisturbed(&quiet).await;
    assert_joins(&app).await;
    assert_reads(&app).await;
    let waiting = app.database.count(WAITING_FOR_A_LOCK).await;
    assert!(waiting <= 2, "{waiting} connections wait, and not just one erasure and the writer");
}

#[tokio::test]
async fn writes_that_wait_for_their_apps_lock_stop_nobody_else() {
    let (app, quiet) = two_apps().await;
    let _holder = hold(&app, LOCK_THE_APP).await;
    let ban =
        |user| app.request(Method::POST, "/v1/rules").json(&user_ban(user + 100, &["join"], "1h"));
    let _flood = Flood::past_the_share(513, ban).await;

    assert_undisturbed(&quiet).await;
    assert_joins(&app).await;
    assert_reads(&app).await;
}

#[tokio::test]
async fn a_key_that_has_used_up_the_writes_can_still_be_suspended() {
    let (app, _) = two_apps().await;
    let holder = hold(&app, LOCK_THE_APP).await;
    let bot = app.with_key(WRITE_KEY);
    let ban =
        |user| bot.request(Method::POST, "/v1/rules").json(&user_ban(user + 100, &["join"], "1h"));
    let _flood = Flood::past_the_share(600, ban).await;

    let suspend = async || app.post("/v1/keys/backend/suspend", json!({})).await;
    assert_eq!(suspend().await.body["code"], "database_unavailable", "it waits for the lock");
    drop(holder);
    eventually("the key is suspended", async || suspend().await.status == 200).await;
}

#[tokio::test]
async fn slow_reads_leave_the_pool_to_others() {
    let (app, quiet) = two_apps().await;
    let _holder = hold(&app, "BEGIN; LOCK TABLE deliveries").await;
    let read = |_| app.request(Method::GET, "/v1/webhooks");
    let _flood = Flood::past_the_share(513, read).await;

    assert_undisturbed(&quiet).await;
    assert_writes(&app).await;
    assert_joins(&app).await;
}

#[tokio::test]
async fn batches_that_never_arrive_use_up_only_their_own_apps_memory() {
    let (app, quiet) = two_apps().await;
    let head = format!(
        "POST /v1/rules/batch HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer {WRITE_KEY}\r\n\
         Content-Length: {}\r\n\r\n",
        8 << 20
    );
    let batch = json!({"rules": [user_ban(7, &["join"], "1h")]});
    let mut stalled = Vec::new();
    eventually("a batch is turned away", async || {
        let mut socket = TcpStream::connect(app.url.trim_start_matches("http://")).await.unwrap();
        socket.write_all(head.as_bytes()).await.unwrap();
        stalled.push(socket);
        app.post("/v1/rules/batch", batch.clone()).await.body["code"] == "overloaded"
    })
    .await;
    assert!(stalled.len() >= 8, "half of 128 MiB is eight such bodies");

    quiet.post("/v1/rules/batch", batch.clone()).await.expect(200);
    app.post("/v1/previews", batch).await.expect(200);
    assert_writes(&app).await;
}
