//! Import against a gateway that enforces, refuses, is busy or goes away.

use std::process::Stdio;
use std::time::{Duration, Instant};

use actix_web::http::StatusCode;
use actix_web::{HttpRequest, HttpResponse, HttpServer, web};
use parking_lot::Mutex;
use tokio::io::AsyncWriteExt;

use super::*;

/// Stands before a gateway, and answers 503 to the chosen batches after passing them on.
struct Proxy {
    url: String,
    state: web::Data<ProxyState>,
}

struct ProxyState {
    api: Api,
    loses: fn(usize) -> bool,
    /// When each batch came, and its size.
    batches: Mutex<Vec<(Instant, usize)>>,
    /// What it answers to the next request for the list of rules.
    stale_rules: Mutex<Option<String>>,
}

impl Proxy {
    fn start(api: &Api, loses: fn(usize) -> bool) -> Self {
        let (batches, stale_rules) = Default::default();
        let state = web::Data::new(ProxyState { api: api.clone(), loses, batches, stale_rules });
        let shared = state.clone();
        let server = HttpServer::new(move || {
            let app = actix_web::App::new().app_data(web::PayloadConfig::new(64 << 20));
            app.app_data(shared.clone()).default_service(web::to(Self::pass_on))
        });
        let server = server.workers(1).disable_signals().bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", server.addrs()[0]);
        tokio::spawn(server.run());
        Self { url, state }
    }

    async fn pass_on(
        state: web::Data<ProxyState>,
        request: HttpRequest,
        body: web::Bytes,
    ) -> HttpResponse {
        if let Some(page) = state.stale_rules.lock().take_if(|_| request.path() == "/v1/rules") {
            return HttpResponse::Ok().body(page);
        }
        let method = request.method().as_str().parse().unwrap();
        let mut call = state.api.request(method, &request.uri().to_string());
        let mut is_lost = false;
        if let Some(key) = request.headers().get("idempotency-key") {
            call = call.header("idempotency-key", key.as_bytes());
            let mut batches = state.batches.lock();
            is_lost = (state.loses)(batches.len());
            batches.push((Instant::now(), body.len()));
        }
        let answer = Answer::of(call.body(body)).await;
        if is_lost {
            return HttpResponse::ServiceUnavailable().insert_header(("Retry-After", "1")).finish();
        }
        HttpResponse::build(StatusCode::from_u16(answer.status).unwrap()).body(answer.text)
    }

    async fn import(&self, list: &str, flags: &[&str]) -> Run {
        with_file(command("import", &self.url, WRITE_KEY), list, &[FOR_GOOD, flags].concat()).await
    }
}

fn users(count: usize) -> String {
    (1..=count).fold("user\n".into(), |list, user| format!("{list}{user}\n"))
}

#[tokio::test]
async fn a_piped_list_is_enforced_and_a_refused_row_does_not_stop_the_rest() {
    let app = TestApp::setup().set("apps.live.protected.users", "['9']").start().await;
    let mut import = command("import", &app.url, WRITE_KEY);
    import.args(["-", "--privileges", "join"]).stdin(Stdio::piped());
    let mut child = import.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let list = b"user,duration,expires_at\n9,1h,\n7,1h,\n8,,2020-01-01T00:00:00Z\n";
    child.stdin.take().unwrap().write_all(list).await.unwrap();
    let output = child.wait_with_output().await.unwrap();

    let (out, err) = (String::from_utf8(output.stdout), String::from_utf8(output.stderr).unwrap());
    assert_eq!(output.status.code(), Some(1));
    assert_eq!(out.unwrap(), "3 rows: 1 created, 1 with an end in the past, 1 refused.\n");
    assert!(err.starts_with("line 2: ") && err.contains("protected_target"), "{err}");
    eventually("it is enforced", async || app.denied(&Target::user("7")) == [Denied::JOIN; 2])
        .await;
}

#[tokio::test]
async fn nothing_is_written_by_a_dry_run_or_for_a_file_with_one_bad_row() {
    let app = plain_app().await;
    import(&app, users(1500) + "5.9E+08\n", FOR_GOOD).await.fails_with(&["line 1502"]);
    import(&app, users(1), FOR_GOOD).await.ok();
    let planned = import(&app, users(2), &[FOR_GOOD, &["--dry-run"]].concat()).await;
    assert_eq!(planned.err, "Dry run. 2 rows: 1 to create, 1 already there.\n");
    assert_eq!(planned.rules(), [user_ban(2, &["join"], "permanent")]);
    assert_eq!(app.database.count("rules").await, 1);
}

#[tokio::test]
async fn a_batch_whose_answer_is_lost_is_repeated_after_retry_after_and_made_once() {
    let app = plain_app().await;
    let proxy = Proxy::start(&app, |batch| batch == 0);
    assert_eq!(proxy.import(&users(3), &[]).await.ok(), "3 rows: 3 created.\n");
    assert_eq!(app.database.count("rules").await, 3);
    let batches = proxy.state.batches.lock();
    assert!(batches[1].0 - batches[0].0 >= Duration::from_secs(1));
}

#[tokio::test]
async fn an_import_that_was_cut_off_is_finished_by_the_next() {
    let app = plain_app().await;
    let cut_off =
        Proxy::start(&app, |batch| batch > 0).import(&users(2100), &["--retries", "0"]).await;
    cut_off.fails_with(&["running it again", "503"]);
    let said = import(&app, users(2100), FOR_GOOD).await.ok();
    assert_eq!(said, "2100 rows: 100 created, 2000 already there.\n");
    assert_eq!(app.database.count("rules").await, 2100);
}

#[tokio::test]
async fn a_sync_that_was_cut_off_has_lifted_nothing_and_is_finished_by_the_next() {
    let (app, flags) = (plain_app().await, ["--sync", "feed", "--allow-shrink", "--retries", "0"]);
    let proxy = Proxy::start(&app, |batch| batch == 1);
    proxy.import("user\ngone\n", &flags).await.ok();
    proxy.import(&users(1001), &flags).await.fails_with(&["running it again", "503"]);
    assert_eq!(active_users(&app).await.len(), 1001);

    let said = proxy.import(&users(1001), &flags).await.ok();
    assert_eq!(said, "1001 rows: 1 created, 1000 already there. No longer listed: 1 lifted.\n");
    assert_eq!(app.database.count("rules").await, 1002);
}

#[tokio::test]
async fn a_rule_that_ends_during_a_sync_is_banned_again_only_if_it_expired() {
    let app = plain_app().await;
    let list = "user,duration\nexpired,1d\npardoned,1d\n";
    import(&app, list, &[FOR_GOOD, &["--sync", "feed"]].concat()).await.ok();
    let proxy = Proxy::start(&app, |_| false);
    *proxy.state.stale_rules.lock() = Some(app.get("/v1/rules").await.text);
    let rules = app.all("/v1/rules?limit=2").await;
    app.lift(&rules[0]).await;
    app.change(&rules[1], json!({"duration": "1s"})).await;
    eventually("it expires", async || active_users(&app).await.is_empty()).await;

    let said = proxy.import(list, &["--sync", "feed"]).await.ok();
    assert_eq!(said, "2 rows: 1 created, 1 left lifted.\n");
    assert_eq!(active_users(&app).await, ["expired"]);
}

#[tokio::test]
async fn batches_of_large_rules_are_cut_by_size() {
    let app = plain_app().await;
    let proxy = Proxy::start(&app, |_| false);
    let metadata = json!({"note": "x".repeat(4000)}).to_string();
    proxy.import(&users(300), &["--metadata", &metadata]).await.ok();
    assert_eq!(app.database.count("rules").await, 300);
    let sizes: Vec<usize> = proxy.state.batches.lock().iter().map(|batch| batch.1).collect();
    assert!(sizes.len() == 2 && sizes[0] < 1 << 20, "{sizes:?}");
}

#[tokio::test]
async fn the_key_is_in_no_help_and_no_error() {
    let app = plain_app().await;
    let secret = "hush-hush-hush-hush";
    let (dashed, spaced) = (format!("--{secret}"), format!("{secret} {secret}"));
    let with_password = app.url.replace("//", &format!("//me:{secret}@"));
    let elsewhere = format!("{}/elsewhere", app.url);
    for (flags, cause) in [
        (&["--help"][..], "BANGATE_KEY"),
        (&[], "does not know this API key"),
        (&["--key", &dashed], "does not know this API key"),
        (&["--key", &spaced], "without spaces"),
        (&["--key", READ_KEY], "403"),
        (&["--key", ""], "no API key"),
        (&["--url", &with_password], "no credentials"),
        (&["--url", &elsewhere], "404"),
    ] {
        let import = command("import", &app.url, secret);
        let run = with_file(import, users(1), &[FOR_GOOD, flags].concat()).await;
        let said = run.out + &run.err;
        assert!(said.contains(cause), "{said}");
        assert!(!said.contains(secret) && !said.contains(READ_KEY), "{said}");
    }
}

#[tokio::test]
async fn protected_rows_and_those_that_a_provider_cannot_express_are_counted() {
    let app = TestApp::setup().set("apps.live.protected.users", "['9']").start().await;
    let list = "user\n7\nann\n9\nbo\n";
    let counts = "\nRows with a protected target: 1, from line 4.\n\
                  Rows that agora cannot express: 2, from line 3 (an Agora uid is a number";

    let flags = [FOR_GOOD, &["--dry-run"]].concat();
    let planned = with_file(command("import", &app.url, READ_KEY), list, &flags).await;
    assert!(
        planned.err.contains(&format!("4 rows: 3 to create, 1 refused.{counts}")),
        "{}",
        planned.err
    );
    assert_eq!(planned.rules().len(), 3);
    assert_eq!(app.database.count("rules").await, 0);

    let run = import(&app, list, FOR_GOOD).await;
    assert_eq!(run.out, "4 rows: 3 created, 1 refused.\n");
    assert!(run.err.contains(counts) && !run.err.contains("zego"), "{}", run.err);
}
