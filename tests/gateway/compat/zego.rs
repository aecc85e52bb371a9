//! `GET /?Action=`.

use bangate::simulator::zego::sign_request;

use super::*;

const SET: &str = "Action=SetForbidUserRule";
const BAN_USER_1: &str =
    "Action=SetForbidUserRule&RuleType=3&UserId=1&DisabledPrivilege[]=1&EffectiveTime=600";
const UNBAN_USER_1: &str = "Action=DelForbidUserRule&RuleType=3&UserId=1";
const DESCRIBE_USERS: &str = "Action=DescribeForbidUserRules&RuleType=3";
const SIGNATURE_WRONG: u32 = 100_000_005;

/// The common parameters, with the signature last.
pub(super) fn signed_with(app_id: u32, secret: &str, age_seconds: i64) -> String {
    let nonce = format!("{:016x}", rand::random::<u64>());
    let timestamp = chrono::Utc::now().timestamp() - age_seconds;
    let signature = sign_request(app_id, &nonce, secret, timestamp);
    format!(
        "AppId={app_id}&SignatureNonce={nonce}&Timestamp={timestamp}&SignatureVersion=2.0\
         &IsTest=false&Signature={signature}"
    )
}

pub(super) fn signed() -> String {
    signed_with(ZEGO_APP_ID, WRITE_KEY, 0)
}

pub(super) async fn send(api: &Api, common: &str, query: &str) -> Value {
    let answer = Answer::of(api.client.get(format!("{}/?{query}&{common}", api.url))).await;
    assert_eq!(answer.headers["content-type"], "application/json");
    assert_eq!(answer.status, if answer.text.contains("protected_target") { 422 } else { 200 });
    assert!(answer.body["Message"].is_string() && answer.body["RequestId"].is_string());
    answer.body
}

/// The `Data` of a call that must succeed.
pub(super) async fn call(api: &Api, query: &str) -> Value {
    let mut answer = send(api, &signed(), query).await;
    assert_eq!(answer["Code"], 0, "{query}: {answer}");
    answer["Data"].take()
}

#[tokio::test]
async fn each_rule_type_bans_on_both_providers_and_is_described_and_deleted() {
    let app = setup().start().await;
    for (rule_type, naming, target) in [
        (1, "IP=203.0.113.7&RoomId=&UserId=", Target::ip("203.0.113.7")),
        (2, "RoomId=a+b%26c", Target::room("a b&c")),
        (3, "UserId=1", Target::user("1")),
        (4, "RoomId=r&UserId=2", Target::room_user("r", "2")),
    ] {
        let naming = format!("RuleType={rule_type}&{naming}");
        let set =
            call(&app, &format!("{SET}&{naming}&DisabledPrivilege[]=1&EffectiveTime=600")).await;
        until_denied(&app, &target, Denied::JOIN).await;
        let rule = active_rules(&app).await.remove(0);
        assert_eq!(length_in_seconds(&rule), 600);
        assert_eq!(set, json!({"ExpireTime": unix_millis(&rule["expires_at"]) / 1000}));

        let describe = format!("Action=DescribeForbidUserRules&RuleType={rule_type}");
        let text = |part: &Option<String>| part.clone().unwrap_or_default();
        let entry = json!({
            "RuleType": rule_type, "IP": text(&target.ip), "RoomId": text(&target.room), "UserId": text(&target.user),
            "DisabledPrivilegeList": [1], "ExpireTime": set["ExpireTime"],
        });
        assert_eq!(call(&app, &describe).await, json!({"RuleList": [entry]}));

        let delete = format!("Action=DelForbidUserRule&{naming}");
        call(&app, &delete).await;
        until_denied(&app, &target, Denied::NOTHING).await;
        assert_eq!(call(&app, &describe).await, json!({"RuleList": []}));
        assert_eq!(send(&app, &signed(), &delete).await["Code"], 50124);
    }
}

#[tokio::test]
async fn a_set_replaces_the_earlier_set_however_its_array_is_written() {
    let app = setup().start().await;
    let (join, all) = (json!(["join"]), json!(["join", "publish_audio", "publish_video"]));
    for (array, privileges) in [
        ("DisabledPrivilege[]=1&DisabledPrivilege[]=2", &all),
        ("DisabledPrivilege%5B%5D=1", &join),
        ("DisabledPrivilege=1&DisabledPrivilege=2", &all),
        ("DisabledPrivilege[0]=1", &join),
        ("DisabledPrivilege=1,2", &all),
        ("DisabledPrivilege=2", &json!(["publish_audio", "publish_video"])),
    ] {
        call(&app, &format!("{SET}&RuleType=3&UserId=1&{array}&EffectiveTime=900")).await;
        let rules = app.all("/v1/rules?limit=1000").await;
        assert_eq!((rules.len(), &rules[0]["privileges"]), (1, privileges), "{array}");
    }
    until_denied(&app, &Target::user("1"), Denied::AUDIO | Denied::VIDEO).await;

    let shorter = call(&app, BAN_USER_1).await["ExpireTime"].take();
    assert_eq!(call(&app, DESCRIBE_USERS).await["RuleList"][0]["ExpireTime"], shorter);
}

#[tokio::test]
async fn concurrent_sets_on_two_replicas_make_one_rule() {
    let app = setup().start().await;
    let second = app.add_replica().await;
    let sets = [&*app, &second.api].repeat(4).into_iter().map(|api| call(api, BAN_USER_1));
    futures_util::future::join_all(sets).await;
    assert_eq!(app.all("/v1/rules?limit=1000").await.len(), 1);
}

#[tokio::test]
async fn a_set_leaves_other_rules_alone_while_describe_and_del_cover_them() {
    let app = setup().start().await;
    let native = app.ban(user_ban(1, &["publish_audio"], "permanent")).await;
    app.ban(
        json!({"target": {"user": "1", "room": "r"}, "privileges": ["join"], "duration": "1h"}),
    )
    .await;
    call(&app, BAN_USER_1).await;
    let after = app.reread(&native).await;
    assert_eq!((&after["privileges"], &after["expires_at"]), (&native["privileges"], &Value::Null));

    let entry = json!({
        "RuleType": 3, "IP": "", "RoomId": "", "UserId": "1",
        "DisabledPrivilegeList": [1, 2], "ExpireTime": i32::MAX,
    });
    assert_eq!(call(&app, DESCRIBE_USERS).await, json!({"RuleList": [entry]}));
    call(&app, UNBAN_USER_1).await;
    let left: Vec<_> = active_rules(&app).await.iter().map(|rule| rule["target"].clone()).collect();
    assert_eq!(left, [json!({"user": "1", "room": "r"})]);
}

#[tokio::test]
async fn a_signature_serves_only_its_first_parameters_on_any_replica() {
    let app = setup().start().await;
    let second = app.add_replica().await;
    for first_use in [DESCRIBE_USERS, "Action=Unknown", UNBAN_USER_1] {
        let common = signed();
        send(&app, &common, first_use).await;
        let (head, signature) = common.rsplit_once('=').unwrap();
        for replay in [common.clone(), format!("{head}={}", signature.to_uppercase())] {
            assert_eq!(send(&second.api, &replay, BAN_USER_1).await["Code"], SIGNATURE_WRONG);
        }
    }
    assert_eq!(active_rules(&app).await, [Value::Null; 0]);

    app.database.execute("UPDATE signatures SET seen_at = now() - interval '2 hours'").await;
    call(&app, DESCRIBE_USERS).await;
    assert_eq!(app.database.count("signatures").await, 1);
}

#[tokio::test]
async fn a_repeated_call_gets_its_first_answer_and_changes_nothing() {
    let app = setup().start().await;
    let (set, delete) = (signed(), signed());
    let first = send(&app, &set, BAN_USER_1).await;
    assert_eq!(send(&app, &delete, UNBAN_USER_1).await["Code"], 0);
    let repeat = send(&app, &set, BAN_USER_1).await;
    assert_eq!((&repeat["Code"], &repeat["Data"]), (&json!(0), &first["Data"]));
    assert_eq!(active_rules(&app).await.len(), 0);

    call(&app, BAN_USER_1).await;
    assert_eq!(send(&app, &delete, UNBAN_USER_1).await["Code"], 0);
    assert_eq!(active_rules(&app).await.len(), 1);
}

#[tokio::test]
async fn kickout_user_kicks_each_user_once() {
    let app = setup().start().await;
    let (common, kick) =
        (signed(), "Action=KickoutUser&RoomId=r&UserId[]=1&UserId[]=2&CustomReason=bye");
    for _repeat in 0..2 {
        assert_eq!(send(&app, &common, kick).await["Code"], 0);
    }
    let in_room = |user| json!({"room": "r", "user": user});
    assert_eq!(kicked_targets(&app).await, ["1", "2"].map(in_room));
    assert_eq!(active_rules(&app).await, [Value::Null; 0]);
}

#[tokio::test]
async fn close_room_is_a_kick_on_the_room() {
    let app = setup().start().await;
    app.zego.with(|it, now| it.join("r", "1", "203.0.113.7", now)).unwrap();
    let close = "Action=CloseRoom&RoomId=r&CustomReason=over";
    assert_eq!(send(&app, &signed_with(ZEGO_APP_ID, READ_KEY, 0), close).await["Code"], 9);
    call(&app, close).await;
    eventually("the room is empty", async || app.zego.with(|it, _| !it.is_in("r", "1"))).await;
    assert_eq!(kicked_targets(&app).await, [json!({"room": "r"})]);
    assert_eq!(active_rules(&app).await, [Value::Null; 0]);
}

#[tokio::test]
async fn a_bad_call_gets_zegos_code_and_changes_nothing() {
    let app = setup().start().await;
    let (kick, long_user) = ("Action=KickoutUser&RoomId=r", format!("UserId={}", "1".repeat(65)));
    for (query, code, words) in [
        (BAN_USER_1.replace("RuleType=3", "RuleType=5"), 2, "RuleType"),
        (BAN_USER_1.replace("RuleType=3", "RuleType=4"), 2, "RoomId"),
        (BAN_USER_1.replace("UserId=1", "UserId="), 2, "UserId"),
        (BAN_USER_1.replace("UserId=1", "UserId=1&UserId=2"), 2, "once"),
        (BAN_USER_1.replace("UserId=1", "UserId=%00"), 2, "control"),
        (BAN_USER_1.replace("UserId=1", "UserId=%D5%C5"), 2, "UTF-8"),
        (BAN_USER_1.replace("UserId=1", &long_user), 3, "64 bytes"),
        (BAN_USER_1.replace("UserId=1", "UserId=99"), 2, "protected_target"),
        (BAN_USER_1.replace("[]=1", "[]=3"), 2, "DisabledPrivilege"),
        (BAN_USER_1.replace("=600", "=0"), 2, "EffectiveTime"),
        (BAN_USER_1.replace("=600", "=86401"), 2, "EffectiveTime"),
        ("Action=StartMix".into(), 100_000_007, "Action"),
        ("Action=DescribeUserList&RoomId=r".into(), 100_000_007, "compat.forward"),
        ("Action=CloseRoom".into(), 2, "RoomId"),
        (format!("{BAN_USER_1}{}", "&a".repeat(200)), 2, "200 parameters"),
        (kick.into(), 2, "UserId"),
        (format!("{kick}{}", "&UserId[]=1".repeat(6)), 50_011, "1 to 5"),
        (format!("{kick}&UserId[]=1&UserId[]=99"), 2, "protected_target"),
        (format!("{kick}&UserId=1&CustomReason={}", "a".repeat(257)), 3, "CustomReason"),
    ] {
        let answer = send(&app, &signed(), &query).await;
        assert_eq!(answer["Code"], code, "{query}: {answer}");
        assert!(answer["Message"].as_str().unwrap().contains(words), "{query}: {answer}");
    }
    for (common, code) in [
        (signed_with(ZEGO_APP_ID, "not-the-secret-of-any-key", 0), SIGNATURE_WRONG),
        (signed_with(ZEGO_APP_ID, OTHER_APPS_KEY, 0), SIGNATURE_WRONG),
        (signed().replace("&Signature=", "&Other="), SIGNATURE_WRONG),
        (signed_with(ZEGO_APP_ID, WRITE_KEY, 700), 100_000_004),
        (signed_with(ZEGO_APP_ID, WRITE_KEY, -700), 100_000_004),
        (signed_with(ZEGO_APP_ID + 1, WRITE_KEY, 0), 100_000_010),
        (signed_with(ZEGO_APP_ID, READ_KEY, 0), 9),
    ] {
        assert_eq!(send(&app, &common, BAN_USER_1).await["Code"], code, "{common}");
    }
    assert_eq!(send(&app, &signed_with(ZEGO_APP_ID, READ_KEY, 0), DESCRIBE_USERS).await["Code"], 0);
    assert_eq!(app.all("/v1/events?limit=1000").await, [Value::Null; 0]);
}

#[tokio::test]
async fn no_signature_reaches_the_log() {
    let app = setup().prepare().await;
    let gateway = Process::serve(&app.setup.toml()).await;
    let common = signed();
    assert_eq!(send(&gateway.api, &common, BAN_USER_1).await["Code"], 0);
    assert_eq!(send(&gateway.api, &common, UNBAN_USER_1).await["Code"], SIGNATURE_WRONG);
    let log = gateway.log();
    assert_eq!(log.matches(r#""route":"/""#).count(), 2, "{log}");
    assert!(!log.contains(common.rsplit_once('=').unwrap().1), "{log}");
}

#[tokio::test]
async fn locking_a_room_keeps_newcomers_out_and_removes_nobody_at_zego() {
    let app = setup().callbacks().start().await;
    app.zego.stop_callbacks();
    let join = |user| app.zego.with(|it, now| it.join("lobby", user, "203.0.113.7", now));
    join("inside").unwrap();
    call(&app, &format!("{SET}&RuleType=2&RoomId=lobby&DisabledPrivilege[]=1&EffectiveTime=600"))
        .await;
    until_denied(&app, &Target::room("lobby"), Denied::JOIN).await;

    // The login is heard of only after the lock.
    for callback in app.zego.with(|it, _| it.take_callbacks()) {
        let request = app.client.post(format!("{}/callbacks/live/zego", app.url));
        Answer::of(request.headers(callback.headers).body(callback.body)).await.expect(200);
    }
    app.until_no_work().await;
    assert!(join("newcomer").is_err());
    assert_eq!(app.zego.with(|it, _| it.users_in("lobby")), ["inside"]);
}
