//! `database.sql` is a dump of what the first release stored. `observed.json` has what it answered just
//! before it stopped, and the rules that the providers held.
//!
//! | Target | Was, at both providers |
//! |---|---|
//! | user 1 | enforced, and made with the idempotency key `first` |
//! | user 2 in `lobby` | enforced; ZEGO has muted the stream `camera` |
//! | room `one` | enforced |
//! | user 23 in `stage` | enforced; ZEGO has yet to remove the user |
//! | user 3 | lifted and released |
//! | user 4 | expired and released |
//! | user `ann` | unsupported at Agora, enforced at ZEGO |
//! | user 5 | failed |
//! | user 6 | releasing |
//! | user 7 | pending; Agora made the rule, and its answer was lost |
//! | user 8 | standby |
//! | user 900 | a foreign rule at Agora |
//!
//! User 20 was kicked from `stage`, the kick of user 21 is pending at ZEGO, and user 22 is there.
//! The webhook has accepted neither of the two lifts.

use bangate::simulator::Flow;
use chrono::TimeDelta;

use super::fixture::*;
use crate::guarantees::kit::*;
use crate::support::*;
use crate::webhooks::receiver::Receiver;

const FIXTURE: Fixture =
    Fixture { dump: include_str!("database.sql"), observed: include_str!("observed.json") };

fn settings(receiver: &Receiver) -> Setup {
    let setup = TestApp::setup().callbacks().agora("max_rules", 8).zego("max_rules", 5);
    receiver.subscribe("audit", setup).set("apps.live.webhooks.audit.types", "['rule.lifted']")
}

/// All as the release left it `age` ago. No gateway is started. Also returns what was observed.
async fn left_by_the_release(age: TimeDelta, receiver: &Receiver) -> (TestApp, Value) {
    let app = settings(receiver).prepare().await;
    let observed = FIXTURE.load(&app.database, age).await;

    app.agora.with(|it, now| restore(it, &observed["agora"], now));
    app.zego.with(|it, now| {
        for (room, user) in [("lobby", "2"), ("stage", "21"), ("stage", "22"), ("stage", "23")] {
            it.join(room, user, "203.0.113.7", now).unwrap();
        }
        it.publish("lobby", "2", "camera", now).unwrap();
        // The gateway has to know from the database who is there.
        it.take_callbacks();
        restore(it, &observed["zego"], now);
    });
    (app, observed)
}

#[tokio::test]
async fn a_database_of_the_release_opens_whole() {
    let receiver = Receiver::accepting();
    let (mut app, observed) = left_by_the_release(TimeDelta::zero(), &receiver).await;
    // So that no state can move on.
    app.agora.fail_all("*", Fault::Hang);
    app.zego.fail_all("*", Fault::Hang);
    app.restart().await;

    assert_answers_hold(&app, &observed).await;
    for (user, may_join) in [(1, false), (3, true), (4, true), (6, true), (8, false)] {
        let verdict = app.get(&format!("/v1/check?user={user}")).await.expect(200);
        assert_eq!(verdict["allowed"]["join"], may_join, "user {user}");
    }
    let again = app.with_header("Idempotency-Key", "first");
    let again = submit(&again, user_ban(1, &["join"], "permanent")).await;
    assert_eq!(
        again["id"],
        observed["answers"]["/v1/rules?limit=100"]["data"].as_array().unwrap().last().unwrap()["id"]
    );

    let cursor = observed["answers"]["/v1/events"]["next"].as_str().unwrap();
    submit(&app, join_ban(30)).await;
    let created =
        app.get(&format!("/v1/events?type=rule.created&after={cursor}")).await.expect(200);
    assert_eq!(created["data"][0]["data"]["target"]["user"], "30");

    receiver.until_accepted([3, 6]).await;
    let messages = receiver.messages();
    assert!(messages.iter().any(|message| observed["webhook_id"] == message.header("webhook-id")));
}

#[tokio::test]
async fn work_that_the_release_left_is_finished() {
    let receiver = Receiver::accepting();
    let (mut app, _) = left_by_the_release(TimeDelta::seconds(10), &receiver).await;
    app.restart().await;

    for (user, state) in [("6", "released"), ("7", "enforced")] {
        for provider in PROVIDERS {
            app.until_state(&rule_on(&app, user).await, provider, state).await;
        }
    }
    assert_eq!(app.denied(&user(6)), [Denied::NOTHING; 2]);
    // The create may have been repeated. A lift has to find the first one's rule too.
    app.lift(&rule_on(&app, "7").await).await;
    eventually("the unconfirmed create leaves nothing", async || {
        reconcile(&app, "agora").await;
        app.denied(&user(7)) == [Denied::NOTHING; 2]
    })
    .await;

    let is_in = |user| app.zego.with(|it, _| it.is_in("stage", user));
    eventually("the kick is carried out", async || !is_in("21")).await;
    eventually("the banned user is removed", async || !is_in("23")).await;
    assert!(is_in("22"));
    submit(&app, join_ban(22)).await;
    eventually("a user who was present is removed", async || !is_in("22")).await;
}

#[tokio::test]
async fn remote_rules_of_the_release_are_renewed_and_not_made_again() {
    let receiver = Receiver::accepting();
    let (mut app, _) = left_by_the_release(TimeDelta::hours(17), &receiver).await;
    let targets = [user(1), Target::room_user("lobby", "2"), Target::room("one"), user(900)];
    let at_agora = |app: &TestApp, target| app.agora.with(|it, now| it.rules_on(target, now));
    let before = targets.each_ref().map(|target| at_agora(&app, target));
    app.restart().await;

    for (target, before) in targets.iter().zip(&before).take(3) {
        eventually(&format!("{target:?} is renewed"), async || {
            let at_zego = app.zego.with(|it, now| it.rules_on(target, now));
            let is_renewed =
                |rule: &bangate::simulator::Rule| rule.expires_at > in_minutes(20 * 60);
            [at_agora(&app, target), at_zego].iter().all(|rules| rules.iter().any(is_renewed))
        })
        .await;
        let ids: Vec<_> = at_agora(&app, target).iter().map(|rule| rule.id).collect();
        assert_eq!(ids, [before[0].id]);
    }
    assert_eq!(at_agora(&app, &targets[3]), before[3], "the foreign rule is left alone");

    // The simulator starts without the stream's rule, so the renewal shows as a mute.
    let flow = || app.zego.with(|it, now| it.flow("lobby", "camera", now));
    eventually("the stream's rule is renewed", async || flow() == Flow::VIDEO_ONLY).await;
    app.lift(&rule_on(&app, "2").await).await;
    assert_eq!((flow(), app.denied(&targets[1])), (Flow::BOTH, [Denied::NOTHING; 2]));
}
