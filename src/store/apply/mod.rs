//! Storing what a step has decided: one small statement for each kind of row that it has changed.
//!
//! Nothing else adds a rule, an event, an enforcement, a subject, a removal or a job, and nothing else
//! ends a claim. An upsert finds each row by its key whatever the statistics say, so it also serves
//! for rows that are known to exist.

mod app;
mod jobs;
mod rooms;
mod rules;
mod subjects;

use sqlx::PgConnection;

use super::error::Result;
use crate::event::Position;
use crate::plan::{Snapshot, Writes};

/// A step's writes on their way into the tables.
struct Applying<'a> {
    db: &'a mut PgConnection,
    app_id: i32,
    snapshot: &'a Snapshot,
    writes: &'a Writes,
}

/// Returns the app's last event before and after.
pub(super) async fn apply(
    db: &mut PgConnection,
    app_id: i32,
    snapshot: &Snapshot,
    writes: &Writes,
) -> Result<(Position, Position)> {
    let mut applying = Applying { db, app_id, snapshot, writes };
    let from = Position { id: snapshot.last_event, nonce: snapshot.last_nonce };
    let to = applying.events().await?;
    applying.records().await?;
    applying.keys().await?;
    applying.providers().await?;
    applying.rules().await?;
    applying.enforcements().await?;
    applying.kicks().await?;
    applying.statuses().await?;
    applying.placements().await?;
    applying.pools().await?;
    applying.removals().await?;
    applying.restrictions().await?;
    applying.stream_listings().await?;
    applying.jobs().await?;
    Ok((from, to.unwrap_or(from)))
}
