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
