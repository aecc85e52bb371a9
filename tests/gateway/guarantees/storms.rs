//! Every change to an app needs a connection and the app's lock. A storm must keep bans from neither.

use std::cell::Cell;
use std::time::Duration;

use bangate::simulator::zego::{self, sign_callback, sign_request};
use futures_util::future::join_all;
use reqwest::{Method, RequestBuilder};
use sqlx::Executor;

use super::kit::*;
use crate::support::*;

const CLIENTS: u32 = 100;
/// It makes the app's lock the bottleneck, however fast the machine is.
const DATABASE_LATENCY: Duration = Duration::from_millis(20);
const DROP_IN_APP_ID: u32 = 777;

/// Bans users while each client sends one request after another. `request` gets a new number each time.
async fn ban_during_a_storm(request: fn(&Api, u32) -> RequestBuilder) {
    let setup = TestApp::setup().without("agora").callbacks().own_postgres();
    let mut app = setup.set("apps.live.compat.zego_app_id", DROP_IN_APP_ID).prepare().await;
    let proxy = Proxy::to(&app.database).await;
    app.setup = proxy.route(&app.setup);
    app.restart().await;
    app.ban(json!({"target": {"room": "raided"}, "privileges": ["join"], "duration": "1h"})).await;
    proxy.delay_answers(DATABASE_LATENCY);

    let sent = Cell::new(0);
    let clients = (0..CLIENTS).map(async |_| {
        loop {
            let answer = Answer::of(request(&app, sent.replace(sent.get() + 1))).await;
            assert!(matches!(answer.status, 200 | 202 | 503), "{}", answer.text);
            if answer.status == 503 {
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    });
    let banning = async {
        eventually("the storm is under way", async || sent.get() > CLIENTS + 20).await;
        for user in 1..=8 {
            submit(&app, join_ban(user)).await;
        }
    };
    tokio::select! {
        _ = join_all(clients) => {}
        () = banning => {}
    }
}

fn raiders_login(api: &Api, number: u32) -> RequestBuilder {
    let timestamp = chrono::Utc::now().timestamp().to_string();
    let login = json!({
        "event": "room_login", "room_id": "raided", "user_account": format!("raider-{number}"),
        "signature": sign_callback(zego::CALLBACK_SECRET, &timestamp, "7"), "timestamp": timestamp, "nonce": "7",
    });
    api.request(Method::POST, "/callbacks/live/zego").json(&login)
}

#[tokio::test]
async fn a_storm_of_joins_by_banned_users_does_not_starve_bans() {
    ban_during_a_storm(raiders_login).await;
}

#[tokio::test]
async fn callbacks_that_wait_in_the_database_leave_connections_for_bans() {
    let app = TestApp::setup().without("agora").callbacks().start().await;
    Answer::of(raiders_login(&app, 1)).await.expect(200);
    let mut blocker = app.database.connect().await;
    blocker.execute("BEGIN; SELECT FROM presence FOR UPDATE").await.unwrap();

    let clients = (0..CLIENTS).map(async |_| {
        loop {
            Answer::of(raiders_login(&app, 1)).await;
        }
    });
    let banning = async {
        app.database.until_someone_waits_for(&mut blocker).await;
        submit(&app, join_ban(1)).await;
    };
    tokio::select! {
        _ = join_all(clients) => {}
        () = banning => {}
    }
}

#[tokio::test]
async fn a_storm_of_kicks_does_not_starve_bans() {
    ban_during_a_storm(|api, number| {
        let kick = json!({"target": {"room": "raided", "user": format!("raider-{number}")}});
        api.request(Method::POST, "/v1/kicks").json(&kick)
    })
    .await;
}

#[tokio::test]
async fn a_storm_of_zego_drop_in_calls_does_not_starve_bans() {
    ban_during_a_storm(|api, number| {
        let (nonce, timestamp) = (format!("{number:016x}"), chrono::Utc::now().timestamp());
        let signature = sign_request(DROP_IN_APP_ID, &nonce, WRITE_KEY, timestamp);
        api.client.get(format!(
            "{}/?Action=SetForbidUserRule&RuleType=3&UserId=raider-{number}&DisabledPrivilege[]=1\
             &EffectiveTime=600&AppId={DROP_IN_APP_ID}&SignatureNonce={nonce}&Timestamp={timestamp}\
             &SignatureVersion=2.0&Signature={signature}",
            api.url
        ))
    })
    .await;
}
