//! Storing all that a step has decided, in one statement. Nothing else adds a rule, an event, an
//! enforcement, a placement or a job. Only pruning and erasure change the first four, and only this
//! ends a claim.

use std::collections::BTreeSet;

use serde::Serialize;
use serde_json::json;
use sqlx::PgConnection;
use sqlx::types::Json;

use super::rows::{KickRow, RecordRow};
use crate::event::Position;
use crate::plan::{Placement, Remote, Snapshot, Urgency, Writes};
use crate::rule::{Rule, Status};
use crate::store::encoding::{column, label, to_json};
use crate::store::error::Result;
use crate::store::notifications::CHANGES_CHANNEL;
use crate::time::Timestamp;

/// One row, from two values that each have some of its columns.
#[derive(Serialize)]
struct Joined<A, B> {
    #[serde(flatten)]
    key: A,
    #[serde(flatten)]
    value: B,
}

fn rows<Row: Serialize>(rows: impl Iterator<Item = Row>) -> Result<String> {
    to_json(&rows.collect::<Vec<_>>())
}

/// A rule stays active in its row until its expiry has been recorded.
fn recorded_end(rule: &Rule) -> (Status, Option<Timestamp>) {
    match &rule.lifted {
        Some(lift) => (Status::Lifted, Some(lift.at)),
        None if rule.is_expiry_recorded => (Status::Expired, rule.end.time()),
        None => (Status::Active, None),
    }
}

pub(in crate::store) async fn apply(
    db: &mut PgConnection,
    app_id: i32,
    snapshot: &Snapshot,
    writes: &Writes,
) -> Result<(Position, Position)> {
    let events = &writes.events;
    let rules: Vec<&Rule> =
        writes.rules.iter().filter_map(|number| snapshot.rules.get(number)).collect();
    let enforcements = writes.enforcements.iter().filter_map(|key| {
        Some((key, &snapshot.rules.get(&key.1)?.target, snapshot.enforcements.get(key)?))
    });
    let enforcements: Vec<_> = enforcements.collect();
    let placements = writes
        .placements
        .iter()
        .filter_map(|id| Some((id.0, &snapshot.subjects.get(id)?.placement)));
    let (placement_providers, placements): (Vec<i32>, Vec<&Placement>) = placements.unzip();
    let (job_ids, jobs): (Vec<_>, Vec<_>) = writes.jobs.iter().unzip();
    let due = |urgency| column(&jobs, |it| it.job.schedule.at(urgency));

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
        rows(slots)?,
        rows(pools)?,
        rows(writes.kicks.iter().filter_map(|id| snapshot.kicks.get(id)).map(KickRow::new))?,
        rows(records)?,
        rows(providers)?,
        rows(writes.adopted.iter().map(|(at, id)| json!({"provider_id": at, "id": id})))?,
        rows(listings)?,
        &column(events, |it| it.id),
        &column(events, |it| label(it.kind)),
        column(events, |it| it.rule_number) as _,
        column(events, |it| it.key_name.as_deref()) as _,
        column(events, |it| it.actor.as_deref()) as _,
        column(events, |it| it.data.get()) as _,
        &column(&rules, |it| it.number),
        &column(&rules, |it| it.id),
        &column(&rules, |it| it.target.key()),
        column(&rules, |it| it.target.user()) as _,
        column(&rules, |it| it.target.room()) as _,
        column(&rules, |it| it.target.ip_text()) as _,
        column(&rules, |it| (!it.ids.is_empty()).then_some(Json(&it.ids))) as _,
        &column(&rules, |it| it.privileges.bits()),
        &column(&rules, |it| label(recorded_end(it).0)),
        &column(&rules, |it| it.created_at),
        column(&rules, |it| it.end.time()) as _,
        column(&rules, |it| it.reason.as_deref()) as _,
        column(&rules, |it| it.actor.as_deref()) as _,
        column(&rules, |it| it.metadata.as_json()) as _,
        column(&rules, |it| recorded_end(it).1) as _,
        column(&rules, |it| it.lifted.as_ref()?.actor.as_deref()) as _,
        column(&rules, |it| it.lifted.as_ref()?.reason.as_deref()) as _,
        &column(&rules, |it| it.is_replaceable),
        &column(&enforcements, |(key, ..)| key.0),
        &column(&enforcements, |(key, ..)| key.1),
        &column(&enforcements, |(_, target, _)| target.key()),
        &column(&enforcements, |(.., it)| label(it.state)),
        &column(&enforcements, |(.., it)| it.is_new),
        column(&enforcements, |(_, target, it)| (!it.is_plain(target))
            .then_some(Json(&it.subjects))) as _,
        &placement_providers,
        &column(&placements, |it| it.subject.key()),
        column(&placements, |it| (it.remote != Remote::default()).then_some(Json(&it.remote))) as _,
        column(&placements, |it| it.changed_at) as _,
        column(&placements, |it| it.pool.map(|pool| pool as i16)) as _,
        &column(&placements, |it| label(it.slot)),
        &column(&placements, |it| it.slots),
        column(&placements, |it| it.seen_at) as _,
        &column(&placements, |it| it.attempts as i32),
        column(&placements, |it| it.failure.as_ref().map(Json)) as _,
        column(&placements, |it| it.retry_at) as _,
        column(&placements, |it| it.lapses_at) as _,
        column(&placements, |it| it.owner.as_deref()) as _,
        &column(&job_ids, |it| label(it.kind)),
        &column(&job_ids, |it| it.owner_id),
        column(&job_ids, |it| it.key.as_str()) as _,
        due(Urgency::Urgent) as _,
        due(Urgency::Batch) as _,
        due(Urgency::Routine) as _,
        due(Urgency::Probe) as _,
        due(Urgency::Review) as _,
        column(&jobs, |it| it.job.fence) as _,
        column(&jobs, |it| it.job.claimed_until) as _,
        &column(&jobs, |it| it.job.attempts as i32),
        column(&jobs, |it| it.job.cursor) as _,
        &column(&jobs, |it| it.replaces),
        column(&jobs, |it| it.woken_at) as _,
    );
    let from = Position { id: snapshot.last_event, nonce: last_nonce.fetch_one(db).await? };
    let to = writes.events.last().map(|event| Position { id: event.id, nonce: Some(nonce) });
    Ok((from, to.unwrap_or(from)))
}
