//! One busy caller does not use up a provider's rate limit.

use std::cell::Cell;

use chrono::Utc;
use futures_util::future::join_all;

use super::kit::*;
use crate::guarantees::kit::{arrivals, join_ban, rules_at, submit, until_calls};
use crate::support::*;

#[tokio::test]
async fn a_moderators_bans_overtake_another_keys_flood() {
    const BACKLOG: u32 = 150;
    /// What Agora takes in two seconds.
    const MOST_AHEAD: usize = 20;
    let app = TestApp::setup().without("zego").agora("rate_limit", 10).start().await;
    let (bot, mut flood) = (app.with_key(WRITE_KEY), 1000..);
    join_all(flood.by_ref().take(BACKLOG as usize).map(|user| submit(&bot, join_ban(user)))).await;

    join_all((1..=10).map(|user| submit(&app, join_ban(user)))).await;
    let asked_at = Utc::now();
    eventually("the moderator's bans are held", async || {
        submit(&bot, join_ban(flood.next().unwrap())).await;
        let (theirs, bots): (Vec<_>, Vec<_>) = rules_at(&app.agora)
            .into_iter()
            .partition(|rule| rule.target.user.as_ref().is_some_and(|user| user.len() < 4));
        let held_at =
            theirs.iter().map(|rule| rule.created_at).max().filter(|_| theirs.len() == 10);
        let meanwhile = asked_at..held_at.unwrap_or_else(Utc::now);
        let ahead = bots.iter().filter(|rule| meanwhile.contains(&rule.created_at)).count();
        assert!(ahead <= MOST_AHEAD, "{ahead} of the flood went ahead; {} held", theirs.len());
        held_at.is_some()
    })
    .await;
}

#[tokio::test]
async fn the_sweep_gets_calls_while_callers_keep_reading_presence() {
    /// Far more than one round of the sweep needs, at any fair share.
    const MOST_READS: usize = 150;
    let setup = TestApp::setup().without("zego").agora("rate_limit", 10).agora("max_rules", 1);
    let app = setup.agora("presence_every", "'1s'").start().await;
    let on_standby = app.ban(join_ban(7)).await;
    app.ban(join_ban(8)).await;
    app.until_state(&on_standby, "agora", "standby").await;
    app.until_no_work().await;

    let next_room = Cell::new(0);
    let readers = (0..8).map(async |_| {
        loop {
            let room = old_room(next_room.replace(next_room.get() + 1));
            let answer = app.get(&format!("/v1/presence?room={room}")).await;
            assert!(matches!(answer.status, 200 | 503), "{}", answer.text);
        }
    });
    let enforcing = async {
        until_calls(&app.agora, "channel_users", 24).await;
        enter(&app.agora, STAGE, "7");
        let before = arrivals(&app.agora, "channel_users").len();
        eventually("the sweep finds the banned user", async || {
            let reads = arrivals(&app.agora, "channel_users").len() - before;
            assert!(reads <= MOST_READS, "{reads} rooms were read, and the user is still in");
            app.agora.with(|it, _| !it.is_in(STAGE, "7"))
        })
        .await;
    };
    tokio::select! {
        _ = join_all(readers) => unreachable!("the readers never stop"),
        () = enforcing => {}
    }
}
