//! `bangate demo`: a gateway, a private Postgres and the three simulators, all gone at the end.

use std::net::{SocketAddr, TcpListener};

use anyhow::{Context, ensure};
use serde_json::json;
use tracing::level_filters::LevelFilter;

use super::{logging, serve};
use crate::banlist::shell_words;
use crate::simulator::{
    Agora, Denied, LiveKit, Server, Simulator, Target, Zego, agora, livekit, zego,
};
use crate::{Config, Gateway};

const KEY: &str = "bangate-demo-key";
/// A narrow key, for trying limits and the brake.
const BOT_KEY: &str = "bangate-demo-bot-key";
const ROOM: &str = "open-mic";
/// The `host` label of the joins in [`ROOM`].
const HOST: &str = "usr_2mq9xd";
/// Who is in [`ROOM`] at the start: the app's ID, which ZEGO uses too, the Agora uid, the address
/// and the device.
const GUESTS: [(&str, &str, &str, &str); 3] = [
    (HOST, "1001", "198.51.100.23", "dev_17c0"),
    ("usr_5tw1pe", "1002", "198.51.100.61", "dev_52be"),
    ("usr_9hc4rb", "1003", "2001:db8:4::17", "dev_93fa"),
];

#[derive(clap::Args)]
pub(super) struct Options {
    /// A loopback address to serve on
    #[arg(long, default_value = "127.0.0.1:8080", value_name = "ADDR", value_parser = crate::config::address)]
    listen: SocketAddr,
    /// How long the providers hold a ban between renewals, 10s to 24h
    #[arg(long, default_value = "24h")]
    lease: String,
}

pub(super) async fn run(options: Options) -> anyhow::Result<()> {
    ensure!(
        options.listen.ip().is_loopback(),
        "the demo's admin key is public, so it listens on loopback only"
    );
    logging::start(LevelFilter::WARN);
    // Said now, and not after Postgres has started.
    TcpListener::bind(options.listen).with_context(|| {
        format!("cannot listen on {} (choose another port with --listen)", options.listen)
    })?;
    serve::run_until_signal(start(&options)).await
}

async fn start(options: &Options) -> anyhow::Result<(Gateway, impl Sized + use<>)> {
    let (agora, zego) = (Server::start(Agora::default())?, Server::start(Zego::default())?);
    let livekit = Server::start(LiveKit::default())?;
    let endpoints = [agora.url(), zego.url(), livekit.url()];
    agora.with(|it, now| {
        it.add_foreign(
            Target::user("424242"),
            Denied::JOIN,
            now + chrono::TimeDelta::hours(20),
            now,
        )
    });

    let mut config = Config::from_toml(&settings(options, &endpoints))?;
    let (url, postgres) = temporary_database().await?;
    config.database.url = Some(url.into());
    let gateway = Gateway::start(config).await?;
    let url = format!("http://{}", gateway.address());
    agora.deliver_callbacks_to(&format!("{url}/callbacks/demo/agora"))?;
    zego.deliver_callbacks_to(&format!("{url}/callbacks/demo/zego"))?;
    livekit.deliver_callbacks_to(&format!("{url}/callbacks/demo/livekit"))?;
    seed(&url).await.context("cannot make the demo's first rules")?;
    for (user, uid, ip, _) in GUESTS {
        let at_agora = agora.with(|it, now| it.join(ROOM, uid, ip, now).is_ok());
        let at_zego = zego.with(|it, now| it.join(ROOM, user, ip, now).is_ok());
        ensure!(at_agora && at_zego, "the simulators do not let {user} in");
    }
    println!("{}\n{}", tour(&url, &endpoints), shell_tour(&url));
    Ok((gateway, (agora, zego, livekit, postgres)))
}

#[cfg(feature = "private-postgres")]
async fn temporary_database() -> anyhow::Result<(String, impl Send)> {
    let postgres = crate::private_postgres::PrivatePostgres::temporary().await?;
    Ok((postgres.url().to_owned(), postgres))
}

#[cfg(not(feature = "private-postgres"))]
async fn temporary_database() -> anyhow::Result<(String, ())> {
    anyhow::bail!("the demo needs a private Postgres, which this build leaves out")
}

fn settings(options: &Options, [agora_url, zego_url, livekit_url]: &[String; 3]) -> String {
    let (listen, lease) = (options.listen, json!(options.lease));
    format!(
        r#"
        listen = "{listen}"
        [apps.demo]
        keys.demo = {{ secret = "{KEY}", role = "admin" }}
        keys.bot = {{ secret = "{BOT_KEY}", role = "write", own_rules_only = true, targets = ["user", "room_user"], max_duration = "24h", max_rules_per_minute = 100 }}
        compat = {{ agora_app_id = "{agora_id}", zego_app_id = {zego_id} }}
        protected.users = ["recorder"]
        [apps.demo.providers.agora]
        kind = "agora"
        endpoints = ["{agora_url}"]
        lease = {lease}
        app_id = "{agora_id}"
        customer_id = "{}"
        customer_secret = "{}"
        callback_secret = "{}"
        [apps.demo.providers.zego]
        kind = "zego"
        endpoints = ["{zego_url}"]
        lease = {lease}
        app_id = {zego_id}
        server_secret = "{}"
        callback_secret = "{}"
        [apps.demo.providers.livekit]
        kind = "livekit"
        endpoints = ["{livekit_url}"]
        api_key = "{}"
        api_secret = "{}"
        "#,
        agora::CUSTOMER_ID,
        agora::CUSTOMER_SECRET,
        agora::CALLBACK_SECRET,
        zego::SERVER_SECRET,
        zego::CALLBACK_SECRET,
        livekit::API_KEY,
        livekit::API_SECRET,
        agora_id = agora::APP_ID,
        zego_id = zego::APP_ID,
    )
}

/// Gives the console something to show.
async fn seed(url: &str) -> reqwest::Result<()> {
    let rules = json!({"rules": [
        {"target": {"ip": "203.0.113.7"}, "privileges": ["join"], "permanent": true, "reason": "Bot traffic", "actor": "abuse-filter"},
        {"target": {"room": "giveaway-42"}, "privileges": ["join"], "duration": "30d", "reason": "Scam stream", "actor": "mod-3"},
        {"target": {"user": "70211", "room": "karaoke"}, "privileges": ["publish_audio"], "duration": "2h", "reason": "Shouting over others", "actor": "mod-17"},
        {"target": {"user": "88104"}, "privileges": ["join"], "duration": "7d", "reason": "Harassment", "actor": "mod-17", "reference": "T-1042"},
    ]});
    let client = crate::http_client::builder().no_proxy().build()?;
    // A join is refused until the gateway has loaded its rules.
    while !client.get(format!("{url}/readyz")).send().await?.status().is_success() {
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    }
    let joins = GUESTS.map(|(user, uid, ip, device)| {
        let (ids, labels) = (json!({"agora": uid}), json!({"host": HOST, "device": device}));
        ("joins", json!({"user": user, "room": ROOM, "ip": ip, "ids": ids, "labels": labels}))
    });
    for (path, body) in joins.into_iter().chain([("rules/batch", rules)]) {
        let request = client.post(format!("{url}/v1/{path}")).bearer_auth(KEY);
        request.header("Prefer", "wait=5").json(&body).send().await?.error_for_status()?;
    }
    Ok(())
}

fn tour(url: &str, [agora, zego, livekit]: &[String; 3]) -> String {
    let curl = format!("curl -sw '\\n' -H 'Authorization: Bearer {KEY}'");
    let post = format!("{curl} -H 'Prefer: wait=5' -H 'Content-Type: application/json'");
    let (user, uid) = ("usr_8f3ak2", "589517928");
    let enter = format!(
        r#"curl -sw '\n' {agora}/_sim/join -d '{{"room": "channel1", "user": "{uid}"}}'
curl -sw '\n' {zego}/_sim/join -d '{{"room": "channel1", "user": "{user}"}}'
curl -sw '\n' {livekit}/_sim/join -d '{{"room": "channel1", "user": "{user}"}}'"#
    );
    format!(
        r#"bangate is running against a simulated Agora, ZEGO and LiveKit. Ctrl-C stops it, and nothing is kept.

  Console   {url}/console   (key: {KEY})
  API docs  {url}/docs

# Your backend is about to issue tokens to {user}, whom Agora knows by a number
{post} {url}/v1/joins \
  -d '{{"user": "{user}", "room": "channel1", "ids": {{"agora": {uid}}}}}'

# They enter the room on all three providers
{enter}

# Ban them for an hour, by your own ID
{post} {url}/v1/rules \
  -d '{{"target": {{"user": "{user}"}}, "privileges": ["join"], "duration": "60m"}}'

# Agora and ZEGO each hold the ban under their own ID, and check denies the user
curl -sw '\n' {agora}/_sim/rules {zego}/_sim/rules
{curl} '{url}/v1/check?user={user}&room=channel1'

# They have been removed, and cannot come back. LiveKit holds no bans, so there they are removed again
curl -sw '\n' {agora}/_sim/rooms {zego}/_sim/rooms {livekit}/_sim/rooms
{enter}

# Lift the ban
{post} {url}/v1/lifts \
  -d '{{"target": {{"user": "{user}"}}}}'
"#
    )
}

/// The tools for hosts and for whoever is on call, as commands of this very program.
fn shell_tour(url: &str) -> String {
    let program = std::env::current_exe().unwrap_or_else(|_| "bangate".into());
    let program = shell_words(&[program.to_string_lossy()]);
    let [_, (viewer, ..), (troll, _, _, device)] = GUESTS;
    format!(
        r#"# The rest is shown with the shell commands
export BANGATE_URL={url} BANGATE_KEY={KEY}
bangate() {{ command {program} "$@"; }}

# The host of {ROOM} blocks a viewer from all of their shows, and tells them why
bangate ban --user {viewer} --label host={HOST} --owner {HOST} --duration 30d --message 'The host has blocked you'
bangate check --user {viewer} --room tomorrows-show --label host={HOST}

# Look up a user's device, and ban whoever uses it
bangate joins --user {troll}
bangate ban --label device={device} --duration 7d --reference T-1043

# Mute everyone but the host, keep newcomers out, and then end both
bangate ban --room {ROOM} --privileges publish_audio --except {HOST} --duration 1h
bangate ban --room {ROOM} --lock --duration 15m
bangate lift --room {ROOM}

# A bot bans the wrong user. Suspend its key, count its rules and lift them
bangate ban --key {BOT_KEY} --user 31337 --duration 1h
bangate keys suspend bot
bangate count --filter key=bot
bangate lift --filter key=bot --yes
bangate events --filter user=31337
"#
    )
}
