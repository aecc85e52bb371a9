//! One app is flooded on each route in turn, while another makes joins and bans.

use std::io::Write;
use std::time::{Duration, Instant};

use bangate::simulator::livekit::join_token;
use bangate::simulator::zego;
use base64::prelude::{BASE64_STANDARD, Engine};
use chrono::Utc;

use crate::load;
use crate::report::{Times, at_most, line};
use crate::rig::{self, Rig};
use crate::support::*;

const QUIET_KEY: &str = "secret-of-the-quiet-app";
const CONNECTIONS: usize = 600;
/// The flood has this long to fill its share, before the quiet app is timed.
const HEAD_START: Duration = Duration::from_secs(1);
const SPAN: Duration = Duration::from_secs(4);
/// How long the flooded app's provider takes to say who is in a room.
const SLOW_ANSWER: Duration = Duration::from_secs(5);

/// Writes one request of a flood.
type Request = fn(&mut Vec<u8>);

/// Each gets a new gateway, so that none is timed with the work that another has left.
const FLOODS: [(&str, Request); 12] = [
    ("checks", |it| load::get(it, format_args!("/v1/check?user={}", user()))),
    ("lists", |it| load::get(it, format_args!("/v1/rules"))),
    ("previews", |it| load::post(it, "/v1/previews", &batch())),
    ("presence", |it| load::get(it, format_args!("/v1/presence?provider=agora&room={}", user()))),
    ("forwarded calls", forwarded_call),
    ("reconciliations", |it| load::post(it, "/v1/providers/agora/reconcile", "{}")),
    ("erasures", |it| load::post(it, "/v1/erasures", &json!({"user": user()}).to_string())),
    ("joins", |it| load::post(it, "/v1/joins", &join().to_string())),
    ("the gate", gate),
    ("kicks", |it| load::post(it, "/v1/kicks", &json!({"target": join()}).to_string())),
    ("bans", |it| load::post(it, "/v1/rules", &rig::rule(user()))),
    ("batches", |it| load::post(it, "/v1/rules/batch", &batch())),
];

pub async fn run() {
    for (name, request) in FLOODS {
        let livekit = livekit_simulator();
        let rig = start(&livekit.url()).await;
        let quiet = rig.with_key(QUIET_KEY);
        let usual = Pace::of(&quiet, SPAN / 2).await;
        let flooding = load::run(rig.address(), CONNECTIONS, HEAD_START + SPAN, request);
        let timing = async {
            tokio::time::sleep(HEAD_START).await;
            Pace::of(&quiet, SPAN).await
        };
        let (flood, beside) = tokio::join!(flooding, timing);
        line(
            format!("{name} from {CONNECTIONS} connections, by status"),
            format!("{:?}", flood.statuses),
        );
        at_most("  the other app's joins and bans that failed", beside.failures as f64, 0.0);
        for (what, usual, beside) in
            [("join", usual.joins, beside.joins), ("ban", usual.bans, beside.bans)]
        {
            let (usual, beside) = (usual.median_ms(), beside.median_ms());
            at_most(
                format!("  its median {what}, {beside:.1} ms / {usual:.1} ms alone"),
                beside / usual,
                2.0,
            );
        }
    }
}

/// The quiet app has ZEGO to itself, and the flooded one has Agora and LiveKit.
async fn start(livekit_url: &str) -> Rig {
    let setup = rig::defaults()
        .without("zego")
        .with_livekit(livekit_url)
        .set("apps.live.compat", "{ agora_app_id = 'id', forward = true }")
        .set("apps.quiet.keys.admin", format!("{{ secret = '{QUIET_KEY}', role = 'admin' }}"));
    let rig = Rig::start_with(&present_binary(), setup, |app| {
        let zego = format!(
            "{{ kind = 'zego', app_id = {}, server_secret = '{}', endpoints = ['{}'] }}",
            zego::APP_ID,
            zego::SERVER_SECRET,
            app.zego.url(),
        );
        app.setup.clone().set("apps.quiet.providers.zego", zego)
    })
    .await;
    for query in ["channels", "channel_users"] {
        rig.app.agora.fail_all(query, Fault::Delay(SLOW_ANSWER));
    }
    rig
}

/// What one caller saw, who made a join and a ban by turns.
#[derive(Default)]
struct Pace {
    joins: Times,
    bans: Times,
    failures: u64,
}

impl Pace {
    async fn of(api: &Api, span: Duration) -> Self {
        let (mut pace, started) = (Self::default(), Instant::now());
        while started.elapsed() < span {
            for (path, body, times) in [
                ("/v1/joins", join(), &mut pace.joins),
                ("/v1/rules", user_ban(user(), &["join"], "1h"), &mut pace.bans),
            ] {
                let sent = Instant::now();
                pace.failures += u64::from(api.post(path, body).await.status >= 300);
                times.0.push(sent.elapsed());
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        pace
    }
}

fn user() -> u64 {
    rig::fresh_users(1).start
}

fn join() -> Value {
    json!({"user": user(), "room": "lobby"})
}

fn batch() -> String {
    rig::batch(rig::fresh_users(100).map(rig::rule))
}

fn forwarded_call(request: &mut Vec<u8>) {
    let credentials = BASE64_STANDARD.encode(format!("viewer:{READ_KEY}"));
    let headers = format_args!("Host: bench\r\nAuthorization: Basic {credentials}");
    write!(request, "GET /dev/v1/channel/id HTTP/1.1\r\n{headers}\r\n\r\n").unwrap();
}

fn gate(request: &mut Vec<u8>) {
    let token = join_token("lobby", &user().to_string(), json!({}), Utc::now());
    let headers =
        format_args!("Host: bench\r\nBangate-Key: {READ_KEY}\r\nAuthorization: Bearer {token}");
    write!(request, "GET /v1/gate/livekit HTTP/1.1\r\n{headers}\r\n\r\n").unwrap();
}
