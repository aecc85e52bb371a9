//! A failover loses the last commits, and their event numbers are used again.

use std::collections::BTreeMap;

use super::*;
use crate::webhooks::receiver::Receiver;

/// Bans user 1, and returns that rule with a standby that misses whatever follows.
async fn ban_and_lose_the_standby(app: &TestApp) -> (Value, Database) {
    let rule = app.ban(join_ban(1)).await;
    let standby = app.database.stop_and_copy().await;
    app.database.server().restart().await.unwrap();
    (rule, standby)
}

async fn fail_over(app: &TestApp, proxy: &Proxy, standby: &Database) {
    app.database.server().crash().await;
    proxy.move_to(standby);
}

/// Waits until checks are not stale, and deny exactly these of the users 1 to 9.
async fn until_banned(api: &Api, users: &[u32]) {
    eventually(&format!("checks deny {users:?}"), async || {
        let mut is_right = true;
        for user in 1..=9 {
            let verdict = api.get(&format!("/v1/check?user={user}")).await.expect(200);
            is_right &= verdict["stale"] == false;
            is_right &= verdict["allowed"]["join"] == !users.contains(&user);
        }
        is_right
    })
    .await;
}

#[tokio::test]
async fn checks_notice_another_history_whether_it_is_shorter_as_long_or_longer() {
    let (mut app, proxy) = behind_a_proxy(no_providers()).await;
    let mut late = Vec::new();
    for _ in 0..3 {
        let proxy = Proxy::to(&app.database).await;
        app.setup = proxy.route(&app.setup);
        late.push((app.add_replica().await, proxy));
    }
    let (first, standby) = ban_and_lose_the_standby(&app).await;
    ban_when_possible(&app, 2).await;
    let lift = format!("/v1/rules/{}", first["id"].as_str().unwrap());
    eventually("the lift is accepted", async || app.delete(&lift).await.status == 200).await;
    for (replica, _) in &late {
        until_banned(&replica.api, &[2]).await;
    }

    fail_over(&app, &proxy, &standby).await;
    let mut banned = vec![1];
    for ((replica, proxy), users) in late.iter().zip([3..=3, 4..=4, 5..=8]) {
        for user in users {
            ban_when_possible(&app, user).await;
            banned.push(user);
        }
        proxy.move_to(&standby);
        until_banned(&replica.api, &banned).await;
    }
    until_banned(&app, &banned).await;
}

#[tokio::test]
async fn a_cursor_from_a_lost_history_is_refused_and_older_ones_keep_working() {
    let (app, proxy) = behind_a_proxy(no_providers()).await;
    let (_, standby) = ban_and_lose_the_standby(&app).await;
    ban_when_possible(&app, 2).await;
    let next_of = async |query: &str| {
        let mut next = Value::Null;
        eventually("the feed answers", async || {
            next = app.get(&format!("/v1/events?{query}")).await.body["next"].take();
            next.is_string()
        })
        .await;
        next.as_str().unwrap().to_owned()
    };
    let kept = next_of("limit=1").await;
    let lost = [next_of("limit=2").await, next_of("type=rule.lifted").await];

    fail_over(&app, &proxy, &standby).await;
    for user in 3..=5 {
        ban_when_possible(&app, user).await;
    }
    for cursor in lost {
        let problem = app.get(&format!("/v1/events?after={cursor}")).await.expect(422);
        assert!(problem["errors"][0]["detail"].as_str().unwrap().contains("failover"), "{problem}");
    }
    for cursor in [&kept, "1"] {
        let page = app.get(&format!("/v1/events?after={cursor}")).await.expect(200);
        assert_eq!(page["data"][0]["data"]["target"]["user"], "3");
    }
}

#[tokio::test]
async fn a_webhook_id_is_never_used_for_two_events() {
    let receiver = Receiver::accepting();
    let (app, proxy) = behind_a_proxy(receiver.subscribe("audit", no_providers())).await;
    let (_, standby) = ban_and_lose_the_standby(&app).await;
    ban_when_possible(&app, 2).await;
    receiver.until_accepted([1, 2]).await;

    fail_over(&app, &proxy, &standby).await;
    ban_when_possible(&app, 3).await;
    receiver.until_accepted([1, 2, 3]).await;
    let messages = receiver.messages();
    let by_id: BTreeMap<_, _> =
        messages.iter().map(|message| (message.header("webhook-id"), message.user())).collect();
    assert!(
        by_id.values().eq(&["1", "2", "3"]) || by_id.values().eq(&["1", "3", "2"]),
        "{by_id:?}"
    );
}
