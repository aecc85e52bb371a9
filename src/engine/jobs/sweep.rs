//! The presence sweep: while some ban is enforced on sight, it reads a provider's rooms now and
//! then, so that a lost callback does not let anyone stay.

use std::collections::BTreeSet;

use futures_util::future::try_join_all;
use parking_lot::Mutex;

use crate::engine::app::Engine;
use crate::engine::client::Client;
use crate::plan::{Claim, Release, Schedule, Urgency, claim_span};
use crate::provider::{AudioVideo, Call, Failure, Reply, RoomCall};
use crate::rule::{Target, parse_name};
use crate::store::{self, Storage, SweepQuery};
use crate::time::to_std;

/// Enough for 160 rooms a second from a provider that is 100 ms away.
const ROOMS_AT_ONCE: usize = 16;
const TRIES_FOR_A_PERMIT: usize = 10;
/// 100,000 channels at Agora.
const MAX_PAGES: usize = 200;

pub(super) async fn run<S: Storage>(
    engine: &Engine<S>,
    client: &Client<S>,
    claim: &Claim,
) -> store::Result<Release> {
    let (replica, config) = (&engine.replica, &client.config);
    let support = config.rooms().filter(|support| support.lists_users && !config.drain);
    let query = SweepQuery {
        app_id: engine.app_id,
        provider_id: client.id,
        is_per_stream: config.rules().is_some_and(|it| it.audio_video == AudioVideo::PerStream),
        holds_no_rules: config.rules().is_none(),
        lists_rooms: support.is_some_and(|support| support.lists_rooms),
    };
    let Some(known) = replica.store.rooms_to_sweep(&query).await?.filter(|_| support.is_some())
    else {
        return Ok(claim.release(Schedule::default()));
    };
    let keep_claim = async {
        let span = claim_span(config);
        loop {
            tokio::time::sleep(to_std(span / 2)).await;
            if !replica.store.extend(claim, replica.clock.now() + span).await? {
                return Ok(());
            }
        }
    };
    tokio::select! {
        biased;
        () = replica.shutdown.cancelled() => return Ok(claim.release(claim.schedule)),
        lost = keep_claim => lost,
        swept = sweep(engine, client, known, query.lists_rooms) => swept,
    }?;
    let next_at = claim.claimed_at + config.presence_every;
    let schedule = Schedule::once(Urgency::Routine, next_at);
    Ok(Release { not_before: Some(next_at), ..claim.release(schedule) })
}

/// The known rooms are read too, since a list of rooms may miss one, and an empty one is in no list.
async fn sweep<S: Storage>(
    engine: &Engine<S>,
    client: &Client<S>,
    known: Vec<String>,
    lists_rooms: bool,
) -> store::Result<()> {
    let mut rooms = BTreeSet::from_iter(known);
    for page in 0..if lists_rooms { MAX_PAGES } else { 0 } {
        let call = RoomCall::ListRooms { page };
        let Ok(Reply::Rooms { names, has_more }) =
            engine.query(client, call, Urgency::Batch).await?
        else {
            break;
        };
        rooms.extend(names.into_iter().filter(|name| parse_name(name).is_ok()));
        if !has_more {
            break;
        }
    }
    rooms.retain(|room| client.config.adapter.check_target(&Target::Room(room.clone())).is_ok());
    let call = Call::Room(RoomCall::ListUsers { room: String::new(), marker: None });
    let at_once = client.config.adapter.rate_limit(&call).per_second_at_most(ROOMS_AT_ONCE);
    let (readers, rooms) = (rooms.len().min(at_once), Mutex::new(rooms));
    let next_room = || rooms.lock().pop_first();
    let read_rooms = |_| async {
        while let Some(room) = next_room() {
            // A room that lost the race for a permit is not skipped. After any other failure, which
            // the client has logged, the next sweep tries again.
            for _ in 0..TRIES_FOR_A_PERMIT {
                if engine.read_room(client, &room, Urgency::Batch).await?
                    != Err(Failure::no_permit())
                {
                    break;
                }
            }
        }
        store::Result::Ok(())
    };
    try_join_all((0..readers).map(read_rooms).collect::<Vec<_>>()).await.map(drop)
}
