//! Handing the gateway to bots and hosts: narrow keys, owners, the brake, undo and search.

mod history;
mod limits;
mod owners;
mod roles;
mod rotation;
mod search;
mod suspension;
mod undo;
mod ways;

use crate::support::*;

const BOT_KEY: &str = "bot-secret-for-tests";

/// An app without providers, for what does not depend on them.
fn alone() -> Setup {
    TestApp::setup().without("agora").without("zego")
}

/// Adds the key `bot`. `limits` are further TOML pairs, with commas between them.
fn with_bot(setup: Setup, role: &str, limits: &str) -> Setup {
    let pairs = format!("secret = '{BOT_KEY}', role = '{role}', {limits}");
    setup.set("apps.live.keys.bot", format!("{{ {} }}", pairs.trim_end_matches([',', ' '])))
}

/// A ban of an hour on this user, with these fields added or replaced.
fn ban_with(user: impl ToString, fields: Value) -> Value {
    let mut rule = user_ban(user, &["join"], "1h");
    rule.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    rule
}

/// Bans these users in batches, without waiting for the providers.
async fn ban_many(api: &Api, users: std::ops::RangeInclusive<u32>) {
    load_bans(api, &Vec::from_iter(users), &["join"]).await;
}

fn path(rule: &Value) -> String {
    format!("/v1/rules/{}", rule["id"].as_str().unwrap())
}

/// The value at `pointer` in each item.
fn column<'a>(items: impl IntoIterator<Item = &'a Value>, pointer: &str) -> Value {
    items.into_iter().map(|item| item.pointer(pointer).cloned()).collect()
}

async fn count(api: &Api, query: &str) -> u64 {
    api.get(&format!("/v1/rules/count?{query}")).await.expect(200)["count"].as_u64().unwrap()
}

/// One key's entry in `/v1/keys`.
async fn listed_key(api: &Api, name: &str) -> Value {
    let keys = api.all("/v1/keys").await;
    keys.into_iter().find(|key| key["name"] == name).expect("the key should be listed")
}

/// `action` is `suspend` or `resume`.
async fn switch_bot(api: &Api, action: &str) -> Value {
    api.post(&format!("/v1/keys/bot/{action}"), json!({})).await.expect(200)
}

/// The answer must be a problem with this status and code. Returns its `detail`.
#[track_caller]
fn refused(answer: Answer, status: u16, code: &str) -> String {
    assert_eq!((answer.status, &answer.body["code"]), (status, &json!(code)), "{}", answer.text);
    answer.body["detail"].as_str().unwrap().to_owned()
}
