//! No join lets a ban on someone else reach a protected user's ID.

use bangate::simulator::livekit::{Joining, join_token};

use super::*;

fn join(user: &str, ids: Value) -> Value {
    json!({"user": user, "room": "stage", "ids": ids})
}

#[tokio::test]
async fn a_join_may_not_claim_a_protected_users_id() {
    let setup = TestApp::setup().agora("same_user_ids", false);
    let app = setup.set("apps.live.protected.users", "['900', 'agora:31337']").start().await;
    for ids in [json!({"zego": 900}), json!({"agora": 31337}), json!({"agora": 5, "zego": "900"})] {
        let refusal =
            problem(app.post("/v1/joins", join("ann", ids.clone())).await, 422, "protected_target");
        assert_eq!(refusal["errors"][0]["pointer"], "/ids");
        let rule = rule_with(json!({"ids": ids}));
        problem(app.post("/v1/rules", rule).await, 422, "protected_target");
    }
    app.ban(user_ban("ann", &["join"], "1h")).await;
    assert_eq!(app.live_rules(), [0, 1]);

    // The protected user may give their own ID, and Agora's 900 is somebody else.
    app.post("/v1/joins", join("900", json!({"zego": 900}))).await.expect(200);
    app.post("/v1/joins", join("bob", json!({"agora": 900}))).await.expect(200);
}

#[tokio::test]
async fn the_gate_takes_a_protected_id_for_nobody_elses() {
    let server = livekit_simulator();
    let mut app = alone().with_livekit(&server.url()).start().await;
    app.post("/v1/joins", join("ann", json!({"livekit": "recorder"}))).await.expect(200);
    app.setup = app.setup.clone().set("apps.live.protected.users", "['recorder', 'ann#cam']");
    app.restart().await;
    let pass = async |identity| {
        let token =
            join_token("stage", identity, json!({"canSubscribe": false}), chrono::Utc::now());
        let request = app.client.get(format!("{}/v1/gate/livekit", app.url));
        Answer::of(request.header("Bangate-Key", READ_KEY).bearer_auth(&token)).await.expect(204);
        server.with(|it, now| it.connect(&token, Joining::Normally, now)).unwrap();
    };
    for identity in ["recorder", "ann#cam"] {
        pass(identity).await;
    }

    app.ban(json!({"target": {"user": "ann", "room": "stage"}, "privileges": ["join"], "duration": "1h"})).await;
    app.until_no_work().await;
    assert_eq!(server.with(|it, _| it.users_in("stage")), ["ann#cam", "recorder"]);
    for identity in ["recorder", "ann#cam"] {
        pass(identity).await;
    }
}

#[tokio::test]
async fn a_join_from_before_the_protection_leads_no_ban_or_kick_to_the_id() {
    let mut app = TestApp::setup().without("agora").start().await;
    app.post("/v1/joins", join("ann", json!({"zego": "recorder"}))).await.expect(200);
    app.zego.with(|it, now| it.join("stage", "recorder", "192.0.2.1", now)).unwrap();
    app.setup = app.setup.clone().set("apps.live.protected.users", "['recorder']");
    app.restart().await;

    app.waiting().post("/v1/kicks", json!({"target": {"user": "ann"}})).await.expect(202);
    app.ban(user_ban("ann", &["join"], "1h")).await;
    app.until_no_work().await;
    assert!(app.zego.with(|it, _| it.is_in("stage", "recorder")));
    assert_eq!(app.live_rules(), [0, 1]);
}
