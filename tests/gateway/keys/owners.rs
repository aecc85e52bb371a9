//! Whose a rule is, and which version of it a request means.

use futures_util::future::join_all;

use super::*;
use crate::guarantees::kit::submit;

fn mute_by(owner: Option<&str>) -> Value {
    let mut mute = user_ban("ann", &["publish_audio"], "1h");
    owner.inspect(|owner| mute["owner"] = (*owner).into());
    mute
}

#[tokio::test]
async fn a_hosts_unmute_leaves_the_platforms_mute_and_another_hosts() {
    let app = alone().start().await;
    let others = [submit(&app, mute_by(None)).await, submit(&app, mute_by(Some("cy"))).await];
    for (route, body) in [
        ("/v1/lifts", json!({"target": {"user": "ann"}, "owner": "bo"})),
        ("/v1/rules/lift", json!({"filter": {"user": "ann"}, "at_most": 1, "owner": "bo"})),
    ] {
        let own = submit(&app, mute_by(Some("bo"))).await;
        assert_eq!(app.post(route, body).await.expect(200)["skipped"], 2, "{route}");
        assert_eq!(app.reread(&own).await["status"], "lifted");
    }
    for rule in &others {
        let as_bo = format!("{}?owner=bo", path(rule));
        assert!(refused(app.delete(&as_bo).await, 403, "forbidden").contains("owner"));
        refused(app.patch(&as_bo, json!({"duration": "1m"})).await, 403, "forbidden");
        assert_eq!(app.reread(rule).await, *rule);
    }
    let as_cy = format!("{}?owner=cy", path(&others[1]));
    app.patch(&as_cy, json!({"duration": "1m"})).await.expect(200);
    assert_eq!(app.delete(&as_cy).await.expect(200)["status"], "lifted");
}

#[tokio::test]
async fn an_owner_that_is_empty_or_null_does_not_widen_a_lift() {
    let app = alone().start().await;
    let rule = submit(&app, mute_by(None)).await;
    refused(app.delete(&format!("{}?owner=", path(&rule))).await, 422, "invalid");
    for owner in [json!(""), Value::Null] {
        let by_target = json!({"target": {"user": "ann"}, "owner": owner});
        refused(app.post("/v1/lifts", by_target).await, 422, "invalid");
        let by_filter = json!({"filter": {"user": "ann"}, "at_most": 1, "owner": owner});
        refused(app.post("/v1/rules/lift", by_filter).await, 422, "invalid");
    }
    assert_eq!(app.reread(&rule).await["status"], "active");
}

#[tokio::test]
async fn a_reference_can_be_changed_and_cleared_and_an_owner_cannot() {
    let app = alone().start().await;
    let rule = submit(&app, ban_with(1, json!({"owner": "bo", "reference": "T-1"}))).await;
    assert_eq!([&rule["owner"], &rule["reference"], &rule["key"]], ["bo", "T-1", "admin"]);
    assert_eq!(app.change(&rule, json!({"reference": "T-2"})).await["reference"], "T-2");
    assert_eq!(app.change(&rule, json!({"reference": ""})).await.get("reference"), None);
    refused(app.patch(&path(&rule), json!({"owner": "cy"})).await, 422, "invalid");
}

#[tokio::test]
async fn of_moderators_who_send_the_same_version_one_wins() {
    let app = alone().start().await;
    let other = app.add_replica().await;
    let rule = submit(&app, ban_with(1, json!({}))).await;
    let at = |version: u32| format!("{}?version={version}", path(&rule));
    let (first, replicas) = (at(1), [&*app, &other.api]);
    let changes =
        (0..8).map(|it| replicas[it % 2].patch(&first, json!({"reason": it.to_string()})));
    let (won, lost): (Vec<_>, Vec<_>) =
        join_all(changes).await.into_iter().partition(|answer| answer.status == 200);
    assert_eq!(won.len(), 1);
    for answer in lost {
        refused(answer, 409, "rule_changed");
    }
    refused(app.delete(&at(1)).await, 409, "rule_changed");
    assert_eq!(app.reread(&rule).await, won[0].body);

    assert_eq!(app.delete(&at(2)).await.expect(200)["version"], 3);
    refused(other.api.delete(&at(2)).await, 409, "rule_changed");
    assert_eq!(app.delete(&path(&rule)).await.expect(200)["version"], 3);
    for version in ["x", "-1", "99999999999999999999", ""] {
        refused(app.delete(&format!("{}?version={version}", path(&rule))).await, 422, "invalid");
    }
}

#[tokio::test]
async fn a_version_rises_once_with_an_expiry_and_not_with_enforcement() {
    let mut app = TestApp::start().await;
    let rule = app.ban(ban_with(1, json!({}))).await;
    assert_eq!(
        json!([rule["version"], rule["enforcement"]["agora"]["state"]]),
        json!([1, "enforced"])
    );
    app.restart_after("2 hours").await;
    assert_eq!(app.reread(&rule).await["version"], 2);
    refused(app.delete(&format!("{}?version=1", path(&rule))).await, 409, "rule_changed");
    let is_recorded = async || app.all("/v1/events?type=rule.expired").await.len() == 1;
    eventually("the expiry is recorded", is_recorded).await;
    assert_eq!(app.reread(&rule).await["version"], 2);
}
