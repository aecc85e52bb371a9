//! A lock keeps newcomers out, and lets those inside renew their tokens.

use super::*;

#[tokio::test]
async fn a_lock_keeps_newcomers_out_removes_nobody_and_calls_no_provider() {
    let studio =
        Studio::start_with(TestApp::setup().set("apps.live.protected.users", "['5']")).await;
    studio.admit("1", SHOW, Value::Null).await;
    assert_eq!(gate(&studio, "2", SHOW).await.status, 204);
    join(&studio, "3", "elsewhere", Value::Null).await;
    let mut body = lock(SHOW);
    body["except"] = json!(["4"]);
    let rule = studio.ban(body).await;
    assert_eq!((&rule["lock"], &rule["enforcement"]), (&json!(true), &json!({})));

    for (user, is_let_in) in [("1", true), ("2", true), ("3", false), ("4", true), ("5", true)] {
        assert_eq!(gate(&studio, user, SHOW).await.status == 204, is_let_in, "{user} at the gate");
        assert_eq!(may_join(&join(&studio, user, SHOW, Value::Null).await), is_let_in, "{user}");
    }
    assert!(
        !may_join(&check(&studio, &format!("user=1&room={SHOW}")).await),
        "a check knows no joins"
    );
    assert!(may_join(&check(&studio, &format!("user=4&room={SHOW}")).await));
    studio.until_no_work().await;
    assert_eq!((studio.is_in("1", SHOW), studio.live_rules()), ([true; 3], [0, 0]));
    assert_eq!(at_each!(studio, |it, _| it.removals().len()), [0; 3]);

    studio.lift(&rule).await;
    assert!(may_join(&join(&studio, "3", SHOW, Value::Null).await));
}

#[tokio::test]
async fn a_kick_of_any_kind_or_a_denied_join_does_not_get_someone_past_a_lock() {
    let app = TestApp::setup().without("zego").start().await;
    let kicks = [
        json!({"user": "1"}),
        json!({"room": SHOW, "user": "2"}),
        json!({"ip": "198.51.100.3"}),
        json!({"ip": "198.51.100.4/31"}),
        json!({"labels": {"device": "d6"}}),
    ];
    let send = async |user: u32, issued: bool| {
        let (ip, labels) = (format!("198.51.100.{user}"), json!({"device": format!("d{user}")}));
        let body =
            json!({"user": user, "room": SHOW, "ip": ip, "labels": labels, "issued": issued});
        may_join(&app.post("/v1/joins", body).await.expect(200))
    };
    app.waiting().post("/v1/kicks", json!({"target": {"user": "7"}})).await.expect(202);
    for user in 1..=7 {
        assert!(send(user, false).await);
    }
    app.ban(lock(SHOW)).await;
    for target in kicks {
        app.post("/v1/kicks", json!({"target": target})).await.expect(202);
    }
    for user in (1..=6).chain([8]) {
        assert!(!send(user, true).await && !send(user, false).await, "{user}");
    }
    assert!(send(7, false).await, "they came back after their kick, and before the lock");
    app.post("/v1/kicks", json!({"target": {"room": SHOW}})).await.expect(202);
    assert!(!send(7, false).await);
}

#[tokio::test]
async fn a_lock_works_without_providers_and_only_while_the_join_lasts() {
    let app = without_providers().start().await;
    assert_eq!(join(&app, "ann", SHOW, Value::Null).await["stored"], true);
    app.ban(lock(SHOW)).await;
    assert!(may_join(&join(&app, "ann", SHOW, Value::Null).await));
    app.database.execute("UPDATE joins SET token_expires_at = now()").await;
    assert!(!may_join(&join(&app, "ann", SHOW, Value::Null).await));
}

#[tokio::test]
async fn without_the_database_a_lock_denies_all_but_its_list_and_labels_are_unknown_at_the_gate() {
    let studio = Studio::start_with(TestApp::setup().own_postgres()).await;
    join(&studio, "1", SHOW, Value::Null).await;
    join(&studio, "3", "elsewhere", json!({"device": "d41"})).await;
    studio.ban(rule(json!({"room": SHOW}), "join", json!({"lock": true, "except": ["2"]}))).await;
    studio.ban(ban(json!({"labels": {"device": "d41"}}))).await;
    studio.database.server().crash().await;

    assert!(!may_join(&join(&studio, "1", SHOW, Value::Null).await));
    for (user, room, status) in [("1", SHOW, 403), ("2", SHOW, 204), ("3", "elsewhere", 204)] {
        assert_eq!(gate(&studio, user, room).await.status, status, "{user}");
    }
}
