//! Whatever cannot express labels, `except` or a lock leaves such a rule out, and never takes it for a wider one.

use bangate::simulator::{agora, zego};
use md5::{Digest, Md5};
use reqwest::Method;

use super::*;

/// Returns the rules, the first of which has the number 1.
async fn make_one_of_each(app: &Api) -> Vec<Value> {
    let mut rules = Vec::new();
    for body in [
        ban(json!({"user": "7", "labels": {"host": "bo"}})),
        ban(json!({"room": SHOW, "labels": {"role": "guest"}})),
        rule(json!({"ip": IP}), "join", json!({"except": ["1"]})),
        mute_all_but(&["1"]),
        lock(SHOW),
    ] {
        rules.push(app.ban(body).await);
    }
    rules
}

#[tokio::test]
async fn the_drop_in_routes_neither_list_nor_change_them() {
    let setup = without_providers().set("apps.live.compat.agora_app_id", json!(agora::APP_ID));
    let app = setup.set("apps.live.compat.zego_app_id", zego::APP_ID).start().await;
    let rules = make_one_of_each(&app).await;
    let agora = async |method: Method, fields: &str| {
        let url = format!("{}/dev/v1/kicking-rule?appid={}{fields}", app.url, agora::APP_ID);
        Answer::of(app.client.request(method, url).basic_auth("admin", Some(ADMIN_KEY))).await
    };
    assert_eq!(agora(Method::GET, "").await.expect(200)["rules"], json!([]));
    for id in 1..=rules.len() {
        for (method, time) in
            [(Method::DELETE, ""), (Method::PUT, "&time=5"), (Method::PUT, "&time=0")]
        {
            agora(method, &format!("&id={id}{time}")).await.expect(404);
        }
    }

    let zego = async |query: &str| {
        let (app_id, nonce, now) = (zego::APP_ID, rand::random::<u64>(), Utc::now().timestamp());
        let signature = hex::encode(Md5::digest(format!("{app_id}{nonce}{ADMIN_KEY}{now}")));
        let signed =
            format!("AppId={app_id}&SignatureNonce={nonce}&Timestamp={now}&Signature={signature}");
        app.get(&format!("/?{signed}&Action={query}")).await.expect(200)
    };
    for (kind, target) in
        [(1, format!("IP={IP}")), (2, format!("RoomId={SHOW}")), (3, "UserId=7".into())]
    {
        assert_eq!(
            zego(&format!("DescribeForbidUserRules&RuleType={kind}")).await["Data"]["RuleList"],
            json!([])
        );
        assert_eq!(
            zego(&format!("DelForbidUserRule&RuleType={kind}&{target}")).await["Code"],
            50_124
        );
    }
    assert_eq!(app.all("/v1/events?limit=100").await.len(), rules.len(), "nothing has changed");
}

#[tokio::test]
async fn a_lift_by_target_takes_exactly_its_labels_and_with_rooms_all_of_a_users() {
    let app = without_providers().start().await;
    let lift = async |body: Value| {
        let lifted = app.post("/v1/lifts", body).await.expect(200);
        lifted["data"].as_array().unwrap().iter().map(|it| it["target"].clone()).collect::<Vec<_>>()
    };
    let [plain, blocked, narrower] = [
        json!({"user": "7"}),
        json!({"user": "7", "labels": {"host": "bo"}}),
        json!({"user": "7", "labels": {"host": "bo", "role": "guest"}}),
    ];
    for target in [&plain, &blocked, &narrower] {
        app.ban(ban(target.clone())).await;
    }
    assert_eq!(lift(json!({"target": {"labels": {"host": "bo"}}})).await, [Value::Null; 0]);
    assert_eq!(lift(json!({"target": blocked})).await, [blocked]);
    assert_eq!(lift(json!({"target": plain})).await, std::slice::from_ref(&plain));
    assert_eq!(lift(json!({"target": plain, "include_rooms": true})).await, [narrower]);
}

#[tokio::test]
async fn the_shell_commands_of_the_first_version_are_not_shown_them() {
    let app = without_providers().start().await;
    let plain = app.ban(ban(json!({"user": "7"}))).await;
    let rules = make_one_of_each(&app).await;
    let old = app.with_header("User-Agent", "bangate/0.1.0");
    assert_eq!(old.all("/v1/rules?limit=2").await, [plain]);
    for rule in &rules {
        assert!(
            old.get(&path(rule)).await.expect(404)["detail"]
                .as_str()
                .unwrap()
                .contains("newer bangate")
        );
    }
    let known_to_the_old_checks = "rules WHERE left(target, 1) IN ('i', 'r', 'u', 'm')";
    assert_eq!(app.database.count(known_to_the_old_checks).await, 1);
}

#[tokio::test]
async fn a_rule_and_its_event_have_only_the_fields_that_it_uses() {
    let app = without_providers().start().await;
    let used = json!({"except": ["1"], "lock": true, "message": "later", "owner": "bo", "reference": "T-1"});
    let rules = [
        app.ban(ban(json!({"room": SHOW}))).await,
        app.ban(rule(json!({"room": SHOW}), "join", used.clone())).await,
    ];
    let events = app.all("/v1/events?limit=100").await;
    for (name, value) in used.as_object().unwrap() {
        assert_eq!([rules[0].get(name), events[0]["data"].get(name)], [None; 2]);
        assert_eq!([&rules[1][name], &events[1]["data"][name]], [value; 2]);
    }
}
