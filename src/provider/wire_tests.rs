//! Pins the exact requests, and how answers and callbacks are read.

use serde_json::{Value, json};

use super::adapter::Adapter;
use super::*;
use crate::config::Config;
use crate::rule::Target;
use crate::rule::{Privileges, parse_ip};
use crate::simulator::livekit::{API_KEY, API_SECRET, Joining, sign};
use crate::simulator::{self, Simulator};
use crate::time::Timestamp;
use crate::time::{parse_timestamp, seconds};

const AGORA: &str = "kind = 'agora'\napp_id = 'app'\ncustomer_id = 'id'\ncustomer_secret = 'pw'";
const ZEGO: &str = "kind = 'zego'\napp_id = 12345\nserver_secret = 'pw'";

fn livekit() -> std::sync::Arc<dyn Adapter> {
    let keys = format!("api_key = '{API_KEY}'\napi_secret = '{API_SECRET}'");
    read_adapter(&format!("kind = 'livekit'\nendpoints = ['ws://127.0.0.1']\n{keys}"))
}

fn adapter(settings: &str) -> std::sync::Arc<dyn Adapter> {
    read_adapter(&format!("callback_secret = 'secret'\n{settings}"))
}

fn read_adapter(settings: &str) -> std::sync::Arc<dyn Adapter> {
    let toml = format!("[apps.a.providers.p]\n{settings}");
    Config::from_toml(&toml).unwrap().apps.remove(0).providers.remove(0).adapter
}

fn now() -> Timestamp {
    Timestamp::from_timestamp(1_470_820_198, 0).unwrap()
}

fn member(room: &str, user: &str) -> Target {
    Target::RoomUser { room: room.into(), user: user.into() }
}

fn create(target: Target, privileges: Privileges) -> Call {
    Call::Rule(RuleCall::Create {
        subject: Subject::Target(target),
        privileges,
        lease_seconds: 3600,
    })
}

fn every_call() -> Vec<Call> {
    let example = member("channel1", "589517928");
    let stream = Subject::Stream { room: "r".into(), stream: "s1".into() };
    vec![
        create(example.clone(), Privileges::JOIN),
        create(Target::User("4294967295".into()), Privileges::PUBLISH),
        create(Target::Room("a&b=c+d#e%f g".into()), Privileges::VIDEO),
        create(Target::Ip(parse_ip("2001:db8::1").unwrap()), Privileges::ALL),
        Call::Rule(RuleCall::Renew { id: "8589934592".into(), lease_seconds: 86400 }),
        Call::Rule(RuleCall::Delete {
            subject: Subject::Target(example.clone()),
            id: Some("1953".into()),
        }),
        Call::Rule(RuleCall::List { pool: 0 }),
        Call::Room(RoomCall::RemoveUsers {
            room: example.room().unwrap().into(),
            users: vec![example.user().unwrap().into()],
            message: None,
        }),
        Call::Room(RoomCall::Remove { target: Target::Room("r".into()), message: None }),
        Call::Room(RoomCall::ListStreams { room: "r".into() }),
        Call::Rule(RuleCall::Create {
            subject: stream.clone(),
            privileges: Privileges::AUDIO,
            lease_seconds: 60,
        }),
        Call::Rule(RuleCall::Delete { subject: stream, id: None }),
    ]
}

fn answer(status: u16, body: impl ToString) -> Response {
    let response = http::Response::builder().status(status).header("x-request-id", "req-1");
    response.body(body.to_string().into_bytes()).unwrap()
}

fn listing(adapter: &dyn Adapter, body: Value) -> Vec<Listed> {
    match adapter.reply(&Call::Rule(RuleCall::List { pool: 0 }), &answer(200, body)) {
        Ok(Reply::Listing(listing)) => listing.rules,
        other => panic!("{other:?}"),
    }
}

#[test]
fn agora_requests_are_exactly_these() {
    let agora = adapter(AGORA);
    let mut lines = Vec::new();
    for request in every_call().iter().filter_map(|call| agora.request(call, now()).ok()) {
        assert_eq!(request.headers()["authorization"], "Basic aWQ6cHc=");
        assert_eq!(request.headers()["content-type"], "application/json");
        let body = String::from_utf8_lossy(request.body());
        lines.push(format!("{} {} {body}", request.method(), request.uri()).trim_end().to_owned());
    }
    insta::assert_snapshot!(lines.join("\n"), @r#"
    POST /dev/v1/kicking-rule {"appid":"app","cname":"channel1","privileges":["join_channel"],"time_in_seconds":3600,"uid":589517928}
    POST /dev/v1/kicking-rule {"appid":"app","privileges":["publish_audio","publish_video"],"time_in_seconds":3600,"uid":4294967295}
    POST /dev/v1/kicking-rule {"appid":"app","cname":"a&b=c+d#e%f g","privileges":["publish_video"],"time_in_seconds":3600}
    POST /dev/v1/kicking-rule {"appid":"app","ip":"2001:db8::1","privileges":["join_channel","publish_audio","publish_video"],"time_in_seconds":3600}
    PUT /dev/v1/kicking-rule {"appid":"app","id":8589934592,"time_in_seconds":86400}
    DELETE /dev/v1/kicking-rule {"appid":"app","id":1953}
    GET /dev/v1/kicking-rule?appid=app
    POST /dev/v1/kicking-rule {"appid":"app","cname":"channel1","privileges":["join_channel"],"time":0,"uid":589517928}
    POST /dev/v1/kicking-rule {"appid":"app","cname":"r","privileges":["join_channel"],"time":0}
    "#);
}

#[test]
fn zego_requests_are_exactly_these_and_freshly_signed() {
    let zego = adapter(ZEGO);
    let (mut lines, mut nonces) = (Vec::new(), std::collections::HashSet::new());
    for request in every_call().iter().filter_map(|call| zego.request(call, now()).ok()) {
        let line = format!("{} {}", request.method(), request.uri());
        let nonce = &line.split_once("SignatureNonce=").unwrap().1[..16];
        assert!(nonces.insert(nonce.to_owned()));
        let signature = zego::signature(12345, nonce, "pw", now().timestamp());
        let common = format!(
            "AppId=12345&Signature={signature}&SignatureNonce={nonce}&SignatureVersion=2.0&Timestamp=1470820198"
        );
        lines.push(line.replace(&common, "…"));
    }
    insta::assert_snapshot!(lines.join("\n"), @r"
    GET /?Action=SetForbidUserRule&…&RuleType=4&RoomId=channel1&UserId=589517928&DisabledPrivilege[]=1&EffectiveTime=3600
    GET /?Action=SetForbidUserRule&…&RuleType=3&UserId=4294967295&DisabledPrivilege[]=2&EffectiveTime=3600
    GET /?Action=SetForbidUserRule&…&RuleType=2&RoomId=a%26b%3Dc%2Bd%23e%25f%20g&DisabledPrivilege[]=2&EffectiveTime=3600
    GET /?Action=SetForbidUserRule&…&RuleType=1&IP=2001%3Adb8%3A%3A1&DisabledPrivilege[]=1&DisabledPrivilege[]=2&EffectiveTime=3600
    GET /?Action=DelForbidUserRule&…&RuleType=4&RoomId=channel1&UserId=589517928
    GET /?Action=DescribeForbidUserRules&…&RuleType=1
    GET /?Action=KickoutUser&…&RoomId=channel1&UserId[]=589517928
    GET /?Action=CloseRoom&…&RoomId=r
    GET /?Action=DescribeSimpleStreamList&…&RoomId=r
    GET /?Action=SetForbidStreamRule&…&RoomId=r&StreamId=s1&DisableAudio=1&DisableVideo=0&EffectiveTime=60
    GET /?Action=DelForbidStreamRule&…&RoomId=r&StreamId=s1
    ");
}

#[test]
fn each_zego_limit_has_its_own_setting() {
    let rates = |settings: &str| {
        let (zego, calls) = (adapter(&format!("{ZEGO}\n{settings}")), every_call());
        [0, 7, 8, 9].map(|call| 1000 / zego.rate_limit(&calls[call]).interval.as_millis())
    };
    assert_eq!(rates("rate_limit = 100"), [100, 50, 1, 50]);
    let raised = "kick_rate_limit = 200\nclose_room_rate_limit = 5\nstream_list_rate_limit = 20";
    assert_eq!(rates(raised), [10, 200, 5, 20]);
}

#[test]
fn zego_signature_matches_the_published_vector() {
    let secret = "9193cc662a4c0ec135ec71fb57194b38";
    let signature = zego::signature(12345, "4fd24687296dd9f3", secret, 1_615_186_943);
    assert_eq!(signature, "43e5cfcca828314675f91b001390566a");
}

#[test]
fn agora_takes_only_plain_uids_unless_told_otherwise() {
    let agora = adapter(AGORA);
    for user in ["alice", "007", "-5", "0", "+7", "4294967296"] {
        assert!(agora.check_target(&Target::User(user.into())).is_err(), "{user}");
    }
    assert!(agora.check_target(&Target::User("-5".into())).unwrap_err().contains("4294967291"));
    assert!(agora.check_target(&Target::Room("a/b".into())).is_err());
    assert!(agora.check_target(&Target::Room("r".repeat(65))).is_err());

    let with_accounts = adapter(&format!("{AGORA}\nstring_uids = true"));
    let call = create(Target::User("7".into()), Privileges::JOIN);
    let body: Value =
        serde_json::from_slice(with_accounts.request(&call, now()).unwrap().body()).unwrap();
    assert_eq!((&body["uid"], &body["str_uid"]), (&json!("7"), &json!(true)));
}

#[test]
fn agora_failures_are_sorted_into_kinds() {
    use FailureKind::*;
    let (agora, calls) = (adapter(AGORA), every_call());
    let (post, put) = (&calls[0], &calls[4]);
    for (call, status, body, expected) in [
        (post, 401, r#"{"message":"Invalid authentication credentials"}"#, AccountRefused),
        (post, 400, r#"{"message":"invalid cname"}"#, Refused),
        (post, 429, "", RateLimited),
        (post, 504, "<html>", OutcomeUnknown),
        (post, 200, "<html>", OutcomeUnknown),
        (post, 200, r#"{"status":"success","id":0}"#, OutcomeUnknown),
        (post, 302, "", AccountRefused),
        (put, 404, r#"{"message":"rule not found"}"#, Gone),
        (put, 404, r#"{"message":"no such rule for this appid"}"#, Gone),
        (put, 404, r#"{"message":"no Route matched with those values"}"#, AccountRefused),
        (put, 404, "<html>", AccountRefused),
        (put, 400, r#"{"message":"invalid appid"}"#, AccountRefused),
    ] {
        let failure = agora.reply(call, &answer(status, body)).unwrap_err();
        assert_eq!(failure.kind, expected, "{status} {body}");
        assert_eq!(failure.request_id.as_deref(), Some("req-1"));
    }
}

#[test]
fn zego_failures_are_sorted_by_code_whatever_the_status() {
    use FailureKind::*;
    let (zego, call) = (adapter(ZEGO), &every_call()[0]);
    let kinds = [
        (1, OutcomeUnknown),
        (2, Refused),
        (9, AccountRefused),
        (138, Gone),
        (206, RateLimited),
        (207, RoomBusy),
        (50123, Full),
        (50124, Gone),
    ];
    for (code, expected) in kinds {
        for status in [200, 500] {
            let body = json!({"Code": code, "Message": "bad /?Signature=abc", "RequestId": "7"});
            let failure = zego.reply(call, &answer(status, body)).unwrap_err();
            assert_eq!(failure.kind, expected, "{code}");
            assert!(!failure.message.contains("abc"));
        }
    }
    assert_eq!(zego.reply(call, &answer(500, json!({"Code": 0}))), Ok(Reply::Done));
}

#[test]
fn one_odd_entry_does_not_spoil_a_listing() {
    let ts = "2018-01-09T07:23:06.000Z";
    let rules = json!([
        7,
        {"id": 1, "ts": "soon", "privileges": []},
        {"id": "8589934592", "uid": "5", "cname": 0, "ip": "", "ts": ts, "privileges": ["join_channel", "new"]},
    ]);
    let found = listing(&*adapter(AGORA), json!({"status": "success", "rules": rules}));
    let expected = Listed {
        id: Some("8589934592".into()),
        target: Target::User("5".into()).into(),
        privileges: Privileges::JOIN,
        expires_at: parse_timestamp(ts).unwrap(),
        created_at: None,
    };
    assert_eq!(found, [expected]);

    let zego = adapter(ZEGO);
    let rules =
        json!([null, {"IP": "", "UserId": "u", "DisabledPrivilegeList": [2], "ExpireTime": 9}]);
    let found = listing(&*zego, json!({"Code": 0, "Data": {"RuleList": rules}}));
    assert_eq!((found.len(), found[0].privileges), (1, Privileges::PUBLISH));
    assert_eq!(listing(&*zego, json!({"Code": 0, "Data": {"RuleList": null}})), []);
    assert_eq!(listing(&*zego, json!({"Code": 0})), []);
}

#[test]
fn agora_callback_signatures_match_the_published_vectors() {
    let body = r#"{"eventMs":1560408533119,"eventType":10,"noticeId":"4eb720f0-8da7-11e9-a43e-53f411c2761f","notifyMs":1560408533119,"payload":{"a":"1","b":2},"productId":1}"#;
    let read = |header: &str, signature: &str, body: &str| {
        let request = http::Request::post("/").header(header, signature).body(body.into());
        adapter(AGORA).callback(&request.unwrap(), now())
    };
    for (header, signature) in [
        ("Agora-Signature-V2", "6d3320c60b11101395b7fc8f9068748808a0aa1bfa064438e39d1bc2c7d74d99"),
        ("Agora-Signature", "033c62f40f687675f17f0f41f91a40c71c0f134c"),
    ] {
        assert_eq!(read(header, signature, body), Ok(Vec::new()));
        assert_eq!(read(header, signature, &format!("{body} ")), Err(CallbackError::BadSignature));
        assert_eq!(read(header, "", body), Err(CallbackError::BadSignature));
    }
}

#[test]
fn zego_callback_signature_matches_the_published_vector() {
    let body = json!({
        "event": "room_login", "appid": "12345", "room_id": "50%", "user_account": "u",
        "login_time": "5", "timestamp": "1470820198", "nonce": "123412",
        "signature": "5bd59fd62953a8059fb7eaba95720f66d19e4517",
    })
    .to_string();
    let read = |body: &str, at| adapter(ZEGO).callback(&http::Request::new(body.into()), at);
    let login = PresenceEvent {
        room: "50%".into(),
        user: "u".into(),
        stream: None,
        activity: Activity::Started,
        is_publishing: Some(false),
        may_publish: false,
        is_alias: false,
        order: 5,
    };
    assert_eq!(read(&body, now()), Ok(vec![login.clone()]));
    let encoded: String = form_urlencoded::byte_serialize(body.as_bytes()).collect();
    assert_eq!(read(&encoded, now()), Ok(vec![login]));
    let readings = read(&body.replace("50%", "a%26b"), now()).unwrap();
    assert!(readings.iter().map(|event| &event.room).eq(["a%26b", "a&b"]));
    assert_eq!(read(&body.replace("123412", "123413"), now()), Err(CallbackError::BadSignature));
    assert_eq!(read(&body, now() + seconds(601)), Err(CallbackError::Stale));
    assert_eq!(read(&body.replace("12345", "9"), now()), Err(CallbackError::WrongProject));
}

#[test]
fn a_message_goes_to_zego_as_text_and_to_no_other_provider() {
    let message = Some("Bye & 再见=100%".to_owned());
    for call in [
        RoomCall::RemoveUsers {
            room: "r".into(),
            users: vec!["7".into()],
            message: message.clone(),
        },
        RoomCall::Remove { target: Target::Room("r".into()), message },
    ] {
        let call = Call::Room(call);
        let uri = adapter(ZEGO).request(&call, now()).unwrap().uri().to_string();
        assert!(uri.ends_with("&CustomReason=Bye%20%26%20%E5%86%8D%E8%A7%81%3D100%25"), "{uri}");
        for other in [adapter(AGORA), livekit()] {
            let request = other.request(&call, now()).unwrap();
            let sent = format!("{} {}", request.uri(), String::from_utf8_lossy(request.body()));
            assert!(!sent.contains("Bye"), "{sent}");
        }
    }
}

fn events(adapter: &dyn Adapter, callback: simulator::Callback) -> Vec<PresenceEvent> {
    let mut request = http::Request::new(callback.body);
    *request.headers_mut() = callback.headers;
    adapter.callback(&request, now()).unwrap()
}

#[test]
fn at_agora_all_but_the_audience_may_publish() {
    let agora = adapter(AGORA);
    for (kind, expected) in [(103, true), (105, false), (107, true), (111, true), (112, false)] {
        let body = json!({"eventType": kind, "payload": {"channelName": "r", "uid": 7}});
        let callback = simulator::agora::sign_callback("secret", body.to_string());
        assert_eq!(events(&*agora, callback)[0].may_publish, expected, "{kind}");
    }
    let call = Call::Room(RoomCall::ListUsers { room: "r".into(), marker: None });
    for (data, audience) in [
        (
            json!({"channel_exist": true, "mode": 2, "broadcasters": [1], "audience": [2]}),
            &["2"][..],
        ),
        (json!({"channel_exist": true, "mode": 1, "users": [1, 2]}), &[]),
    ] {
        let reply = agora.reply(&call, &answer(200, json!({"success": true, "data": data})));
        let Ok(Reply::Users(page)) = reply else { panic!("{reply:?}") };
        assert_eq!(page.users, ["1", "2"]);
        assert_eq!(Vec::from_iter(page.audience), audience);
    }
}

#[test]
fn at_zego_only_a_stream_shows_a_publisher() {
    let mut zego = simulator::Zego::default();
    (zego.config.app_id, zego.config.callback_secret) = (12345, "secret".into());
    zego.join("r", "ann", "192.0.2.1", now()).unwrap();
    zego.publish("r", "ann", "s1", now()).unwrap();
    let told = zego.take_callbacks().into_iter().flat_map(|it| events(&*adapter(ZEGO), it));
    let told: Vec<_> = told.map(|it| (it.stream, it.may_publish)).collect();
    assert_eq!(told, [(None, false), (Some("s1".into()), true)]);
}

#[test]
fn at_livekit_a_viewer_may_not_publish_and_a_second_connection_is_an_alias() {
    let told = |can_publish: bool, how| {
        let video = json!({"room": "r", "roomJoin": true, "canPublish": can_publish});
        let claims =
            json!({"iss": API_KEY, "sub": "ann", "exp": now().timestamp() + 60, "video": video});
        let mut server = simulator::LiveKit::default();
        server.connect(&sign(&claims, API_SECRET), how, now()).unwrap();
        let told = server.take_callbacks().into_iter().flat_map(|it| events(&*livekit(), it));
        told.map(|it| (it.user, it.may_publish, it.is_alias)).collect::<Vec<_>>()
    };
    assert_eq!(told(false, Joining::Normally), [("ann".into(), false, false)]);
    assert_eq!(told(true, Joining::Normally), [("ann".into(), true, false)]);
    let second = [("ann#x".into(), true, true), ("ann".into(), true, false)];
    assert_eq!(told(true, Joining::ToPublish("x")), second);
}
