//! Mutants of valid callbacks and drop-in calls, each with good credentials so that it reaches the
//! parser. Whatever comes, the answer is JSON and is not a failure of bangate's own.

#[path = "../../src/mutation.rs"]
mod mutation;

use bangate::simulator::{agora, zego};
use percent_encoding::{AsciiSet, CONTROLS, percent_encode};
use reqwest::{Method, RequestBuilder};

use self::mutation::mutants;
use crate::support::*;

const CASES: u64 = 300;

/// Whether the request was accepted.
async fn check(request: RequestBuilder, mutant: &[u8]) -> bool {
    let shown = mutant.escape_ascii();
    let answer = request.send().await.unwrap_or_else(|error| panic!("{error} on {shown}"));
    let (status, text) = (answer.status(), answer.text().await.unwrap());
    assert!(!status.is_server_error(), "{status} {text} on {shown}");
    let body: Value = serde_json::from_str(&text).unwrap_or_else(|_| panic!("{text} on {shown}"));
    status.is_success() && body.get("Code").is_none_or(|code| code == 0)
}

#[track_caller]
fn assert_both_outcomes(outcomes: &[bool]) {
    assert!(outcomes.contains(&true) && outcomes.contains(&false), "the parser was not reached");
}

async fn with_drop_in_routes() -> TestApp {
    let setup = TestApp::setup().set("apps.live.compat.agora_app_id", "'app'");
    setup.set("apps.live.compat.zego_app_id", 777).start().await
}

#[tokio::test]
async fn mutants_of_callbacks_are_taken_or_refused() {
    let app = TestApp::setup().callbacks().start().await;
    let samples = [
        r#"{"noticeId":"n","eventType":103,"notifyMs":1,"payload":{"channelName":"lobby","uid":7,"account":"a","clientSeq":5,"ts":1}}"#,
        r#"{"eventType":"104","payload":{"channelName":"lobby","uid":"7","clientSeq":6,"reason":3}}"#,
        r#""event":"room_login","room_id":"a%26b","user_account":"7","login_time":"1700000000000","room_seq":"1"}"#,
        r#""event":"room_logout","room_id":"lobby","user_account":"7","login_time":1,"logout_time":"2"}"#,
        r#""event":"stream_create","room_id":"lobby","user_id":"7","stream_id":"s","stream_seq":"3","create_time_ms":"1"}"#,
        r#"%22event%22%3A%22stream_close%22%2C%22room_id%22%3A%22a+b%22%2C%22user_id%22%3A7%2C%22stream_id%22%3A%22s%22%7D"#,
    ];
    let mut outcomes = Vec::new();
    for (sample, mutant) in mutants(&samples, CASES) {
        let post = |provider| app.client.post(format!("{}/callbacks/live/{provider}", app.url));
        let request = if samples[sample].contains("eventType") {
            let body = String::from_utf8_lossy(&mutant).into_owned();
            let callback = agora::sign_callback(agora::CALLBACK_SECRET, body);
            post("agora").headers(callback.headers).body(callback.body)
        } else {
            let now = chrono::Utc::now().timestamp().to_string();
            let signature = zego::sign_callback(zego::CALLBACK_SECRET, &now, "7");
            let start = format!(r#"{{"timestamp":"{now}","nonce":"7","signature":"{signature}","#);
            post("zego").body([start.as_bytes(), &mutant].concat())
        };
        outcomes.push(check(request, &mutant).await);
    }
    assert_both_outcomes(&outcomes);
}

#[tokio::test]
async fn mutants_of_agora_calls_are_taken_or_refused() {
    let app = with_drop_in_routes().await;
    let calls = [
        (
            Method::POST,
            r#"{"appid":"app","cname":"a","uid":-5,"ip":"","time":60,"privileges":["join_channel"],"reason":"r"}"#,
        ),
        (
            Method::POST,
            r#"{"appid":"app","uid":"ann","str_uid":true,"time_in_seconds":"10.5","privileges":"publish_audio"}"#,
        ),
        (Method::POST, r#"{"appid":"app","ip":"2001:db8::1","time":0}"#),
        (Method::PUT, r#"{"appid":"app","id":"1","time":5}"#),
        (Method::DELETE, r#"{"appid":"app","id":2}"#),
    ];
    let mut outcomes = Vec::new();
    for (sample, mutant) in mutants(&calls.each_ref().map(|(_, body)| body), CASES) {
        let url = format!("{}/dev/v1/kicking-rule", app.url);
        let request = app.client.request(calls[sample].0.clone(), url).body(mutant.clone());
        outcomes.push(check(request.basic_auth("backend", Some(WRITE_KEY)), &mutant).await);
    }
    assert_both_outcomes(&outcomes);
}

#[tokio::test]
async fn mutants_of_zego_calls_are_taken_or_refused() {
    const NOT_IN_A_QUERY: &AsciiSet = &CONTROLS.add(b'#');
    let app = with_drop_in_routes().await;
    let samples = [
        "Action=SetForbidUserRule&RuleType=4&RoomId=a+b&UserId=7&DisabledPrivilege[]=1&DisabledPrivilege[]=2&EffectiveTime=600",
        "Action=SetForbidUserRule&RuleType=1&IP=203.0.113.7&DisabledPrivilege=1,2&EffectiveTime=1",
        "Action=DelForbidUserRule&RuleType=4&RoomId=a+b&UserId=7",
        "Action=DescribeForbidUserRules&RuleType=2",
        "Action=KickoutUser&RoomId=a&UserId[0]=7&UserId[1]=%E7%94%A8&CustomReason=bye",
        "Action=CloseRoom&RoomId=a&CustomReason=bye",
    ];
    let mut outcomes = Vec::new();
    for (nonce, (_, mutant)) in mutants(&samples, CASES).enumerate() {
        let now = chrono::Utc::now().timestamp();
        let signature = zego::sign_request(777, &nonce.to_string(), WRITE_KEY, now);
        let signed =
            format!("AppId=777&SignatureNonce={nonce}&Timestamp={now}&Signature={signature}");
        // A longer URL is refused by the HTTP server, before any parser of ours.
        let query = percent_encode(&mutant[..mutant.len().min(4000)], NOT_IN_A_QUERY);
        let request = app.client.get(format!("{}/?{signed}&{query}", app.url));
        outcomes.push(check(request, &mutant).await);
    }
    assert_both_outcomes(&outcomes);
}
