//! What the doctor says of accounts that work, and of those that do not.

use chrono::TimeDelta;

use super::*;

#[tokio::test]
async fn working_accounts_pass_inside_the_rate_limit_and_are_left_as_they_were() {
    let app = TestApp::setup().real_rates().prepare().await;
    let (user, hour) = (Target::user("7"), TimeDelta::hours(1));
    app.agora.with(|it, now| it.add_foreign(user.clone(), Denied::JOIN, now + hour, now));
    app.zego.with(|it, now| it.add_foreign(user.clone(), Denied::JOIN, now + hour, now));

    let (is_ok, printed) = Doctor::start(&app.setup, &[]).output().await;
    assert!(is_ok && printed.ends_with("No failures or warnings.\n"), "{printed}");
    for subject in ["live/agora", "live/zego"] {
        for step in [
            "clock",
            "account",
            "create",
            "list",
            "renew",
            "delete",
            "user-create",
            "user-list",
            "user-delete",
        ] {
            let starts = |line: &str| line.split_whitespace().take(3).eq(["ok", subject, step]);
            assert!(printed.lines().any(starts), "{subject} {step}: {printed}");
        }
    }
    assert!(printed.contains("room 0/200, user 1/200"), "{printed}");
    assert_eq!((app.live_rules(), app.denied(&user)), ([1, 1], [Denied::JOIN; 2]));
    assert_eq!(app.agora.with(|it, _| it.rate_limited()), 0);
    assert_eq!(app.zego.with(|it, _| it.rate_limited()), 0);
}

#[tokio::test]
async fn undocumented_behaviour_is_reported_either_way() {
    let app = TestApp::setup().prepare().await;
    let usual = examine(&app.setup).await;
    app.agora.with(|it, _| {
        it.quirks.unused_field = agora::UnusedField::Absent;
        it.quirks.identical_post = agora::IdenticalPost::SameId;
        it.quirks.join_shares_a_rule = true;
        it.quirks.put_on_gone_id = agora::GoneId::PretendSuccess;
        it.quirks.delete_on_gone_id = agora::GoneId::PretendSuccess;
    });
    app.zego.with(|it, _| {
        it.quirks.second_set = zego::SecondSet::Adds;
        it.quirks.empty_list = zego::EmptyList::Null;
    });
    let unusual = examine(&app.setup).await;

    for (subject, step, one_way, other_way) in [
        ("live/agora", "unused-fields", "uid=0", "left out"),
        ("live/agora", "same-create", "a second rule", "the first rule's ID"),
        ("live/agora", "mixed-rule", "may not share", "may share"),
        ("live/agora", "renew-again", "gone", "success"),
        ("live/agora", "delete-again", "gone", "success"),
        ("live/zego", "second-write", "replaces", "adds"),
        ("live/zego", "empty-listing", "RuleList=[]", "RuleList=null"),
    ] {
        usual.expect(subject, step, "note", one_way);
        unusual.expect(subject, step, "note", other_way);
    }
    assert!(usual.is_ok && unusual.is_ok);
    assert_eq!(app.live_rules(), [0, 0]);
}

#[tokio::test]
async fn each_common_mistake_gets_its_cause_and_its_cure() {
    let app = TestApp::setup().prepare().await;
    let mistaken = app.setup.clone().agora("customer_id", format!("'{}'", agora::APP_ID));
    let found = examine(&mistaken.zego("server_secret", format!("'{WRONG_SECRET}'"))).await;
    found.expect("live/agora", "account", "failed", "not the App ID");
    found.expect("live/zego", "account", "failed", "must be the ServerSecret");

    let only_zego = app.setup.clone().without("agora");
    app.zego.with(|it, _| it.config.is_test = Some(true));
    examine(&only_zego).await.expect("live/zego", "account", "failed", "`is_test`");

    let only_zego = only_zego.zego("is_test", true);
    app.zego.with(|it, _| it.config.user_rules_enabled = false);
    examine(&only_zego).await.expect("live/zego", "account", "failed", "ask ZEGO support");

    app.zego.with(|it, _| it.config.clock_skew = TimeDelta::minutes(20));
    app.agora.with(|it, _| it.config.clock_skew = TimeDelta::minutes(-20));
    let found = examine(&app.setup).await;
    found.expect("live/zego", "clock", "warning", "s behind the provider's");
    found.expect("live/zego", "account", "failed", "10 minutes off");
    found.expect("live/agora", "clock", "warning", "s ahead of the provider's");
    found.expect("live/agora", "delete", "ok", "gone");
}

#[tokio::test]
async fn a_provider_that_is_down_does_not_stop_the_next_from_being_tried() {
    let app = TestApp::setup().prepare().await;
    app.agora.fail_all("GET", Fault::Drop);
    app.zego.fail_next("SetForbidUserRule", 1, Fault::zego_code(206));
    let found = examine(&app.setup).await;
    found.expect("live/agora", "account", "failed", "`endpoints`");
    found.expect("live/zego", "delete", "ok", "gone");
    assert_eq!(app.agora.with(|it, _| it.calls("POST")), 0);
}

#[tokio::test]
async fn a_success_that_changes_nothing_is_caught() {
    let app = TestApp::setup().prepare().await;
    app.agora.fail_all("PUT", Fault::Json(200, json!({"status": "success"})));
    app.zego.fail_next("DelForbidUserRule", 1, Fault::zego_code(0));
    let found = examine(&app.setup).await;
    found.expect("live/agora", "renew", "failed", "has not moved");
    found.expect("live/zego", "delete", "failed", "still listed");
    assert_eq!(app.live_rules(), [0, 0]);
}

#[tokio::test]
async fn a_listing_that_leaves_the_rule_out_is_only_a_warning() {
    let app = TestApp::setup().without("zego").prepare().await;
    app.agora.with(|it, _| it.config.listing_loss = 1.0);
    let found = examine(&app.setup).await;
    found.expect("live/agora", "list", "warning", "missing");
    assert!(found.is_ok);
    assert_eq!(app.live_rules(), [0, 0]);
}

#[tokio::test]
async fn a_ban_on_a_user_is_tried_with_the_kind_of_id_that_the_account_uses() {
    let app = TestApp::setup().without("zego").prepare().await;
    examine(&app.setup).await.expect("live/agora", "user-create", "ok", "user 4000000001");

    let with_names = app.setup.clone().agora("string_uids", true);
    examine(&with_names).await.expect("live/agora", "user-list", "ok", "as it was made");
    app.agora.inject(|call| {
        (call.json()["str_uid"] == true)
            .then(|| Fault::Json(400, json!({"message": "invalid uid"})))
    });
    examine(&with_names).await.expect("live/agora", "user-create", "failed", "invalid uid");
    assert_eq!(app.live_rules(), [0, 0]);
}

#[tokio::test]
async fn an_account_that_lists_a_name_as_another_user_fails() {
    let app = TestApp::setup().without("zego").agora("string_uids", true).prepare().await;
    let mut misread = None;
    app.agora.inject(move |call| {
        let sent = call.json();
        if sent["str_uid"] == true {
            let end = chrono::Utc::now() + TimeDelta::minutes(2);
            let rule = json!({"id": 1, "cname": sent["cname"], "uid": 0, "privileges": ["join_channel"], "ts": end});
            misread = Some(Fault::Json(200, json!({"status": "success", "rules": [rule]})));
        }
        misread.clone().filter(|_| call.action == "GET")
    });
    examine(&app.setup).await.expect("live/agora", "user-list", "failed", "another user");
    assert_eq!(app.live_rules(), [0, 0]);
}
