//! The database's work follows what has changed, and not how much is stored.

use std::collections::BTreeSet;
use std::ops::Range;

use bangate::simulator::{LiveKit, Server, Zego};
use futures_util::{StreamExt, stream};

use super::kit::*;
use super::tables::{self, Work};
use crate::guarantees::kit::{join_ban, submit, until_calls};
use crate::support::*;

#[tokio::test]
async fn each_join_under_a_mute_writes_the_same() {
    // The WAL is the whole server's.
    let app = TestApp::setup().without("zego").own_postgres().start().await;
    app.ban(address_ban(RANGE, "publish_audio")).await;
    let join = |number| join_from_range(number, &old_room(number));
    let wal_per_join = async |numbers: Range<u32>| {
        app.until_no_work().await;
        let before = tables::wal_bytes(&app.database).await;
        for number in numbers.clone() {
            send_join(&app, join(number)).await;
        }
        app.until_no_work().await;
        (tables::wal_bytes(&app.database).await - before) / numbers.len() as i64
    };

    let early = wal_per_join(0..40).await;
    send_joins(&app, (40..600).map(join)).await;
    let late = wal_per_join(600..640).await;
    assert!(late < 2 * early, "a join wrote {early} bytes at first, and {late} after 600");
}

const JOINS: i64 = 50_000;

/// Mutes a range that has [`JOINS`] joins, and waits until that is dealt with.
async fn with_a_crowded_range_muted() -> (TestApp, Server<LiveKit>, Value) {
    let (app, server) = livekit_alone(TestApp::setup().livekit("presence_every", "'1h'")).await;
    send_join(&app, join_from_range(0, STAGE)).await;
    app.database.execute(&tables::copy_joins(JOINS as u64, 10)).await;
    let rule = app.ban(address_ban(RANGE, "publish_audio")).await;
    app.until_no_work().await;
    (app, server, rule)
}

#[tokio::test]
async fn joins_and_bans_beside_a_crowded_mute_do_not_read_its_joins() {
    let (mut app, _server, _) = with_a_crowded_range_muted().await;
    let work = Work::of(&mut app, async |app| {
        for number in 60_000..60_005 {
            send_join(app, join_from_range(number, STAGE)).await;
            let rule = app.ban(join_ban(number + 100)).await;
            assert_eq!(rule["enforcement"]["livekit"]["state"], "enforced");
        }
    });
    let work = work.await;
    assert!(work.rows_read < JOINS / 2, "{work:?}");
}

#[tokio::test]
async fn the_lift_of_a_crowded_mute_does_not_read_its_joins() {
    let (mut app, _server, rule) = with_a_crowded_range_muted().await;
    let work = Work::of(&mut app, async |app| {
        app.lift(&rule).await;
        app.until_state(&rule, "livekit", "released").await;
    });
    let work = work.await;
    assert!(work.joins_read < JOINS / 10, "{work:?}");
}

#[tokio::test]
async fn many_kicks_of_a_range_get_no_request_refused() {
    let app = zego_alone().zego("kick_rate_limit", 50).start().await;
    send_joins(&app, (0..1000).map(|number| join_from_range(number, &old_room(number)))).await;

    let kick_or_ban = async |turn: u32| {
        let (path, body) = match turn % 11 {
            10 => ("/v1/rules", join_ban(5000 + turn)),
            _ => ("/v1/kicks", json!({"target": {"ip": RANGE}})),
        };
        (path, app.post(path, body).await.status)
    };
    let answers: BTreeSet<_> = stream::iter(0..330).map(kick_or_ban).buffered(33).collect().await;
    assert_eq!(answers, [("/v1/kicks", 202), ("/v1/rules", 201)].into());
    let rule = app.ban(join_ban(9000)).await;
    assert_eq!(rule["enforcement"]["zego"]["state"], "enforced");
}

#[tokio::test]
async fn one_more_rule_on_a_target_does_not_read_its_others() {
    const RULES: usize = 2000;
    let mut app = TestApp::setup().without("zego").start().await;
    load_bans(&app, &[7; RULES], &["join"]).await;
    app.until_no_work().await;

    // A start reads every rule, for the checks.
    let start = Work::of(&mut app, async |_| ()).await;
    let with_a_ban = Work::of(&mut app, async |app| {
        let rule = app.ban(user_ban(7, &["join"], "7d")).await;
        assert_eq!(rule["enforcement"]["agora"]["state"], "enforced");
    });
    let work = with_a_ban.await - start;
    assert!(work.rows_read < RULES as i64 / 2, "{work:?}");
}

const ROOMS: u32 = 400;
const PEOPLE_IN_A_ROOM: u32 = 4;

/// Fills the rooms, starts the sweep, and measures two rounds of it after the first.
async fn assert_quiet_sweep_is_cheap<S: Simulator>(
    app: &mut TestApp,
    server: &Server<S>,
    listing: &str,
) {
    for seat in 0..ROOMS * PEOPLE_IN_A_ROOM {
        enter(server, &old_room(seat % ROOMS), &format!("guest-{seat}"));
    }
    let join = |room| json!({"user": format!("guest-{room}"), "room": old_room(room)});
    send_joins(app, (0..ROOMS).map(join)).await;
    for user in [7, 8] {
        submit(app, join_ban(user)).await;
    }
    until_calls(server, listing, ROOMS.into()).await;
    until_present(app, (ROOMS * PEOPLE_IN_A_ROOM) as usize).await;
    // A stop as a round begins leaves ZEGO's first rooms at their rate limit for the next one.
    let next_round = calls(server, listing).next_multiple_of(ROOMS.into()) + 1;
    until_calls(server, listing, next_round).await;
    app.stop().await;

    let (before, wal_before) = (calls(server, listing), tables::wal_bytes(&app.database).await);
    let two_rounds = before + 2 * u64::from(ROOMS);
    let work = Work::of(app, async |_| until_calls(server, listing, two_rounds).await).await;
    let reads = (calls(server, listing) - before) as i64;
    assert!(work.transactions < reads, "{reads} rooms were read with {work:?}");
    let wal = tables::wal_bytes(&app.database).await - wal_before;
    assert!(wal < 1000 * reads, "{reads} rooms were read with {wal} bytes of WAL");
}

#[tokio::test]
async fn a_sweep_of_unchanged_rooms_at_zego_needs_under_a_transaction_for_each() {
    // One of its own, which can be borrowed while the app restarts.
    let zego = Server::start(Zego::default()).unwrap();
    zego.with(|it, _| it.config.set_calls_per_second(usize::MAX));
    let setup = zego_alone().own_postgres().zego("endpoints", format!("['{}']", zego.url()));
    let mut app = setup.zego("max_rules", 1).zego("presence_every", "'1s'").start().await;
    assert_quiet_sweep_is_cheap(&mut app, &zego, "DescribeUserList").await;
}

#[tokio::test]
async fn a_sweep_of_unchanged_rooms_at_livekit_needs_under_a_transaction_for_each() {
    let (mut app, server) =
        livekit_alone(TestApp::setup().own_postgres().livekit("presence_every", "'1s'")).await;
    server.stop_callbacks();
    assert_quiet_sweep_is_cheap(&mut app, &server, "ListParticipants").await;
}
