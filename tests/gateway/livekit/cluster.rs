//! A cluster in which a node has died.

use super::stage::*;
use crate::support::*;

#[tokio::test]
async fn a_participant_on_a_dead_node_fails_alone_and_does_not_pause_the_account() {
    let (app, server) = simulated(setup()).await;
    let stranded = ["a", "b", "c", "d", "e", "f"];
    let mut rules = Vec::new();
    for user in stranded {
        server.with(|it, now| {
            it.join(ROOM, user, "", now).unwrap();
            assert!(it.strand_on_dead_node(ROOM, user, now));
        });
        let rule = json!({"target": {"user": user, "room": ROOM}, "privileges": ["join"], "duration": "1h"});
        rules.push(app.post("/v1/rules", rule).await.expect(201));
    }
    for rule in &rules {
        eventually("the rule names the cause", async || {
            let enforcement = app.reread(rule).await["enforcement"]["livekit"].take();
            assert_eq!(enforcement["state"], "pending");
            enforcement.to_string().contains("node that has this participant")
        })
        .await;
        assert_eq!(app.provider("livekit").await["health"]["status"], "ok");
    }

    // They come back on another node, where they can be removed.
    server.with(|it, now| it.join(ROOM, stranded[0], "", now)).unwrap();
    app.until_state(&rules[0], "livekit", "enforced").await;
    assert!(server.with(|it, _| !it.is_in(ROOM, stranded[0])));
}

#[tokio::test]
async fn a_participant_on_a_dead_node_holds_up_neither_their_room_nor_another() {
    let (app, server) = simulated(setup()).await;
    let people = [("other", "dan"), (ROOM, "cat"), (ROOM, "bob"), (ROOM, "ann")];
    for (room, user) in people {
        let join = json!({"user": user, "room": room, "ip": "203.0.113.7"});
        app.post("/v1/joins", join).await.expect(200);
        server.with(|it, now| it.join(room, user, "", now)).unwrap();
    }
    // Hers is the newest join, so she is tried first.
    assert!(server.with(|it, now| it.strand_on_dead_node(ROOM, "ann", now)));

    let ban = json!({"target": {"ip": "203.0.113.7"}, "privileges": ["join"], "duration": "1h"});
    let rule = app.post("/v1/rules", ban).await.expect(201);
    let is_out = |(room, user): &(&str, &str)| server.with(|it, _| !it.is_in(room, user));
    eventually("all others are out", async || people[..3].iter().all(is_out)).await;
    assert_eq!(app.reread(&rule).await["enforcement"]["livekit"]["state"], "pending");

    // A later mute in that room does not wait for her either.
    server.with(|it, now| it.join(ROOM, "eve", "", now)).unwrap();
    let mute = json!({"target": {"room": ROOM, "user": "eve"}, "privileges": ["publish_audio"], "duration": "1h"});
    assert_eq!(app.ban(mute).await["enforcement"]["livekit"]["state"], "enforced");
}

#[tokio::test]
async fn more_participants_on_a_dead_node_than_one_step_takes_hold_up_nobody() {
    let (app, server) = simulated(setup()).await;
    for user in (0..60).map(|number| format!("dead-{number}")) {
        server.with(|it, now| {
            it.join(ROOM, &user, "", now).unwrap();
            assert!(it.strand_on_dead_node(ROOM, &user, now));
        });
    }
    server.with(|it, now| it.join(ROOM, "live", "", now)).unwrap();
    let may_speak = || server.with(|it, _| it.allows(ROOM, "live", MICROPHONE.1));

    let mute = json!({"target": {"room": ROOM}, "privileges": ["publish_audio"], "duration": "1h"});
    let rule = app.post("/v1/rules", mute).await.expect(201);
    eventually("the one who can be reached is muted", async || !may_speak()).await;
    let enforcement = app.reread(&rule).await["enforcement"]["livekit"].take();
    assert_eq!(enforcement["state"], "pending");
    assert!(enforcement.to_string().contains("node that has this participant"), "{enforcement}");
    app.lift(&rule).await;
    eventually("they have their voice back", async || may_speak()).await;
}
