use std::collections::BTreeMap;

use chrono::{DateTime, TimeDelta};
use serde_json::{Value, json};

use super::*;
use crate::simulator::{Denied, Flow, Refused, Simulator, Target, Time};

const START: i64 = 1_800_000_000;
const IP: &str = "192.0.2.1";
const LIST: &str = "DescribeForbidUserRules&RuleType=3";

fn at(seconds: i64) -> Time {
    DateTime::from_timestamp(START + seconds, 0).unwrap()
}

fn call(zego: &mut Zego, action: &str, seconds: i64) -> Value {
    let (nonce, timestamp) = ("4fd24687296dd9f3", START + seconds);
    let signature = sign_request(APP_ID, nonce, SERVER_SECRET, timestamp);
    let uri = format!(
        "/?Action={action}&AppId={APP_ID}&SignatureNonce={nonce}&Timestamp={timestamp}&SignatureVersion=2.0&Signature={signature}"
    );
    let response = zego.handle(&http::Request::get(uri).body(Vec::new()).unwrap(), at(seconds));
    serde_json::from_slice(response.body()).unwrap()
}

fn code(zego: &mut Zego, action: &str, seconds: i64) -> u64 {
    call(zego, action, seconds)["Code"].as_u64().unwrap()
}

fn ban(user: &str, privilege: u8) -> String {
    format!(
        "SetForbidUserRule&RuleType=3&UserId={user}&DisabledPrivilege[]={privilege}&EffectiveTime=60"
    )
}

#[test]
fn signatures_match_the_published_vectors() {
    let request =
        sign_request(12345, "4fd24687296dd9f3", "9193cc662a4c0ec135ec71fb57194b38", 1615186943);
    assert_eq!(request, "43e5cfcca828314675f91b001390566a");
    assert_eq!(
        sign_callback("secret", "1470820198", "123412"),
        "5bd59fd62953a8059fb7eaba95720f66d19e4517"
    );
}

#[test]
fn each_mistake_in_the_set_up_has_its_code() {
    let code_with = |spoil: fn(&mut Config)| {
        let mut zego = Zego::default();
        spoil(&mut zego.config);
        code(&mut zego, LIST, 0)
    };
    assert_eq!(code_with(|c| c.app_id = 1), 100_000_010);
    assert_eq!(code_with(|c| c.server_secret = "other".into()), 100_000_005);
    assert_eq!(code_with(|c| c.clock_skew = TimeDelta::seconds(600)), 0);
    assert_eq!(code_with(|c| c.clock_skew = TimeDelta::seconds(-601)), 100_000_004);
    assert_eq!(code_with(|c| c.is_test = Some(false)), 100_000_016);
    assert_eq!(code_with(|c| c.user_rules_enabled = false), 9);
}

#[test]
fn bad_parameters_are_refused() {
    for (action, expected) in [
        (ban("a", 1).replace("[]", ""), 2),
        (ban("a", 1).replace("=60", "=86401"), 2),
        (ban("a", 1).replace("=60", "=0"), 2),
        (ban("a", 1).replace("RuleType=3", "RuleType=4"), 2),
        (ban("a", 3), 2),
        (ban(&"a".repeat(65), 1), 3),
        (format!("KickoutUser&RoomId=r{}", "&UserId[]=a".repeat(6)), 50_011),
        ("SetForbidStreamRule&RoomId=r&StreamId=s&DisableAudio=0&EffectiveTime=5".into(), 2),
        ("DelForbidUserRule&RuleType=3&UserId=a".into(), 50_124),
        ("CloseRoom&RoomId=r".into(), 104),
    ] {
        assert_eq!(code(&mut Zego::default(), &action, 0), expected, "{action}");
    }
}

#[test]
fn the_listing_includes_expired_rules_on_the_skewed_clock() {
    let zego = &mut Zego::default();
    zego.config.clock_skew = TimeDelta::seconds(5);
    zego.quirks.empty_list = EmptyList::Null;
    assert_eq!(call(zego, LIST, 0)["Data"], json!({"RuleList": null}));
    assert_eq!(call(zego, &ban("a%26b", 2), 0)["Data"]["ExpireTime"], START + 65);
    let entry = json!({"RuleType": 3, "IP": "", "RoomId": "", "UserId": "a&b", "DisabledPrivilegeList": [2], "ExpireTime": START + 65});
    assert_eq!(call(zego, LIST, 60)["Data"]["RuleList"], json!([entry]));
    assert_eq!(zego.live_rules(at(60)), []);
}

#[test]
fn a_second_set_is_played_both_ways() {
    for (quirk, denied) in [(SecondSet::Replaces, Denied::PUBLISH), (SecondSet::Adds, Denied::ALL)]
    {
        let zego = &mut Zego::default();
        zego.quirks.second_set = quirk;
        call(zego, &ban("a", 1), 0);
        call(zego, &ban("a", 2), 1);
        assert_eq!(zego.denied(&Target::user("a"), at(1)), denied);
    }
}

#[test]
fn the_cap_counts_live_foreign_rules_of_the_same_type() {
    let zego = &mut Zego::default();
    zego.add_foreign(Target::room("r"), Denied::JOIN, at(10), at(0));
    for user in 1..200 {
        zego.add_foreign(Target::user(&user.to_string()), Denied::JOIN, at(10), at(0));
    }
    assert_eq!(
        [ban("a", 1), ban("b", 1), ban("a", 1)].map(|set| code(zego, &set, 0)),
        [0, 50_123, 0]
    );
    zego.quirks.refuses_renewal_at_cap = true;
    assert_eq!(code(zego, &ban("a", 1), 0), 50_123);
    assert_eq!(code(zego, &ban("b", 1), 10), 0);
}

#[test]
fn rates_are_limited_by_action_and_stream_lists_by_room() {
    let zego = &mut Zego::default();
    assert_eq!([0; 10].map(|second| code(zego, LIST, second)), [0; 10]);
    assert_eq!(
        [code(zego, LIST, 0), code(zego, &ban("a", 2), 0), code(zego, LIST, 1)],
        [206, 0, 0]
    );
    zego.join("r", "b", IP, at(1)).unwrap();
    let codes = [1, 10, 11].map(|second| code(zego, "DescribeSimpleStreamList&RoomId=r", second));
    assert_eq!((codes, zego.rate_limited()), ([0, 207, 0], 2));
}

#[test]
fn a_user_rule_removes_nobody_and_stops_nothing() {
    let zego = &mut Zego::default();
    zego.join("r", "a", IP, at(0)).unwrap();
    zego.publish("r", "a", "s", at(0)).unwrap();
    assert_eq!(code(zego, &format!("{}&DisabledPrivilege[]=2", ban("a", 1)), 0), 0);
    assert_eq!(zego.flow("r", "s", at(0)), Flow::BOTH);
    assert_eq!(zego.publish("r", "a", "t", at(0)), Err(Refused::Banned));

    call(zego, "SetForbidStreamRule&RoomId=r&StreamId=s&DisableVideo=1&EffectiveTime=5", 0);
    assert_eq!(
        [4, 5].map(|second| zego.flow("r", "s", at(second))),
        [Flow::AUDIO_ONLY, Flow::BOTH]
    );
    let described = call(zego, "DescribeForbidStreamRules&RoomId=r&StreamId[]=s&StreamId[]=t", 0);
    let rules = &described["Data"]["ForbidStreamRuleList"];
    assert_eq!([&rules[0]["EffectiveTime"], &rules[1]["EffectiveTime"]], [5, 0]);

    assert_eq!(code(zego, "KickoutUser&RoomId=r&UserId[]=b", 6), 105);
    assert_eq!(code(zego, "KickoutUser&RoomId=r&UserId[]=a", 6), 0);
    assert_eq!(zego.join("r", "a", IP, at(6)), Err(Refused::Banned));

    let events: Vec<BTreeMap<String, String>> = zego
        .take_callbacks()
        .iter()
        .map(|callback| serde_json::from_slice(&callback.body).unwrap())
        .collect();
    let names = Vec::from_iter(events.iter().map(|event| &event["event"]));
    assert_eq!(names, ["room_login", "stream_create", "stream_close", "room_logout"]);
    for event in &events {
        assert_eq!(
            event["signature"],
            sign_callback(CALLBACK_SECRET, &event["timestamp"], &event["nonce"])
        );
    }
}
