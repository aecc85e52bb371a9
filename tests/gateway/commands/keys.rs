//! `keys`, and the drill for a bot that has gone wrong.

use super::*;
use crate::support::*;

const BOT_KEY: &str = "bot-secret-for-tests";

fn with_bot(limits: &str) -> Setup {
    TestApp::setup()
        .set("apps.live.keys.bot", format!("{{ secret = '{BOT_KEY}', role = 'write'{limits} }}"))
}

async fn ban_all(api: &Api, users: std::ops::Range<u32>) {
    load_bans(api, &Vec::from_iter(users), &["join"]).await;
}

#[tokio::test]
async fn three_commands_stop_a_bot_and_take_back_its_5000_bans() {
    let app = with_bot("").start().await;
    let bot = app.with_key(BOT_KEY);
    let earlier = bot.ban(user_ban(1, &["join"], "7d")).await;
    let moderators = app.ban(user_ban(2, &["join"], "7d")).await;
    let since = moderators["created_at"].as_str().unwrap();
    ban_all(&bot, 1000..6000).await;
    let on_a_victim = app.ban(user_ban(1000, &["publish_audio"], "7d")).await;

    let filters = format!("--filter key=bot --filter created_after={since}");
    let operator = async |line: &str| run_as(&app, ADMIN_KEY, line).await.ok();
    assert_eq!(operator("keys suspend bot").await, "The key bot is suspended.\n");
    assert_eq!(operator(&format!("count {filters}")).await, "5000\n");
    assert_eq!(operator(&format!("lift {filters} --yes")).await, "Rules lifted: 5000.\n");

    for user in (1000..6000).step_by(50).chain([5999]) {
        let verdict = app.get(&format!("/v1/check?user={user}")).await.expect(200);
        assert_eq!(verdict["allowed"]["join"], true, "{user}");
    }
    let state =
        |rule: &Value| [rule["id"].clone(), rule["version"].clone(), rule["expires_at"].clone()];
    let active: Vec<_> = app.all("/v1/rules?status=active").await.iter().map(state).collect();
    assert_eq!(active, [&on_a_victim, &moderators, &earlier].map(state));
    assert_eq!(app.all("/v1/events?type=rule.lifted&limit=1000").await.len(), 5000);
    assert_eq!(
        bot.post("/v1/rules", user_ban(3, &["join"], "7d")).await.expect(403)["code"],
        "key_suspended"
    );
}

#[tokio::test]
async fn a_lift_goes_on_past_what_one_call_lifts() {
    let app = with_bot("").without("agora").without("zego").start().await;
    ban_all(&app.with_key(BOT_KEY), 1..10_002).await;
    let lifted = run(&app, "lift --filter key=bot --yes --json").await;
    assert_says(&lifted.err, &["match: 10001.", "so far: 10000."]);
    assert_eq!(lifted.rules(), [json!({"lifted": 10_001, "remaining": 0, "skipped": 0})]);
    assert_eq!(run(&app, "count").await.ok(), "0\n");
}

#[tokio::test]
async fn keys_are_listed_with_their_limits_and_suspended_until_they_are_resumed() {
    let limits = ", previous_secret = 'old-bot-secret-for-tests', own_rules_only = true, \
                  targets = ['user'], max_duration = '1h', max_rules_per_minute = 9, priority = 'low'";
    let app = with_bot(limits).start().await;
    let admin = async |line: &str| run_as(&app, ADMIN_KEY, line).await;
    let ban = async || run_as(&app, BOT_KEY, "ban --user 7 --duration 1m").await;

    admin("keys suspend bot --actor ann --reason runaway").await.ok();
    let table = admin("keys").await.ok();
    assert_has_row(&table, &["bot", "write", "suspended", "never", "not", "used"]);
    assert_has_row(&table, &["viewer", "read", "active"]);
    assert_says(
        &table,
        &[
            "own_rules_only=true targets=user max_duration=3600s max_rules_per_minute=9 priority=low",
        ],
    );
    assert!(!(table + &admin("keys --json").await.ok()).contains("secret-for-tests"));
    ban().await.fails_with(&["suspended"]);
    assert_says(&admin("events").await.ok(), &["key.suspended", "ann", "runaway", "key=bot"]);

    assert_eq!(admin("keys resume bot").await.ok(), "The key bot is active.\n");
    ban().await.ok();
    for (line, cause) in [
        ("keys suspend", "<NAME>"),
        ("keys suspend admin", "422"),
        ("keys suspend nobody", "404"),
        ("keys suspend bot/resume?", "404"),
    ] {
        admin(line).await.fails_with(&[cause]);
    }
    run(&app, "keys suspend bot").await.fails_with(&["the role admin"]);
}

#[tokio::test]
async fn a_narrow_keys_lift_says_what_it_has_passed_over() {
    let app = with_bot(", own_rules_only = true").start().await;
    for key in [BOT_KEY, WRITE_KEY] {
        run_as(&app, key, "ban --user 7 --permanent --wait 0").await.ok();
    }
    let lifted = run_as(&app, BOT_KEY, "lift --filter user=7 --yes").await;
    assert_says(&lifted.err, &["may not lift them: 1."]);
    assert_eq!(lifted.ok(), "Rules lifted: 1.\n");
    assert_eq!(app.all("/v1/rules?status=active").await[0]["key"], "backend");
}
