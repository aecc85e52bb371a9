//! Each limit of a key against each way in, on two replicas.

use futures_util::future::join_all;

use super::ways::Outcome::{Done, Forbidden, OverQuota};
use super::ways::*;
use super::*;
use crate::guarantees::kit::{in_minutes, submit};
use crate::operations::metrics::scrape_until;

const HOUR: i64 = 3600;

fn ban_on(target: Value) -> Value {
    ban_with(0, json!({"target": target}))
}

#[tokio::test]
async fn targets_hold_on_every_way_in() {
    let app = bot_with("targets = ['room_user']").start().await;
    let other = app.add_replica().await;
    let bots = [Bot::at(&app, &app), Bot::at(&app, &other.api)];
    for (number, way) in Making::all().enumerate() {
        for (replica, bot) in bots.iter().enumerate() {
            let room = json!({"room": format!("hall-{number}-{replica}")});
            assert_eq!(bot.make(way, &room, HOUR).await, Forbidden, "{way:?}");
        }
        assert_eq!(bots[number % 2].make(way, &in_lobby(1 + number), HOUR).await, Done, "{way:?}");
    }
    for (number, way) in Touching::all().enumerate() {
        submit(&app, ban_on(json!({"room": format!("stage-{number}")}))).await;
        for bot in &bots {
            assert_eq!(bot.touch_newest(way, 60).await, Forbidden, "{way:?}");
        }
        submit(&app, ban_on(in_lobby(100 + number))).await;
        assert_eq!(bots[number % 2].touch_newest(way, 60).await, Done, "{way:?}");
    }
}

#[tokio::test]
async fn each_kind_of_target_is_allowed_by_its_own_name_and_labels_need_theirs_as_well() {
    let labels = json!({"host": "bo"});
    let targets = [
        (json!({"user": "1"}), vec!["user"]),
        (json!({"user": "1", "room": "a"}), vec!["room_user"]),
        (json!({"room": "a"}), vec!["room"]),
        (json!({"ip": "192.0.2.1"}), vec!["ip"]),
        (json!({"ip": "192.0.2.0/24"}), vec!["range"]),
        (json!({"labels": labels}), vec!["labels"]),
        (json!({"user": "1", "labels": labels}), vec!["user", "labels"]),
    ];
    let secret = |number: usize| format!("{BOT_KEY}-{number}");
    let mut setup = alone();
    for (number, (_, kinds)) in targets.iter().enumerate() {
        let key =
            format!("{{ secret = '{}', role = 'write', targets = {kinds:?} }}", secret(number));
        setup = setup.set(&format!("apps.live.keys.narrow{number}"), key);
    }
    let app = setup.start().await;
    for (number, (_, allowed)) in targets.iter().enumerate() {
        let (key, reference) = (app.with_key(&secret(number)), format!("round-{number}"));
        let mut within_limits = 0;
        for (target, needed) in &targets {
            let is_allowed = needed.iter().all(|kind| allowed.contains(kind));
            let answer = key.post("/v1/rules", ban_on(target.clone())).await;
            assert_eq!(answer.status, if is_allowed { 201 } else { 403 }, "{allowed:?}: {target}");
            let preview =
                key.post("/v1/previews", json!({"rules": [ban_on(target.clone())]})).await;
            let code = preview.expect(200)["data"][0]["error"]["code"].take();
            assert_eq!(code == "forbidden", !is_allowed, "{allowed:?}: {target}");
            submit(&app, ban_with(0, json!({"target": target, "reference": reference}))).await;
            within_limits += usize::from(is_allowed);
        }
        let lift = json!({"filter": {"reference": reference}, "at_most": within_limits});
        assert_eq!(
            key.post("/v1/rules/lift", lift).await.expect(200),
            json!({"lifted": within_limits, "remaining": 0, "skipped": targets.len() - within_limits}),
        );
    }
}

#[tokio::test]
async fn max_duration_holds_on_every_way_in() {
    let app = bot_with("max_duration = '1h'").start().await;
    let other = app.add_replica().await;
    let bots = [Bot::at(&app, &app), Bot::at(&app, &other.api)];
    for (number, way) in Making::RULES.into_iter().enumerate() {
        // A foreign rule's end is read off another clock, to the second.
        let over = HOUR + if way == Making::Adoption { 120 } else { 1 };
        let within = HOUR - if way == Making::Adoption { 120 } else { 0 };
        for (replica, bot) in bots.iter().enumerate() {
            let target = in_lobby(100 * (1 + replica) + number);
            assert_eq!(bot.make(way, &target, over).await, Forbidden, "{way:?}");
        }
        let target = in_lobby(1 + number);
        assert_eq!(bots[number % 2].make(way, &target, within).await, Done, "{way:?}");
    }
    let bot = app.with_key(BOT_KEY);
    let until =
        json!({"target": {"user": "9"}, "privileges": ["join"], "expires_at": in_minutes(61)});
    for rule in [user_ban(9, &["join"], "permanent"), until] {
        assert!(
            refused(bot.post("/v1/rules", rule).await, 403, "forbidden").contains("max_duration")
        );
    }
}

#[tokio::test]
async fn no_change_gets_past_max_duration_since_it_counts_from_the_rules_creation() {
    let mut app = bot_with("max_duration = '1h'").start().await;
    let permanent = submit(&app, user_ban(9, &["publish_audio"], "permanent")).await;
    assert_eq!(Bot::at(&app, &app).make(Making::ZegoSet, &in_lobby(1), HOUR).await, Done);
    app.restart_after("40 minutes").await;

    let bot = Bot::at(&app, &app);
    assert_eq!(bot.make(Making::ZegoSet, &in_lobby(1), HOUR / 2).await, Forbidden);
    for (way, seconds) in Touching::CHANGES.into_iter().zip([600, 900]) {
        assert_eq!(bot.touch_newest(way, HOUR / 2).await, Forbidden, "{way:?}");
        assert_eq!(bot.touch_newest(way, seconds).await, Done, "{way:?}");
    }
    let (bot, own) = (app.with_key(BOT_KEY), app.all("/v1/rules?key=bot").await.remove(0));
    refused(bot.patch(&path(&own), json!({"permanent": true})).await, 403, "forbidden");
    let widening = json!({"privileges": ["join"]});
    refused(bot.patch(&path(&permanent), widening).await, 403, "forbidden");
    bot.patch(&path(&permanent), json!({"reason": "noted"})).await.expect(200);
}

#[tokio::test]
async fn own_rules_only_holds_on_every_way_in() {
    let app = bot_with("own_rules_only = true").start().await;
    let other = app.add_replica().await;
    let bots = [Bot::at(&app, &app), Bot::at(&app, &other.api)];
    for (number, way) in Touching::all().enumerate() {
        submit(&app, ban_on(in_lobby(100 + number))).await;
        for bot in &bots {
            assert_eq!(bot.touch_newest(way, 60).await, Forbidden, "{way:?}");
        }
        assert_eq!(bots[0].make(Making::Single, &in_lobby(1 + number), HOUR).await, Done);
        assert_eq!(bots[1].touch_newest(way, 60).await, Done, "{way:?}");
    }
}

#[tokio::test]
async fn a_zego_set_or_delete_leaves_another_keys_rule_on_the_same_target() {
    let mut app = bot_with("").start().await;
    assert_eq!(Bot::at(&app, &app).make(Making::ZegoSet, &in_lobby(1), HOUR).await, Done);
    app.database.execute("UPDATE rules SET key_name = 'backend'").await;
    app.setup = with_bot(app.setup.clone(), "write", "own_rules_only = true");
    app.restart().await;

    let bot = Bot::at(&app, &app);
    assert_eq!(bot.make(Making::ZegoSet, &in_lobby(1), 60).await, Done);
    assert_eq!(bot.touch_newest(Touching::ZegoDelete, 0).await, Done);
    let active = app.all("/v1/rules?status=active").await;
    assert_eq!(
        [column(&active, "/key"), column(&active, "/version")],
        [json!(["backend"]), json!([1])]
    );
}

#[tokio::test]
async fn a_zego_set_over_another_keys_puts_the_ban_under_the_key_that_asked() {
    let app = bot_with("").start().await;
    let bot = Bot::at(&app, &app);
    assert_eq!(bot.make(Making::ZegoSet, &in_lobby(1), HOUR).await, Done);
    app.database.execute("UPDATE rules SET key_name = 'backend'").await;

    assert_eq!(bot.make(Making::ZegoSet, &in_lobby(1), 60).await, Done);
    let rules = app.all("/v1/rules").await;
    assert_eq!(
        [column(&rules, "/key"), column(&rules, "/status")],
        [json!(["bot", "backend"]), json!(["active", "lifted"])]
    );
}

#[tokio::test]
async fn a_zego_kick_of_more_users_than_the_quota_has_left_removes_nobody() {
    let app = bot_with("max_rules_per_minute = 2").start().await;
    let bot = Bot::at(&app, &app);
    let two = "KickoutUser&RoomId=lobby&UserId[]=1&UserId[]=2";
    assert_eq!(bot.zego(&format!("{two}&UserId[]=3")).await, OverQuota);
    assert_eq!(bot.actions().await.len(), 0);
    assert_eq!(bot.zego(two).await, Done);
    assert_eq!(bot.actions().await.len(), 2);
}

#[tokio::test]
async fn an_adoption_at_the_quota_counts_as_a_refusal() {
    let app = bot_with("max_rules_per_minute = 1").start().await;
    let bot = Bot::at(&app, &app);
    assert_eq!(bot.make(Making::Adoption, &in_lobby(1), HOUR).await, Done);
    assert_eq!(bot.make(Making::Adoption, &in_lobby(2), HOUR).await, OverQuota);
    let labels = "key=bot cause=quota_exceeded";
    scrape_until(&app, "key_requests_refused_total", labels, 1.0).await;
}

#[tokio::test]
async fn every_way_in_uses_the_one_quota_of_all_replicas_and_lifts_go_on() {
    let limit = format!("max_rules_per_minute = {}", Making::all().count());
    let mut app = bot_with(&limit).start().await;
    let other = app.add_replica().await;
    let bots = [Bot::at(&app, &app), Bot::at(&app, &other.api)];
    for (first_user, expected) in [(1, Done), (100, OverQuota)] {
        for (number, way) in Making::all().enumerate() {
            let target = in_lobby(first_user + number);
            assert_eq!(bots[number % 2].make(way, &target, HOUR).await, expected, "{way:?}");
        }
    }
    assert_eq!(bots[0].touch_newest(Touching::Patch, 60).await, Done);
    assert_eq!(bots[1].touch_newest(Touching::Delete, 0).await, Done);

    app.restart().await;
    let answer = app.with_key(BOT_KEY).post("/v1/rules", ban_with(7, json!({}))).await;
    let wait: u32 = answer.headers["retry-after"].to_str().unwrap().parse().unwrap();
    assert!((1..=60).contains(&wait), "{wait}");
    refused(answer, 429, "quota_exceeded");
}

#[tokio::test]
async fn requests_that_race_on_two_replicas_get_exactly_the_quota() {
    let app = with_bot(alone(), "write", "max_rules_per_minute = 25").start().await;
    let other = app.add_replica().await;
    let bots = [app.with_key(BOT_KEY), other.api.with_key(BOT_KEY)];
    let rules: Value = (1..=5).map(|user| ban_with(user, json!({}))).collect();
    bots[0].post("/v1/rules/batch", json!({"rules": rules})).await.expect(200);
    let bans = (0..40).map(|user| bots[user % 2].post("/v1/rules", ban_with(user, json!({}))));
    let answers = join_all(bans).await;
    let with_status = |status| answers.iter().filter(|it| it.status == status).count();
    assert_eq!([with_status(201), with_status(429)], [20, 20]);
    assert_eq!(count(&app, "key=bot").await, 25);
}

#[tokio::test]
async fn a_batch_is_refused_item_by_item_and_a_repeat_gets_the_first_answer_for_no_quota() {
    let app = with_bot(alone(), "write", "max_rules_per_minute = 3, max_duration = '1h'");
    let app = app.start().await;
    let other = app.add_replica().await;
    let as_bot = |api: &Api, key| api.with_key(BOT_KEY).with_header("Idempotency-Key", key);
    let single = submit(&as_bot(&app, "one"), user_ban(9, &["join"], "1h")).await;
    assert_eq!(submit(&as_bot(&other.api, "one"), user_ban(9, &["join"], "1h")).await, single);

    let rules: Value = ["1h", "2h", "1h", "1h"].map(|end| user_ban(1, &["join"], end)).into();
    let mut answers = Vec::new();
    for replica in [&*app, &other.api] {
        let answer = as_bot(replica, "many").post("/v1/rules/batch", json!({"rules": rules})).await;
        answers.push(answer.expect(200)["data"].take());
    }
    let codes = column(answers[0].as_array().unwrap(), "/error/code");
    assert_eq!(codes, json!([null, "forbidden", null, "quota_exceeded"]));
    assert_eq!(answers[0], answers[1]);
    assert_eq!(submit(&as_bot(&app, "one"), user_ban(9, &["join"], "1h")).await, single);
    assert_eq!(count(&app, "").await, 3);
}

#[tokio::test]
async fn another_keys_idempotency_key_gets_a_key_nothing_and_a_refusal_leaves_it_free() {
    let app = bot_with("targets = ['user'], max_duration = '1h'").start().await;
    let room = json!({"room": "lobby"});
    for (key, route, body) in [
        ("a", "/v1/rules", ban_on(room.clone())),
        ("b", "/v1/rules", user_ban(1, &["join"], "permanent")),
        ("c", "/v1/kicks", json!({"target": room})),
    ] {
        let admin = app.with_header("Idempotency-Key", key);
        refused(admin.with_key(BOT_KEY).post(route, body.clone()).await, 403, "forbidden");
        assert!(admin.post(route, body.clone()).await.status < 300, "{route}");
        refused(admin.with_key(BOT_KEY).post(route, body).await, 403, "forbidden");
    }
    assert_eq!([count(&app, "key=admin").await, count(&app, "key=bot").await], [2, 0]);
}

#[tokio::test]
async fn a_keys_own_actor_is_recorded_on_every_way_in_whatever_the_request_says() {
    let app = bot_with("actor = 'spam-bot'").start().await;
    let bot = Bot::at(&app, &app);
    for (number, way) in Making::all().enumerate() {
        assert_eq!(bot.make(way, &in_lobby(1 + number), HOUR).await, Done, "{way:?}");
    }
    for (number, way) in Touching::all().enumerate() {
        submit(&app, ban_on(in_lobby(100 + number))).await;
        assert_eq!(bot.touch_newest(way, 60).await, Done, "{way:?}");
    }
    let api = app.with_key(BOT_KEY);
    let rule = submit(&api, ban_with(7, json!({"actor": "mia"}))).await;
    api.patch(&path(&rule), json!({"duration": "5m", "actor": "mia"})).await.expect(200);
    let lifted = api.delete(&format!("{}?actor=mia", path(&rule))).await.expect(200);
    assert_eq!([&lifted["actor"], &lifted["lifted"]["actor"]], ["spam-bot"; 2]);
    for event in bot.actions().await {
        assert_eq!(event["actor"], "spam-bot", "{event}");
    }
}

#[tokio::test]
async fn a_narrow_key_cannot_mute_a_stream_through_a_forwarded_call() {
    let mute = "SetForbidStreamRule&RoomId=lobby&StreamId=camera&DisableAudio=true\
                &DisableVideo=true&EffectiveTime=600";
    let setup = bot_with("max_duration = '1m'").zego("kind", "'zego'");
    let app = setup.set("apps.live.compat.forward", true).start().await;
    assert_eq!(Bot::at(&app, &app).zego(mute).await, Forbidden);
    assert_eq!(calls(&app.zego, "SetForbidStreamRule"), 0);
}
