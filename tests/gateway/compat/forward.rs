//! Room calls that are passed on to a provider, under `compat.forward`.

use std::time::{Duration, Instant};

use bangate::simulator::Flow;
use futures_util::future::join_all;
use reqwest::Method;

use super::agora::request_as;
use super::zego::{call, send, signed, signed_with};
use super::*;

const IP: &str = "203.0.113.7";

fn forwarding() -> Setup {
    setup().set("apps.live.compat.forward", true)
}

/// `ID` in the path stands for the App ID that callers know, which is not the provider's.
async fn query(api: &Api, method: Method, path: &str) -> Answer {
    let path = format!("/dev/v1/channel/{}", path.replace("ID", AGORA_APP_ID));
    Answer::of(request_as(api, ("viewer", READ_KEY), method, &path)).await
}

#[tokio::test]
async fn agoras_channel_queries_are_answered_by_agora() {
    let app = forwarding().start().await;
    for room in ["a #%?", "b"] {
        app.agora.with(|it, now| it.join(room, "7", IP, now)).unwrap();
    }
    for (path, pointer, expected) in [
        ("ID?page_size=1&page_no=1", "/channels", json!([{"channel_name": "b", "user_count": 1}])),
        ("user/ID/a%20%23%25%3F", "/audience", json!([7])),
        ("user/ID/b/hosts_only", "", json!({"channel_exist": true, "mode": 2, "broadcasters": []})),
        ("user/property/ID/7/b/", "/in_channel", json!(true)),
    ] {
        let answer = query(&app, Method::GET, path).await.expect(200);
        assert_eq!(answer["data"].pointer(pointer), Some(&expected), "{path}: {answer}");
    }

    let refusal = json!({"message": "in Agora's own words", "extra": [1]});
    app.agora.fail_next("channels", 1, Fault::Json(403, refusal.clone()));
    assert_eq!(query(&app, Method::GET, "ID").await.expect(403), refusal);
    app.agora.fail_next("channels", 1, Fault::Status(502));
    assert_eq!(query(&app, Method::GET, "ID").await.expect(503)["reason"], "provider_unavailable");
    assert_eq!(app.provider("agora").await["health"]["status"], "ok");
}

#[tokio::test]
async fn nothing_off_the_list_reaches_agora() {
    let app = forwarding().start().await;
    for (method, path, status) in [
        (Method::POST, "ID", 404),
        (Method::GET, "ID/more", 404),
        (Method::GET, "user/ID/a/b", 404),
        (Method::GET, "another-app-id", 400),
        (Method::GET, "user/ID/..%2F..%2F..%2Fprojects", 400),
        (Method::GET, "user/ID/a%5Cb", 400),
        (Method::GET, "user/property/ID//a", 400),
    ] {
        assert!(query(&app, method, path).await.expect(status)["message"].is_string(), "{path}");
    }
    app.get(&format!("/dev/v1/channel/{AGORA_APP_ID}")).await.expect(401);
    assert!(app.agora.with(|it, _| it.requests().iter().all(|call| call.action == "GET")));
}

#[tokio::test]
async fn forwarded_calls_of_all_replicas_share_the_rate_limit() {
    let app = forwarding().start().await;
    let second = app.add_replica().await;
    let replicas = [&*app, &second.api].repeat(30);
    let started = Instant::now();
    let answers = join_all(replicas.into_iter().map(|api| query(api, Method::GET, "ID"))).await;
    let served = answers.iter().filter(|answer| answer.status == 200).count();
    assert!(served > 0 && answers.iter().all(|answer| matches!(answer.status, 200 | 429)));
    // A busy machine bunches calls on their way, so Agora may refuse one. It cannot hurry them:
    // replicas that each took the 20 a second for themselves would be done in half this time.
    let (sent, refused) = app.agora.with(|it, _| (it.calls("channels"), it.rate_limited()));
    assert_eq!(sent - refused, served as u64);
    assert!(started.elapsed() >= Duration::from_millis(50 * (sent - 1)), "{sent} calls");

    let list = "Action=DescribeSimpleStreamList&RoomId=r";
    assert_eq!(send(&app, &signed(), list).await["Code"], 104);
    assert_eq!(send(&second.api, &signed(), list).await["Code"], 207);
    assert_eq!(app.zego.with(|it, _| it.calls("DescribeSimpleStreamList")), 1);
}

#[tokio::test]
async fn zegos_room_actions_are_answered_by_zego_within_the_keys_role() {
    let app = forwarding().start().await;
    app.zego.with(|it, now| it.join("a&b", "ann", IP, now)).unwrap();
    let reading = || signed_with(ZEGO_APP_ID, READ_KEY, 0);
    let list = "Action=DescribeUserList&RoomId=a%26b&action=CloseRoom";
    assert_eq!(send(&app, &reading(), list).await["Data"]["UserList"][0]["UserId"], "ann");
    let received = app.zego.with(|it, _| it.requests());
    assert!(received.iter().all(|call| call.params("action").is_empty()));

    let unmute = "Action=DelForbidStreamRule&RoomId=r&StreamId=s";
    assert_eq!(send(&app, &reading(), unmute).await["Code"], 9);
    assert_eq!(send(&app, &signed(), "Action=StartMix").await["Code"], 100_000_007);
    assert_eq!(app.zego.with(|it, _| it.calls("DelForbidStreamRule") + it.calls("unknown")), 0);

    app.zego.inject(|call| {
        let echo = json!({"Code": 2, "Message": call.request.uri().to_string(), "RequestId": "1"});
        (call.action == "DescribeUserList").then_some(Fault::Json(200, echo))
    });
    let refusal = send(&app, &reading(), "Action=DescribeUserList&RoomId=other").await;
    assert!(refusal["Code"] == 2 && !refusal.to_string().contains("Signature"), "{refusal}");
}

#[tokio::test]
async fn a_callers_stream_rule_cannot_undo_a_bans() {
    let app = forwarding().without("agora").start().await;
    for user in ["ann", "bob"] {
        app.zego
            .with(|it, now| it.join("r", user, IP, now).and(it.publish("r", user, user, now)))
            .unwrap();
    }
    let flow = |stream| app.zego.with(|it, now| it.flow("r", stream, now));
    let target = json!({"room": "r", "user": "ann"});
    let ban =
        app.ban(json!({"target": target, "privileges": ["publish_audio"], "duration": "1h"})).await;
    eventually("ann is muted", async || flow("ann") == Flow::VIDEO_ONLY).await;

    let hide = |stream| {
        format!(
            "Action=SetForbidStreamRule&RoomId=r&StreamId={stream}&DisableAudio=0&DisableVideo=1&EffectiveTime=60"
        )
    };
    for query in [&*hide("ann"), "Action=DelForbidStreamRule&RoomId=r&StreamId=ann"] {
        let refusal = send(&app, &signed(), query).await;
        assert!(refusal["Message"].as_str().unwrap().starts_with("stream_banned"), "{refusal}");
    }
    call(&app, &hide("bob")).await;
    assert_eq!([flow("ann"), flow("bob")], [Flow::VIDEO_ONLY, Flow::AUDIO_ONLY]);

    app.until_state(&app.lift(&ban).await, "zego", "released").await;
    call(&app, &hide("ann")).await;
    assert_eq!(flow("ann"), Flow::AUDIO_ONLY);
}
