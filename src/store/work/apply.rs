//! Storing all that a step has decided, in one statement. Nothing else writes rules, events,
//! enforcements or placements, or adds jobs.

use std::collections::BTreeSet;

use serde::Serialize;
use serde_json::json;
use sqlx::PgConnection;

use super::rows::{EnforcementRow, KickRow, RecordRow, RuleRow};
use crate::event::Position;
use crate::plan::{Snapshot, Writes};
use crate::store::database::CHANGES_CHANNEL;
use crate::store::encoding::to_json;
use crate::store::error::Result;

/// One row, from two values that each have some of its columns.
#[derive(Serialize)]
struct Joined<A, B> {
    #[serde(flatten)]
    key: A,
    #[serde(flatten)]
    value: B,
}

#[derive(Serialize)]
struct AtProvider {
    provider_id: i32,
}

fn rows<Row: Serialize>(rows: impl Iterator<Item = Row>) -> Result<String> {
    to_json(&rows.collect::<Vec<_>>())
}

pub(in crate::store) async fn apply(
    db: &mut PgConnection,
    app_id: i32,
    snapshot: &Snapshot,
    writes: &Writes,
) -> Result<(Position, Position)> {
    let rules = writes.rules.iter().filter_map(|number| snapshot.rules.get(number));
    let enforcements = writes.enforcements.iter().filter_map(|key| {
        let target = &snapshot.rules.get(&key.1)?.target;
        Some(EnforcementRow::new(*key, target, snapshot.enforcements.get(key)?))
    });
    let placements = writes.placements.iter().filter_map(|id| {
        let value = &snapshot.subjects.get(id)?.placement;
        Some(Joined { key: AtProvider { provider_id: id.0 }, value })
    });
    let slots = writes.slots.iter().map(|((provider_id, subject), slot)| {
        json!({"provider_id": provider_id, "subject": subject, "slot": slot})
    });
    let pools = writes.pools.iter().filter_map(|id| {
        let key = json!({"provider_id": id.0, "pool": id.1});
        Some(Joined { key, value: &snapshot.pools.get(id)?.occupancy })
    });
    let records = writes.records.iter().filter_map(|key| {
        let record = snapshot.records.get(key)?;
        let (fingerprint, result) = (hex::encode(&record.fingerprint), record.result.to_string());
        Some(RecordRow { key: key.clone(), fingerprint, result })
    });
    let provider_ids: BTreeSet<_> =
        writes.settings.keys().chain(writes.reconciliations.keys()).collect();
    let providers = provider_ids.into_iter().map(|id| {
        let (naming, reconciliation) = (writes.settings.get(id), writes.reconciliations.get(id));
        let settings = naming.and(snapshot.settings.get(id));
        json!({"id": id, "settings": settings, "naming": naming, "reconciliation": reconciliation})
    });
    let listings = writes.stream_listings.iter().map(|((provider_id, room), at)| {
        json!({"provider_id": provider_id, "room": room, "listed_at": at})
    });

    let nonce: i64 = rand::random();
    let last_nonce = sqlx::query_file_scalar!(
        "src/store/work/apply.sql",
        app_id,
        snapshot.commit_time(),
        snapshot.last_event,
        nonce,
        CHANGES_CHANNEL,
        to_json(&writes.events)?,
        to_json(&rules.map(RuleRow::new).collect::<Result<Vec<_>>>()?)?,
        rows(enforcements)?,
        rows(placements)?,
        rows(slots)?,
        rows(pools)?,
        rows(writes.jobs.iter().map(|(key, value)| Joined { key, value }))?,
        rows(writes.kicks.iter().filter_map(|id| snapshot.kicks.get(id)).map(KickRow::new))?,
        rows(records)?,
        rows(providers)?,
        rows(writes.adopted.iter().map(|(at, id)| json!({"provider_id": at, "id": id})))?,
        rows(listings)?,
    );
    let from = Position { id: snapshot.last_event, nonce: last_nonce.fetch_one(db).await? };
    let to = writes.events.last().map(|event| Position { id: event.id, nonce: Some(nonce) });
    Ok((from, to.unwrap_or(from)))
}
