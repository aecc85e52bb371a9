//! Finding and counting rules.

use std::time::Duration;

use super::*;
use crate::guarantees::kit::{submit, withdraw};

fn encoded(text: &str) -> String {
    url::form_urlencoded::byte_serialize(text.as_bytes()).collect()
}

/// Each rule has its position as its `message`. They come back oldest first.
async fn found(api: &Api, query: &str) -> Vec<usize> {
    let rules = api.all(&format!("/v1/rules?{query}&limit=2")).await;
    assert_eq!(count(api, query).await, rules.len() as u64, "{query}");
    rules.iter().rev().map(|rule| rule["message"].as_str().unwrap().parse().unwrap()).collect()
}

async fn make(api: &Api, position: usize, mut fields: Value) -> Value {
    fields["message"] = position.to_string().into();
    submit(api, ban_with(position, fields)).await
}

#[tokio::test]
async fn each_filter_finds_and_counts_its_rules() {
    let app = with_bot(alone(), "write", "").start().await;
    let rules = [
        json!({"owner": "bo", "reference": "T-1", "actor": "mia", "reason": "Sells followers"}),
        json!({"owner": "bo", "target": {"user": "1", "labels": {"host": "bo"}}}),
        json!({"reference": "T-10", "target": {"labels": {"host": "bo", "device": "d:41"}}}),
        json!({"target": {"ip": "10.1.255.255"}, "actor": "mia"}),
        json!({"target": {"ip": "10.1.0.0/16"}}),
        json!({"target": {"ip": "10.0.0.0/15"}}),
        json!({"target": {"ip": "10.2.0.0"}, "reason": "buys followers"}),
        json!({"target": {"ip": "2001:db8::9"}}),
    ];
    for (position, fields) in rules.into_iter().enumerate() {
        let key = if position % 3 == 0 { BOT_KEY } else { WRITE_KEY };
        let rule = make(&app.with_key(key), position, fields).await;
        if position == 6 {
            withdraw(&app, &rule).await;
        }
    }
    for (query, expected) in [
        ("key=bot", &[0, 3, 6][..]),
        ("key=admin", &[]),
        ("key=bot&status=active", &[0, 3]),
        ("owner=bo", &[0, 1]),
        ("owner=bo&key=backend", &[1]),
        ("reference=T-1", &[0]),
        ("actor=mia", &[0, 3]),
        ("label=host:bo", &[1, 2]),
        ("label=host:bo&label=device:d:41", &[2]),
        ("label=host:b", &[]),
        ("user=1", &[1]),
        ("within=10.1.0.0/16", &[3, 4]),
        ("within=10.1.255.255", &[3]),
        ("within=10.0.0.0/8", &[3, 4, 5, 6]),
        ("within=2001:db8::/32", &[7]),
        ("ip=10.1.255.255", &[3, 4, 5]),
        ("text=followers", &[0, 6]),
        ("text=followers&status=lifted", &[6]),
    ] {
        assert_eq!(found(&app, query).await, expected, "{query}");
    }
    for query in [
        "within=10.1",
        "within=10.0.0.0/7",
        "label=host",
        "text=",
        "text=%00",
        "key=",
        "by=user",
        "usr=1",
    ] {
        for route in ["/v1/rules", "/v1/rules/count"] {
            let answer = app.get(&format!("{route}?{query}")).await;
            assert_eq!(answer.status, 422, "{route}?{query}: {}", answer.text);
        }
    }
}

#[tokio::test]
async fn text_is_found_in_any_case_and_has_no_wildcards() {
    let app = alone().start().await;
    let reasons = [
        "100% SPAM",
        "a_b \\ c",
        "ÄRGER im Café",
        "СПАМ-бот",
        "ΛΟΓΟΣ",
        "垃圾广告",
        "it's \"x\"",
        "axb 1000",
        "κακος",
    ];
    for (position, reason) in reasons.into_iter().enumerate() {
        make(&app, position, json!({"reason": reason})).await;
    }
    for (text, expected) in [
        ("Spam", &[0][..]),
        ("100%", &[0]),
        ("%", &[0]),
        ("a_b", &[1]),
        ("\\", &[1]),
        ("ärger IM CAFÉ", &[2]),
        ("спам-БОТ", &[3]),
        ("λογος", &[4]),
        ("ΚΑΚΟΣ", &[8]),
        ("广告", &[5]),
        ("'s \"", &[6]),
        (".*", &[]),
    ] {
        assert_eq!(found(&app, &format!("text={}", encoded(text))).await, expected, "{text}");
    }
}

#[tokio::test]
async fn a_count_is_grouped_by_key_actor_owner_or_day() {
    let mut app = with_bot(alone(), "write", "").start().await;
    let old = make(&app, 0, json!({"actor": "mia"})).await;
    app.restart_after("48 hours").await;
    let mut days = vec![app.reread(&old).await["created_at"].take()];
    let rules: Value = (1..=2).map(|user| ban_with(user, json!({"owner": "bo"}))).collect();
    let batch = app.with_key(BOT_KEY).post("/v1/rules/batch", json!({"rules": rules})).await;
    days.push(batch.expect(200)["data"][0]["rule"]["created_at"].take());
    let day = |position: usize| &days[position].as_str().unwrap()[..10];

    let groups = |(first, one): (Value, u32), (second, other): (Value, u32)| json!({"count": 3, "groups": [{"value": first, "count": one}, {"value": second, "count": other}]});
    for (by, expected) in [
        ("key", groups((json!("bot"), 2), (json!("admin"), 1))),
        ("actor", groups((Value::Null, 2), (json!("mia"), 1))),
        ("owner", groups((json!("bo"), 2), (Value::Null, 1))),
        ("day", groups((json!(day(0)), 1), (json!(day(1)), 2))),
    ] {
        assert_eq!(app.get(&format!("/v1/rules/count?by={by}")).await.expect(200), expected);
    }
    let narrowed = app.get("/v1/rules/count?by=key&status=active").await.expect(200);
    assert_eq!(narrowed, json!({"count": 2, "groups": [{"value": "bot", "count": 2}]}));
}

#[tokio::test]
async fn a_count_has_the_thousand_largest_groups_and_counts_all_the_same() {
    let app = alone().start().await;
    for owners in [0..1000, 999..1001] {
        let rules: Value = owners.map(|it| ban_with(1, json!({"owner": it.to_string()}))).collect();
        app.post("/v1/rules/batch", json!({"rules": rules})).await.expect(200);
    }
    let answer = app.get("/v1/rules/count?by=owner").await.expect(200);
    assert_eq!(
        (&answer["count"], answer["groups"].as_array().unwrap().len()),
        (&json!(1002), 1000)
    );
    assert_eq!(answer["groups"][0], json!({"value": "999", "count": 2}));
}

/// Copies of a lifted rule, one more than a text search reads at a time. The newest has its reason.
const MANY_NEWER_RULES: &str = "INSERT INTO rules SELECT copy.* FROM rules, generate_series(0, 50000) n,
    jsonb_populate_record(rules, jsonb_build_object(
        'id', gen_random_uuid(), 'number', 1000 + n, 'reason', CASE WHEN n = 50000 THEN reason END)) copy";

/// Asks while the rules cannot be read for longer than the search is allowed.
async fn slowly(app: &TestApp, path: &str, allowed_ms: u64) -> Value {
    let mut blocker = app.database.connect().await;
    sqlx::raw_sql("BEGIN; LOCK TABLE rules").execute(&mut blocker).await.unwrap();
    let waiting = "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'
        AND query LIKE '%ORDER BY number DESC OFFSET%'";
    let (answer, ()) = tokio::join!(app.get(path), async move {
        eventually("the search waits", async || app.database.count(waiting).await > 0).await;
        tokio::time::sleep(Duration::from_millis(allowed_ms)).await;
        drop(blocker);
    });
    answer.expect(200)
}

#[tokio::test]
async fn a_text_search_that_cannot_finish_says_so_and_goes_on_from_its_cursor() {
    let app = alone().start().await;
    let oldest = withdraw(&app, &make(&app, 0, json!({"reason": "needle"})).await).await;
    app.database.execute(MANY_NEWER_RULES).await;
    let rest_of = async |route: &str, first: &Value| {
        assert_eq!(first["incomplete"], true, "{first}");
        let rest = format!("{route}&after={}", first["next"].as_str().unwrap());
        let rest = app.get(&rest).await.expect(200);
        assert_eq!((rest.get("incomplete"), &rest["next"]), (None, &Value::Null));
        rest
    };

    let first = slowly(&app, "/v1/rules?text=needle", 600).await;
    assert_eq!(column(first["data"].as_array().unwrap(), "/reason"), json!(["needle"]));
    assert_eq!(rest_of("/v1/rules?text=needle", &first).await["data"], json!([oldest]));

    let first = slowly(&app, "/v1/rules/count?text=needle", 3000).await;
    let rest = rest_of("/v1/rules/count?text=needle", &first).await;
    assert_eq!([&first["count"], &rest["count"]], [1, 1]);
}
