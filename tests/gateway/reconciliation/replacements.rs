//! Finding foreign rules, and telling beforehand which of them a ban would overwrite.

use crate::guarantees::kit::*;
use crate::support::*;

async fn foreign(api: &Api, provider: &str, query: &str) -> Vec<Value> {
    api.all(&format!("/v1/providers/{provider}/foreign?limit=1&{query}")).await
}

fn as_replaced(rule: &Value) -> Value {
    json!([{"provider": "zego", "id": rule["id"], "privileges": rule["privileges"], "expires_at": rule["expires_at"]}])
}

#[tokio::test]
async fn foreign_rules_are_found_by_each_part_of_their_target() {
    let app = TestApp::setup().without("zego").start().await;
    let targets =
        [user(7001), user(700), Target::room_user("hall", "7001"), Target::ip("192.0.2.1")];
    let ids = targets.map(|target| add_foreign(&app.agora, target, Denied::JOIN).to_string());
    reconcile(&app, "agora").await;
    for (query, expected) in [
        ("user=7001", &[0, 2][..]),
        ("room=hall", &[2]),
        ("user=700&room=hall", &[]),
        ("ip=192.0.2.1", &[3]),
        ("user=%22%7D", &[]),
    ] {
        let found = foreign(&app, "agora", query).await;
        let expected: Vec<_> = expected.iter().map(|&position| &*ids[position]).collect();
        assert_eq!(found.iter().map(|it| &it["id"]).collect::<Vec<_>>(), expected, "{query}");
    }
    app.get("/v1/providers/agora/foreign?user=%00").await.expect(422);
}

#[tokio::test]
async fn a_preview_names_exactly_the_foreign_rules_that_the_ban_then_overwrites() {
    let app = TestApp::setup().callbacks().zego("audio_video", "'per_stream'").start().await;
    let labels = json!({"host": "bo"});
    let rule = |target: Value| json!({"target": target, "privileges": ["join"], "duration": "2h"});
    let with = |mut rule: Value, name: &str, value: Value| {
        rule[name] = value;
        rule
    };
    let in_room = Target::room_user;
    let cases = [
        (user(1), rule(json!({"user": "1"})), true),
        (user(2), rule(json!({"user": "2", "room": "hall"})), false),
        (user(3), user_ban(3, &["publish_audio"], "2h"), false),
        (user(4), with(rule(json!({"user": "44"})), "ids", json!({"zego": "4"})), true),
        (Target::room("e"), with(rule(json!({"room": "e"})), "lock", true.into()), false),
        (in_room("f", "6"), rule(json!({"ip": "10.0.6.0/24"})), true),
        (in_room("g", "7"), rule(json!({"room": "g", "labels": labels})), true),
        (in_room("h", "8"), with(rule(json!({"room": "h"})), "except", json!(["8"])), false),
        (in_room("i", "9"), rule(json!({"user": "9"})), false),
        (in_room("j", "10"), rule(json!({"ip": "10.0.10.1"})), true),
    ];
    for (target, ..) in &cases {
        add_foreign(&app.zego, target.clone(), Denied::PUBLISH);
        add_foreign(&app.agora, target.clone(), Denied::PUBLISH);
        if let (Some(room), Some(user)) = (&target.room, &target.user) {
            let join = json!({"user": user, "room": room, "ip": format!("10.0.{user}.1"), "labels": labels});
            app.post("/v1/joins", join).await.expect(200);
        }
    }
    for provider in PROVIDERS {
        reconcile(&app, provider).await;
    }
    let listed = foreign(&app, "zego", "").await;
    let rules: Vec<_> = cases.iter().map(|(_, rule, _)| rule).collect();
    let previews = app.post("/v1/previews", json!({"rules": rules})).await.expect(200);
    for rule in rules {
        app.ban(rule.clone()).await;
    }
    app.until_no_work().await;

    for (position, (target, rule, replaces)) in cases.iter().enumerate() {
        assert_eq!(app.denied(target)[1].join, *replaces, "{rule}");
        let its_own = listed.iter().find(|it| it["target"] == json!(target)).unwrap();
        let expected = if *replaces { as_replaced(its_own) } else { json!([]) };
        assert_eq!(previews["data"][position]["replaces"], expected, "{rule}");
    }
}

#[tokio::test]
async fn a_foreign_rule_names_the_one_at_another_provider_that_its_adoption_would_overwrite() {
    let app = TestApp::start().await;
    add_foreign(&app.agora, user(1), Denied::JOIN);
    add_foreign(&app.agora, user(2), Denied::JOIN);
    add_foreign(&app.zego, user(1), Denied::PUBLISH);
    for provider in PROVIDERS {
        reconcile(&app, provider).await;
    }
    let (at_agora, at_zego) = (foreign(&app, "agora", "").await, foreign(&app, "zego", "").await);
    assert_eq!(at_agora[0]["replaces"], as_replaced(&at_zego[0]));
    assert_eq!([&at_agora[1]["replaces"], &at_zego[0]["replaces"]], [&json!([]); 2]);
}
