//! The audit trail.

use std::cell::Cell;

use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn every_change_is_an_event_that_says_who_made_it() {
    let app = alone().start().await;
    let end = json!({"duration": null, "expires_at": "2090-01-01T00:00:00Z", "actor": "mod-1", "reason": "spam"});
    let rule = app.with_key(WRITE_KEY).ban(rule_with(end)).await;
    app.ban(user_ban(8, &["join"], "1h")).await;
    for _ in 0..2 {
        app.change(&rule, json!({"permanent": true, "actor": "mod-2"})).await;
    }
    app.delete(&format!("{}?actor=mod-3&reason=appeal", path(&rule))).await.expect(200);

    let history =
        app.all(&format!("/v1/events?limit=1&rule={}", rule["id"].as_str().unwrap())).await;
    assert!(history.iter().all(|event| event["data"]["rule_id"] == rule["id"]));
    insta::assert_json_snapshot!(history, {".**.at" => "[time]", "[].data.rule_id" => "[id]"});
}

#[tokio::test]
async fn an_expiry_is_one_event_whichever_replica_sees_it() {
    let app = alone().start().await;
    let _second = app.add_replica().await;
    let expired = async || app.all("/v1/events?type=rule.expired").await;
    let mut rules = Vec::new();
    for user in 0..2 {
        rules.push(app.ban(user_ban(user, &["join"], "1s")).await);
        eventually("the expiry is an event", async || expired().await.len() >= rules.len()).await;
    }
    let events = expired().await;
    assert_eq!(column(&events, "/data/rule_id"), column(&rules, "/id"));
    assert_eq!(column(&events, "/key"), json!([null, null]));
    assert_eq!(app.lift(&rules[0]).await["status"], "expired");
    problem(app.patch(&path(&rules[0]), json!({"duration": "1h"})).await, 409, "rule_ended");
}

/// Repeats a request while it gets 503, as a client would. On a loaded machine, some do.
async fn persist(api: &Api, line: &str, body: Value) -> Value {
    let mut last = None;
    eventually(line, async || last.insert(send(api, line, body.to_string()).await).status != 503)
        .await;
    last.unwrap().expect(if line.starts_with("POST") { 201 } else { 200 })
}

/// Reads small pages from each replica in turn, until one is empty after the writers are done.
async fn follow(replicas: [&Api; 2], filter: &str, is_done: &Cell<bool>) -> Vec<Value> {
    let (mut seen, mut cursor) = (Vec::new(), "0".to_owned());
    for replica in replicas.into_iter().cycle() {
        let was_done = is_done.get();
        let line = format!("GET /v1/events?limit=7&after={cursor}{filter}");
        let page = persist(replica, &line, json!({})).await;
        if was_done && data(&page).is_empty() {
            break;
        }
        seen.extend_from_slice(data(&page));
        cursor = page["next"].as_str().unwrap().to_owned();
    }
    seen
}

#[tokio::test]
async fn a_follower_sees_each_event_once_while_many_write_on_two_replicas() {
    const WRITERS: usize = 16;
    const ROUNDS: usize = 4;
    let app = alone().start().await;
    let second = app.add_replica().await;
    let (replicas, is_done) = ([&*app, &second.api], Cell::new(false));
    let writers = (0..WRITERS).map(async |writer| {
        let mut rules = Vec::new();
        for round in writer..writer + ROUNDS {
            let (one, other) = (replicas[round % 2], replicas[(round + 1) % 2]);
            let keyed = one.with_header("Idempotency-Key", &format!("{writer}-{round}"));
            let rule = persist(&keyed, "POST /v1/rules", user_ban(writer, &["join"], "1h")).await;
            persist(other, &format!("PATCH {}", path(&rule)), json!({"permanent": true})).await;
            rules.push(persist(one, &format!("DELETE {}", path(&rule)), json!({})).await);
        }
        rules
    });
    let writing = async {
        let rules = join_all(writers).await.concat();
        is_done.set(true);
        rules
    };
    let (rules, seen, lifts) = tokio::join!(
        writing,
        follow(replicas, "", &is_done),
        follow(replicas, "&type=rule.lifted", &is_done),
    );

    assert_eq!(seen.len(), 3 * WRITERS * ROUNDS);
    for rule in rules {
        let history = seen.iter().filter(|event| event["data"]["rule_id"] == rule["id"]);
        assert_eq!(
            column(history, "/type"),
            json!(["rule.created", "rule.updated", "rule.lifted"])
        );
    }
    assert!(lifts.iter().eq(seen.iter().filter(|event| event["type"] == "rule.lifted")));
}
