use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use chrono::DateTime;
use serde_json::{Value, json};

use super::*;
use crate::simulator::{
    Callback, Denied, Flow, Refused, RemovalCause, Request, Simulator, Target, Time,
};

const IP: &str = "192.0.2.1";

fn at(millis: i64) -> Time {
    DateTime::from_timestamp_millis(1_800_000_000_000 + millis).unwrap()
}

fn request(method: &str, mut body: Value) -> Request {
    body["appid"] = APP_ID.into();
    http::Request::builder()
        .method(method)
        .uri(format!("/dev/v1/kicking-rule?appid={APP_ID}"))
        .header("authorization", basic(CUSTOMER_ID))
        .header("content-type", "application/json")
        .body(body.to_string().into_bytes())
        .unwrap()
}

fn basic(customer_id: &str) -> String {
    format!("Basic {}", STANDARD.encode(format!("{customer_id}:{CUSTOMER_SECRET}")))
}

fn call(agora: &mut Agora, method: &str, body: Value, millis: i64) -> (u16, Value) {
    let response = agora.handle(&request(method, body), at(millis));
    (response.status().as_u16(), serde_json::from_slice(response.body()).unwrap())
}

fn join_ban(seconds: u32) -> Value {
    json!({"uid": 7, "time_in_seconds": seconds, "privileges": ["join_channel"]})
}

fn listed(agora: &mut Agora, millis: i64) -> Vec<Value> {
    call(agora, "GET", json!({}), millis).1["rules"].as_array().unwrap().clone()
}

#[test]
fn the_documented_example_is_created_listed_renewed_and_deleted() {
    let agora = &mut Agora::default();
    let example = json!({"cname": "channel1", "uid": 589517928, "ip": "", "time": 60, "privileges": ["join_channel"]});
    let success = (200, json!({"status": "success", "id": 1001}));
    assert_eq!(call(agora, "POST", example, 0), success);
    let entry = json!({
        "id": 1001, "appid": APP_ID, "uid": 589517928, "opid": 1406, "cname": "channel1", "ip": "",
        "ts": "2027-01-15T09:00:00.000Z", "privileges": ["join_channel"],
        "createAt": "2027-01-15T08:00:00.000Z", "updateAt": "2027-01-15T08:00:00.000Z",
    });
    assert_eq!(listed(agora, 0), [entry]);
    let (_, renewed) = call(agora, "PUT", json!({"id": 1001, "time": 1}), 1000);
    assert_eq!(renewed["result"], json!({"id": 1001, "ts": "2027-01-15T08:01:01.000Z"}));
    assert_eq!(call(agora, "DELETE", json!({"id": 1001}), 2000), success);
    assert_eq!(agora.live_rules(at(2000)), []);
}

#[test]
fn wrong_credentials_content_type_path_and_app_id_are_refused() {
    let mut agora = Agora::default();
    let mut status = |spoil: fn(&mut Request)| {
        let mut request = request("POST", join_ban(60));
        spoil(&mut request);
        agora.handle(&request, at(0)).status().as_u16()
    };
    assert_eq!(
        status(|r| _ = r.headers_mut().insert("authorization", basic(APP_ID).parse().unwrap())),
        401
    );
    assert_eq!(status(|r| _ = r.headers_mut().remove("content-type")), 415);
    assert_eq!(status(|r| *r.uri_mut() = "/dev/v1/kicking-rules".parse().unwrap()), 404);
    agora.config.app_id = "other".into();
    assert_eq!(
        call(&mut agora, "POST", join_ban(60), 0),
        (400, json!({"message": "invalid appid"}))
    );
    assert_eq!(agora.live_rules(at(0)), []);
}

#[test]
fn bad_targets_and_privileges_are_refused() {
    for (field, value) in [
        ("uid", json!(0)),
        ("uid", json!(-5)),
        ("uid", json!(1_u64 << 32)),
        ("uid", json!("7")),
        ("ip", json!(IP)),
        ("cname", json!("a/b")),
        ("cname", json!("x".repeat(65))),
        ("privileges", json!([])),
        ("privileges", json!(["join"])),
        ("privileges", json!(["join_channel", "publish_audio"])),
    ] {
        let mut body = join_ban(60);
        body[field] = value;
        assert_eq!(call(&mut Agora::default(), "POST", body.clone(), 0).0, 400, "{body}");
    }
}

#[test]
fn times_are_clamped_and_seconds_win() {
    for (mut body, seconds) in [
        (json!({}), 3600),
        (json!({"time": 9999}), 86_400),
        (json!({"time": 5, "time_in_seconds": 3}), 10),
        (json!({"time_in_seconds": i64::MAX}), 86_430),
    ] {
        body["uid"] = 7.into();
        body["privileges"] = json!(["publish_audio"]);
        let mut agora = Agora::default();
        call(&mut agora, "POST", body, 0);
        assert_eq!(agora.denied(&Target::user("7"), at(seconds * 1000 - 1)), Denied::AUDIO);
        assert_eq!(agora.denied(&Target::user("7"), at(seconds * 1000)), Denied::NOTHING);
    }
}

#[test]
fn projects_of_one_account_share_a_sliding_window() {
    let mut agora = Agora::default();
    let mut sibling = agora.sibling("other");
    for millis in 500..510 {
        assert_eq!(call(&mut agora, "GET", json!({}), millis).0, 200);
    }
    assert_eq!(call(&mut sibling, "GET", json!({}), 1499).0, 429);
    assert_eq!(call(&mut agora, "GET", json!({}), 1500).0, 200);
    assert_eq!(call(&mut agora, "GET", json!({}), 1500).0, 429);
    assert_eq!((agora.calls("GET"), agora.rate_limited()), (12, 1));
}

#[test]
fn an_expired_id_is_answered_as_the_quirk_says_and_never_revived() {
    for (gone, status) in
        [(GoneId::NotFound, 404), (GoneId::BadRequest, 400), (GoneId::PretendSuccess, 200)]
    {
        let agora = &mut Agora::default();
        agora.quirks.put_on_gone_id = gone;
        agora.quirks.delete_on_gone_id = gone;
        call(agora, "POST", join_ban(10), 0);
        for method in ["PUT", "DELETE"] {
            assert_eq!(call(agora, method, json!({"id": 1001}), 10_000).0, status);
            assert_eq!(agora.live_rules(at(10_000)), []);
        }
    }
}

#[test]
fn an_identical_post_is_played_both_ways() {
    for (quirk, ends) in [
        (IdenticalPost::SecondRule, vec![at(60_000), at(20_000)]),
        (IdenticalPost::SameId, vec![at(20_000)]),
    ] {
        let mut agora = Agora::default();
        agora.quirks.identical_post = quirk;
        call(&mut agora, "POST", join_ban(60), 0);
        call(&mut agora, "POST", join_ban(20), 0);
        assert_eq!(
            Vec::from_iter(agora.live_rules(at(0)).iter().map(|rule| rule.expires_at)),
            ends
        );
    }
}

#[test]
fn listings_can_be_odd_and_partial_and_the_cap_counts_foreign_rules() {
    let quirks = Quirks {
        large_ids: true,
        ids_as_strings: true,
        uids_as_strings: true,
        unused_field: UnusedField::Absent,
        ..Quirks::default()
    };
    let agora = &mut Agora::new(Config { max_rules: Some(100), ..Config::default() }, quirks);
    for uid in 1..=100 {
        agora.add_foreign(Target::user(&uid.to_string()), Denied::JOIN, at(5000), at(0));
    }
    assert_eq!(call(agora, "POST", join_ban(60), 0).0, 400);
    agora.config.hidden_ids.insert((1 << 33) + 1);
    let first = &listed(agora, 0)[0];
    assert_eq!(
        (&first["id"], &first["uid"], first.get("ip")),
        (&json!("8589934594"), &json!("2"), None)
    );
    agora.config.listing_loss = 0.5;
    assert!((25..75).contains(&listed(agora, 0).len()));
    assert_eq!(call(agora, "POST", join_ban(60), 5000).0, 200);
}

#[test]
fn the_history_shows_a_gap_only_where_there_was_one() {
    let agora = &mut Agora::default();
    let target = Target::user("7");
    call(agora, "POST", join_ban(10), 0);
    call(agora, "PUT", json!({"id": 1001, "time_in_seconds": 10}), 9000);
    call(agora, "POST", join_ban(10), 15_000);
    call(agora, "DELETE", json!({"id": 1001}), 16_000);
    assert_eq!(agora.first_gap(&target, Denied::JOIN, at(0), at(25_000)), None);
    assert_eq!(agora.first_gap(&target, Denied::ALL, at(0), at(25_000)), Some(at(0)));
    let id = agora.add_foreign(target.clone(), Denied::ALL, at(60_000), at(25_001));
    agora.weaken_rule(id, Denied::JOIN, at(30_000));
    agora.shorten_rule(id, at(40_000), at(31_000));
    assert_eq!(agora.first_gap(&target, Denied::JOIN, at(0), at(30_000)), Some(at(25_000)));
    assert_eq!(agora.first_gap(&target, Denied::ALL, at(26_000), at(50_000)), Some(at(30_000)));
    assert_eq!(agora.first_gap(&target, Denied::JOIN, at(26_000), at(50_000)), Some(at(40_000)));
}

#[test]
fn a_kick_lets_the_user_return_and_a_join_rule_does_not() {
    let agora = &mut Agora::default();
    agora.join("lobby", "7", IP, at(0)).unwrap();
    agora.join("lobby", "8", IP, at(0)).unwrap();
    assert_eq!(call(agora, "POST", join_ban(0), 0).1["id"], 0);
    assert_eq!(agora.join("lobby", "7", IP, at(0)), Ok(()));
    call(agora, "POST", join_ban(60), 0);
    assert_eq!(agora.join("lobby", "7", IP, at(0)), Err(Refused::Banned));
    assert_eq!(agora.users_in("lobby"), ["8"]);
    let causes = Vec::from_iter(agora.removals().iter().map(|removal| removal.cause));
    assert_eq!(causes, [RemovalCause::Kick, RemovalCause::Rule]);

    agora.publish("lobby", "8", "cam", at(0)).unwrap();
    agora.add_foreign(Target::ip(IP), Denied::AUDIO, at(1000), at(0));
    assert_eq!(agora.flow("lobby", "cam", at(0)), Flow::VIDEO_ONLY);
    let event_type = |callback: &Callback| {
        serde_json::from_slice::<Value>(&callback.body).unwrap()["eventType"].clone()
    };
    let types = Vec::from_iter(agora.take_callbacks().iter().map(event_type));
    assert_eq!(types, [101, 105, 105, 106, 105, 106, 111]);
}

#[test]
fn callbacks_match_the_published_signatures() {
    let body = r#"{"eventMs":1560408533119,"eventType":10,"noticeId":"4eb720f0-8da7-11e9-a43e-53f411c2761f","notifyMs":1560408533119,"payload":{"a":"1","b":2},"productId":1}"#;
    let headers = sign_callback("secret", body.to_owned()).headers;
    assert_eq!(headers["agora-signature"], "033c62f40f687675f17f0f41f91a40c71c0f134c");
    assert_eq!(
        headers["agora-signature-v2"],
        "6d3320c60b11101395b7fc8f9068748808a0aa1bfa064438e39d1bc2c7d74d99"
    );
}
