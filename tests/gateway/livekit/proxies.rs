//! The settings in `deploy/livekit`, run by the proxies themselves.

use std::fs::{File, read_to_string, write};
use std::path::Path;

use bangate::simulator::livekit::Media;
use percent_encoding::percent_decode;
use tempfile::TempDir;
use tokio::process::{Child, Command};

use super::real::free_port;
use super::stage::*;
use crate::support::*;

const JOIN_KEY: &str = "join-secret-for-tests";

#[derive(Clone, Copy, PartialEq)]
enum Program {
    Nginx,
    Caddy,
}

struct Front {
    url: String,
    folder: TempDir,
    _process: Child,
}

impl Front {
    /// Only the addresses, the key and the place of the log differ from the shipped file.
    async fn start(program: Program, stage: &Stage, fails_open: bool) -> Self {
        let (folder, port) = (tempfile::tempdir().unwrap(), free_port());
        let name = if program == Program::Nginx { "nginx.conf" } else { "Caddyfile" };
        let shipped = Path::new(env!("CARGO_MANIFEST_DIR")).join("deploy/livekit").join(name);
        let settings = read_to_string(shipped)
            .unwrap()
            .replace("127.0.0.1:7880", stage.url.trim_start_matches("http://"))
            .replace("127.0.0.1:8080", stage.app.url.trim_start_matches("http://"))
            .replace("listen 7443", &format!("listen 127.0.0.1:{port}"))
            .replace("http://:7443 {", &format!("http://:{port} {{\nbind 127.0.0.1"))
            .replace("\n{\n", "\n{\nadmin off\n")
            .replace("a-join-key-of-bangate", JOIN_KEY)
            .replace("/var/log/nginx/livekit.log", "/dev/stderr")
            .replace("#open ", if fails_open { "" } else { "# " });
        let mut command;
        if program == Program::Nginx {
            let scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
            let scratch = scratch.map(|it| format!("{it}_temp_path .;")).concat();
            let main = "daemon off; master_process off; pid pid; error_log stderr; events {}";
            write(folder.path().join(name), format!("{main} http {{ {scratch}\n{settings} }}"))
                .unwrap();
            command = Command::new("nginx");
            command.args(["-e", "stderr", "-c", name, "-p"]).arg(folder.path());
        } else {
            write(folder.path().join(name), settings).unwrap();
            command = Command::new("caddy");
            command.arg("run").env_remove("XDG_CONFIG_HOME").env("HOME", folder.path());
        }
        let log = folder.path().join("log");
        command
            .current_dir(&folder)
            .stderr(File::options().create(true).append(true).open(&log).unwrap());
        let mut process = command.env("no_proxy", "*").kill_on_drop(true).spawn().unwrap();
        eventually("the proxy listens", async || {
            assert!(process.try_wait().unwrap().is_none(), "{}", read_to_string(&log).unwrap());
            tokio::net::TcpStream::connect(("127.0.0.1", port)).await.is_ok()
        })
        .await;
        Self { url: format!("http://127.0.0.1:{port}"), folder, _process: process }
    }

    /// Every token starts with these letters.
    fn assert_no_token_is_logged(&self) {
        let log = read_to_string(self.folder.path().join("log")).unwrap();
        assert!(!log.is_empty() && !log.contains("eyJ"), "{log}");
    }
}

async fn stage_with_a_join_key() -> Stage {
    let key = format!("{{ secret = '{JOIN_KEY}', role = 'join' }}");
    Stage::start_with(setup().set("apps.live.keys.proxy", key)).await
}

async fn guards_every_way_in(program: Program) {
    let mut stage = stage_with_a_join_key().await;
    let closed = Front::start(program, &stage, false).await;
    let open = Front::start(program, &stage, true).await;
    let client = stage.client.clone();
    let status = async |request: reqwest::RequestBuilder| Answer::of(request).await.status;
    let validate = |front: &Front, token: &str| {
        client.get(format!("{}/rtc/validate?access_token={token}", front.url))
    };

    let bob = stage.join_through(&closed.url, "bob").await;
    stage.speak(&bob).await;
    stage.ban(user_ban("ann", &["join"], "1h")).await;
    assert!(!stage.is_in(&stage.join_through(&closed.url, "ann").await).await);
    let (banned, welcome) = (token("ann", json!({})), token("cat", json!({})));
    for front in [&closed, &open] {
        for path in ["/rtc", "/rtc/v1", "/rtc/validate", "/rtc/v1/validate", "//rtc", "/%72tc"] {
            let url = format!("{}{path}?access_token={banned}", front.url);
            assert_eq!(status(client.get(url)).await, 403, "{path}");
        }
        let whip = format!("{}/whip/v1", front.url);
        assert_eq!(status(client.post(&whip).bearer_auth(&banned).body("v=0")).await, 403);
        let preflight =
            client.request(reqwest::Method::OPTIONS, format!("{whip}?access_token={banned}"));
        assert_ne!(status(preflight).await, 403);
        let disguised = validate(front, &banned)
            .header("X-Forwarded-Uri", format!("/rtc?access_token={welcome}"));
        assert_eq!(status(disguised).await, 403);
        assert_eq!(status(validate(front, "")).await, 401);
        assert_eq!(status(validate(front, &welcome)).await, 200);
        let long = token("cat", json!({"padding": "x".repeat(20_000)}));
        assert_eq!(status(validate(front, &long)).await, 200);

        assert_eq!(Answer::of(client.get(&front.url)).await.text, "OK");
        for token in [&banned, "", &welcome] {
            let request = validate(front, token).header("Origin", "http://app.example");
            let headers = Answer::of(request).await.headers;
            assert_eq!(headers.get_all("access-control-allow-origin").iter().count(), 1);
        }

        // No size gets a banned user past the gate, not even where it fails open.
        let past_caddys_limit = if program == Program::Nginx { 403 } else { 431 };
        for (bytes, expected) in
            [(88 << 10, 403), (94 << 10, past_caddys_limit), (576 << 10, past_caddys_limit)]
        {
            let large = token("ann", json!({"padding": "x".repeat(bytes)}));
            let head = format!("GET /rtc?access_token={large} HTTP/1.1");
            assert_eq!(status_of_head(&front.url, &head).await, expected, "{bytes}");
        }
    }

    // The proxy says where a client is, whatever the client says.
    let rule = json!({"target": {"ip": "127.0.0.1"}, "privileges": ["join"], "duration": "1h"});
    let rule = stage.ban(rule).await;
    stage.until_out(&bob).await;
    assert_eq!(
        status(validate(&closed, &welcome).header("X-Forwarded-For", "192.0.2.1")).await,
        403
    );
    stage.lift(&rule).await;

    let bob = stage.join_through(&closed.url, "bob").await;
    stage.speak(&bob).await;
    stage.app.stop().await;
    assert!(status(validate(&closed, &welcome)).await >= 500);
    assert_eq!(status(validate(&open, &welcome)).await, 200);
    let service = client.post(format!("{}/twirp/livekit.RoomService/ListRooms", closed.url));
    let backend = token("backend", json!({"roomList": true}));
    assert_eq!(status(service.bearer_auth(backend).json(&json!({}))).await, 200);
    stage.until_received(&bob, Media::Audio, true).await;
    closed.assert_no_token_is_logged();
    open.assert_no_token_is_logged();
}

async fn passes_a_bans_message_on(program: Program) {
    let stage = stage_with_a_join_key().await;
    let front = Front::start(program, &stage, false).await;
    let validate = async |user| {
        let url = format!("{}/rtc/validate?access_token={}", front.url, token(user, json!({})));
        Answer::of(stage.client.get(url)).await
    };
    // As long as a message may be, and nearly three times that once it is encoded.
    let message = format!("$host {{x}} 100% {}", "禁".repeat(80));
    let mut with_message = user_ban("ann", &["join"], "1h");
    with_message["message"] = json!(message);
    stage.ban(with_message).await;
    stage.ban(user_ban("bob", &["join"], "1h")).await;

    let refusal = validate("ann").await;
    assert_eq!(refusal.status, 403);
    let passed_on = percent_decode(refusal.headers["bangate-message"].as_bytes());
    assert_eq!(passed_on.decode_utf8().unwrap(), message);
    assert_eq!(refusal.headers["access-control-expose-headers"], "Bangate-Message");
    for (user, status) in [("bob", 403), ("cat", 200)] {
        let answer = validate(user).await;
        assert_eq!((answer.status, answer.headers.get("bangate-message")), (status, None));
    }
}

#[tokio::test]
#[ignore = "needs nginx; .ci/steps/livekit runs it"]
async fn nginx_guards_every_way_in() {
    guards_every_way_in(Program::Nginx).await;
}

#[tokio::test]
#[ignore = "needs Caddy; .ci/steps/livekit runs it"]
async fn caddy_guards_every_way_in() {
    guards_every_way_in(Program::Caddy).await;
}

#[tokio::test]
#[ignore = "needs nginx; .ci/steps/livekit runs it"]
async fn nginx_passes_a_bans_message_on() {
    passes_a_bans_message_on(Program::Nginx).await;
}

#[tokio::test]
#[ignore = "needs Caddy; .ci/steps/livekit runs it"]
async fn caddy_passes_a_bans_message_on() {
    passes_a_bans_message_on(Program::Caddy).await;
}
