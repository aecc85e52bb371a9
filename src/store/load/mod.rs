//! Reading a snapshot: one small statement for each field of [`Reads`].
//!
//! Rows are looked up one key at a time, with `LIMIT` or `OFFSET 0`, so that the plan uses an index
//! whatever the statistics say.

mod app;
mod people;
mod rooms;
mod rules;
mod subjects;

use sqlx::PgConnection;

use super::error::Result;
use crate::plan::{Loader, Reads, Snapshot};

/// A snapshot that is being read.
struct Loading<'a> {
    db: &'a mut PgConnection,
    app_id: i32,
    snapshot: Snapshot,
}

pub(super) async fn load(
    db: &mut PgConnection,
    app_id: i32,
    mut loader: Loader<'_>,
) -> Result<Snapshot> {
    let mut loading = Loading { db, app_id, snapshot: Snapshot::default() };
    while let Some(reads) = loader.next(&loading.snapshot) {
        Box::pin(loading.read(&reads)).await?;
    }
    Ok(loading.snapshot)
}

impl Loading<'_> {
    async fn read(&mut self, reads: &Reads) -> Result<()> {
        if reads.app {
            self.app().await?;
        }
        self.records(&reads.records).await?;
        self.locked_jobs(&reads.locked_jobs).await?;
        self.rooms(&reads.rooms).await?;
        self.removals(&reads.removals).await?;
        self.kicks(&reads.kicks).await?;
        self.rules(reads).await?;
        self.rule_subjects(&reads.rule_subjects).await?;
        self.joins(&reads.joins).await?;
        self.statuses(&reads.statuses).await?;
        self.pairs(&reads.pairs.0, &reads.pairs.1).await?;
        self.placements(&reads.placements).await?;
        self.whereabouts(&reads.whereabouts).await?;
        self.holders(&reads.holders).await?;
        self.restrictions(&reads.restrictions).await?;
        self.pools(&reads.pools).await?;
        self.enforcements(&reads.enforcements).await?;
        self.other_removals(&reads.other_removals).await
    }

    /// The providers that some replica serves.
    fn provider_ids(&self) -> Vec<i32> {
        self.snapshot.settings.keys().copied().collect()
    }
}
