//! The presence sweep: while some ban is enforced on sight, it reads a provider's rooms now and
//! then, so that a lost callback does not let anyone stay.

use std::collections::BTreeSet;

use futures_util::future::{join_all, try_join_all};

use crate::engine::app::Engine;
use crate::engine::client::Client;
use crate::engine::permits::{NoPermit, Permit};
use crate::engine::presence::ListedPage;
use crate::plan::{Claim, Release, Schedule, Urgency, claim_span};
use crate::provider::{Call, Reply, RoomCall};
use crate::rule::{Target, parse_name};
use crate::store::{self, Storage, SweepQuery};
use crate::time::to_std;

/// The most rooms that share their statements. Below that, it is as many as can be read in a second.
const ROOMS_AT_ONCE: usize = 100;
const LARGE_ROOMS_AT_ONCE: usize = 16;
const TRIES_FOR_PERMITS: usize = 10;
/// 100,000 channels at Agora.
const MAX_PAGES: usize = 200;

pub(super) async fn run<S: Storage>(
    engine: &Engine<S>,
    client: &Client<S>,
    claim: &Claim,
) -> store::Result<Release> {
    let (replica, config) = (&engine.replica, &client.config);
    let support = config.rooms().filter(|support| support.lists_users);
    let query = SweepQuery {
        app_id: engine.app_id,
        provider_id: client.id,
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
        () = replica.shutdown.cancelled() => return Ok(claim.give_back()),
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
            engine.query(client, call, Urgency::Urgent).await?
        else {
            break;
        };
        rooms.extend(names.into_iter().filter(|name| parse_name(name).is_ok()));
        if !has_more {
            break;
        }
    }
    rooms.retain(|room| client.config.adapter.check_target(&Target::Room(room.clone())).is_ok());
    let first = read_first_pages(engine, client, rooms.iter().collect()).await?;
    // The last sweep may have left many rooms at their rate limit, and most are free by now.
    let second = read_first_pages(engine, client, first.busy).await?;
    // After a failure, which the client has logged, the next sweep tries again.
    for some in [first.large, second.large, second.busy].concat().chunks(LARGE_ROOMS_AT_ONCE) {
        try_join_all(some.iter().map(|room| engine.read_room(client, room, Urgency::Urgent)))
            .await?;
    }
    Ok(())
}

/// The rooms that a reading of first pages has not finished.
#[derive(Default)]
struct Unfinished<'a> {
    /// Those that have more pages.
    large: Vec<&'a String>,
    /// Those that were at their own rate limit.
    busy: Vec<&'a String>,
}

fn first_page(room: &str) -> Call {
    Call::Room(RoomCall::ListUsers { room: room.to_owned(), marker: None })
}

async fn read_first_pages<'a, S: Storage>(
    engine: &Engine<S>,
    client: &Client<S>,
    rooms: Vec<&'a String>,
) -> store::Result<Unfinished<'a>> {
    let adapter = &client.config.adapter;
    let at_once = adapter.rate_limit(&first_page("")).per_second_at_most(ROOMS_AT_ONCE);
    let mut unfinished = Unfinished::default();
    for some in rooms.chunks(at_once) {
        let calls: Vec<Call> = some.iter().map(|room| first_page(room)).collect();
        let sending = permits_for(client, &calls).await?.into_iter().zip(&calls);
        let asked_at = engine.replica.clock.now();
        let answers =
            sending.map(|(permit, call)| async move { Some(permit?.send(call, true).await) });
        let mut pages = Vec::new();
        for (&room, answer) in some.iter().zip(join_all(answers.collect::<Vec<_>>()).await) {
            match answer.map(|answer| ListedPage::read(room, asked_at, answer, adapter.title())) {
                None => unfinished.busy.push(room),
                Some(Err(_)) => {}
                Some(Ok(page)) => {
                    unfinished.large.extend(page.next.is_some().then_some(room));
                    pages.push(page);
                }
            }
        }
        if !pages.is_empty() {
            engine.take_in(client, pages).await?;
        }
    }
    Ok(unfinished)
}

/// The permits for these calls, or none at all if the account is paused or stays busy.
async fn permits_for<'a, S: Storage>(
    client: &'a Client<S>,
    calls: &[Call],
) -> store::Result<Vec<Option<Permit<'a, S>>>> {
    let mut permits = client.permits(calls).await?;
    for _ in 1..TRIES_FOR_PERMITS {
        if matches!(permits, Err(NoPermit::AccountIsBusy)) {
            tokio::time::sleep(std::time::Duration::from_millis(250)).await;
            permits = client.permits(calls).await?;
        }
    }
    Ok(permits.unwrap_or_default())
}
