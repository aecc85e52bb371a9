//! The banned person can be shown a message, and never the reason.

use percent_encoding::percent_decode_str;

use super::*;

const MESSAGE: &str = "Sei ruhig, 100% \"bitte\"\r\nX-Injected: 用户&a=b";

#[tokio::test]
async fn the_message_reaches_checks_joins_the_gate_and_zego_and_the_reason_reaches_none() {
    let studio = Studio::start().await;
    studio.admit("7", SHOW, Value::Null).await;
    let fields = json!({"message": MESSAGE, "reason": "private-note"});
    let rule = studio.ban(rule(json!({"user": "7"}), "join", fields)).await;
    studio.until_out("7", SHOW).await;

    let refused = gate(&studio, "7", SHOW).await;
    let header = percent_decode_str(refused.headers["bangate-message"].to_str().unwrap())
        .decode_utf8()
        .unwrap();
    assert_eq!(
        (refused.status, &*header, &refused.body["message"]),
        (403, MESSAGE, &json!(MESSAGE))
    );
    let verdicts = [check(&studio, "user=7").await, join(&studio, "7", SHOW, Value::Null).await];
    for verdict in &verdicts {
        assert_eq!(verdict["rules"][0]["message"], MESSAGE);
    }
    assert_eq!(studio.zego.with(|it, _| it.removals().remove(0).shown_reason).unwrap(), MESSAGE);
    let sent = at_each!(studio, |it, _| it.requests()).concat();
    let sent = sent
        .iter()
        .map(|it| format!("{} {}", it.request.uri(), String::from_utf8_lossy(it.request.body())));
    assert!(
        !sent
            .chain([refused.text, json!(verdicts).to_string()])
            .any(|it| it.contains("private-note"))
    );

    let cleared = studio.patch(&path(&rule), json!({"message": ""})).await.expect(200);
    assert_eq!(cleared.get("message"), None);
    assert!(!gate(&studio, "7", SHOW).await.headers.contains_key("bangate-message"));
    let updated = studio.all("/v1/events?type=rule.updated").await.remove(0);
    assert_eq!(updated["data"]["previous"], json!({"message": MESSAGE}));
}

#[tokio::test]
async fn bans_share_a_call_only_if_their_messages_are_the_same() {
    let studio = Studio::start().await;
    let people = [("1", Some("spam")), ("2", Some("abuse")), ("3", Some("spam")), ("4", None)];
    people.iter().for_each(|(user, _)| studio.enter(user, SHOW));
    let rules = people.map(|(user, message)| {
        rule(json!({"room": SHOW, "user": user}), "join", json!({"message": message}))
    });
    studio.waiting().post("/v1/rules/batch", json!({"rules": rules})).await.expect(200);
    studio.enter("5", SHOW);
    let kick =
        json!({"target": {"room": SHOW}, "message": "the show is over", "reason": "private"});
    for (user, _) in people {
        studio.until_out(user, SHOW).await;
    }
    assert_eq!(
        studio.waiting().post("/v1/kicks", kick).await.expect(202)["message"],
        "the show is over"
    );

    let mut shown = studio.zego.with(|it, _| it.removals());
    shown.sort_by(|a, b| a.user.cmp(&b.user));
    let shown: Vec<_> = shown.iter().map(|it| (&*it.user, it.shown_reason.as_deref())).collect();
    assert_eq!(shown, [&people[..], &[("5", Some("the show is over"))]].concat());
}
