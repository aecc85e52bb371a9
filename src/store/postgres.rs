//! [`Storage`] in Postgres. Each operation has a time limit, since a connection can go silent.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use chrono::TimeDelta;
use sqlx::AssertSqlSafe;

use super::apply::apply;
use super::database::Store;
use super::disk::DiskWatch;
use super::error::{CALLER_WAITS, Result, unless_stalled, within};
use super::load::load;
use super::pool::Connection;
use super::storage::{
    Claimed, Concern, Coverage, DueRules, Heartbeat, Queue, RoomListing, Seen, Storage, SweepQuery,
    Transaction,
};
use crate::event::Position;
use crate::plan::drift::Saved;
use crate::plan::room::KnownStreams;
use crate::plan::{
    Claim, CoveredJoin, IdInRoom, Loader, ProviderJoin, Snapshot, SubjectId, Writes,
};
use crate::provider::{Health, Listed, PresenceEvent, ProviderConfig};
use crate::time::Timestamp;

/// A transaction that holds an app's lock.
pub(crate) struct Locked {
    pub(super) tx: Connection,
    pub(super) app_id: i32,
    disk: DiskWatch,
}

impl Storage for Store {
    type Transaction = Locked;

    async fn now(&self) -> Result<Timestamp> {
        let now = sqlx::query_scalar!(r#"SELECT clock_timestamp() AS "now!""#);
        unless_stalled(now.fetch_one(&mut *self.pool.acquire().await?)).await
    }

    async fn begin(&self, app_id: i32) -> Result<Locked> {
        // The timeouts keep a stalled replica from holding the lock, or a queue from forming behind
        // it. Only statements without parameters can share a round trip.
        let statements = format!(
            "BEGIN ISOLATION LEVEL READ COMMITTED;
             SET LOCAL idle_in_transaction_session_timeout = '3s'; SET LOCAL lock_timeout = '4s';
             SELECT FROM apps WHERE id = {app_id} FOR NO KEY UPDATE"
        );
        let tx = within(CALLER_WAITS, self.pool.begin(AssertSqlSafe(statements))).await?;
        Ok(Locked { tx, app_id, disk: self.disk.clone() })
    }

    async fn read(&self, app_id: i32, loader: Loader<'_>) -> Result<Snapshot> {
        unless_stalled(async {
            let mut tx = self.pool.begin("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").await?;
            load(&mut tx, app_id, loader).await
        })
        .await
    }

    async fn claim(&self, queues: &[Queue], fence: i64, now: Timestamp) -> Result<Claimed> {
        unless_stalled(self.claim_jobs(queues, fence, now)).await
    }

    async fn extend(&self, claim: &Claim, until: Timestamp) -> Result<bool> {
        unless_stalled(self.extend_claim(claim, until)).await
    }

    async fn due_rules(&self, app_id: i32, claim: &Claim) -> Result<DueRules> {
        unless_stalled(self.read_due_rules(app_id, claim)).await
    }

    async fn reserve(
        &self,
        key: &str,
        interval: Duration,
        horizon: Duration,
    ) -> Result<Option<Timestamp>> {
        unless_stalled(self.take_free_moment(key, interval, horizon)).await
    }

    async fn reserve_free(&self, keys: &[String], span: Duration) -> Result<Vec<String>> {
        unless_stalled(self.take_moments_that_are_free(keys, span)).await
    }

    async fn pause_limit(&self, key: &str, span: Duration) -> Result<()> {
        unless_stalled(self.put_off_free_moment(key, span)).await
    }

    async fn record_presence(&self, provider_id: i32, event: &PresenceEvent) -> Result<()> {
        self.disk.note(unless_stalled(self.write_presence(provider_id, event)).await)
    }

    async fn record_joins(
        &self,
        app_id: i32,
        joins: &[ProviderJoin],
        ttl: TimeDelta,
    ) -> Result<Vec<ProviderJoin>> {
        self.disk.note(within(CALLER_WAITS, self.write_joins(app_id, joins, ttl)).await)
    }

    async fn rules_affected_by(
        &self,
        app_id: i32,
        joins: &[ProviderJoin],
    ) -> Result<Vec<(usize, i64)>> {
        within(CALLER_WAITS, self.read_rules_affected_by(app_id, joins)).await
    }

    async fn rooms_to_sweep(&self, query: &SweepQuery) -> Result<Option<Vec<String>>> {
        unless_stalled(self.read_rooms_to_sweep(query)).await
    }

    async fn record_rooms(&self, provider_id: i32, listings: &[RoomListing]) -> Result<()> {
        unless_stalled(self.write_rooms(provider_id, listings)).await
    }

    async fn concerned(
        &self,
        app_id: i32,
        provider: &ProviderConfig,
        seen: &[Seen],
    ) -> Result<BTreeMap<usize, Concern>> {
        unless_stalled(self.read_concerned(app_id, provider, seen)).await
    }

    async fn present_ids(&self, provider_id: i32, room: &str) -> Result<Vec<String>> {
        unless_stalled(self.read_present_ids(provider_id, room)).await
    }

    async fn present_joins(
        &self,
        of: &Coverage,
        after: Option<&IdInRoom>,
        limit: usize,
    ) -> Result<Vec<IdInRoom>> {
        unless_stalled(self.read_present_joins(of, after, limit)).await
    }

    async fn newest_joins(
        &self,
        of: &Coverage,
        after: Option<&CoveredJoin>,
        limit: usize,
    ) -> Result<Vec<CoveredJoin>> {
        unless_stalled(self.read_newest_joins(of, after, limit)).await
    }

    async fn subjects_of(
        &self,
        enforcement: (i32, i64),
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<SubjectId>> {
        unless_stalled(self.read_subjects_of(enforcement, after, limit)).await
    }

    async fn users_behind(&self, app_id: i32, ids: &[IdInRoom]) -> Result<Vec<Option<String>>> {
        unless_stalled(self.read_users_behind(app_id, ids)).await
    }

    async fn known_streams(&self, provider_id: i32, room: &str) -> Result<KnownStreams> {
        unless_stalled(self.read_streams(provider_id, room)).await
    }

    async fn saved_rules(&self, provider_id: i32, since: Timestamp) -> Result<Vec<Saved>> {
        self.read_saved_rules(provider_id, since).await
    }

    async fn foreign_ids(&self, provider_id: i32) -> Result<HashSet<String>> {
        unless_stalled(self.read_foreign_ids(provider_id)).await
    }

    async fn replace_foreign_rules(&self, claim: &Claim, listed: &[Listed]) -> Result<()> {
        unless_stalled(self.write_foreign_rules(claim, listed)).await
    }

    async fn heartbeat(&self, providers: &[(i32, String)]) -> Result<Vec<Heartbeat>> {
        unless_stalled(self.write_heartbeat(providers)).await
    }

    async fn set_health(&self, provider_id: i32, health: Option<&Health>) -> Result<()> {
        unless_stalled(self.write_health(provider_id, health)).await
    }
}

impl Transaction for Locked {
    async fn load(&mut self, loader: Loader<'_>) -> Result<Snapshot> {
        unless_stalled(load(&mut self.tx, self.app_id, loader)).await
    }

    async fn commit(
        mut self,
        snapshot: &Snapshot,
        writes: &Writes,
    ) -> Result<(Position, Position)> {
        let applying = Box::pin(apply(&mut self.tx, self.app_id, snapshot, writes));
        let positions = self.disk.note(unless_stalled(applying).await)?;
        self.disk.note(unless_stalled(self.tx.commit()).await).map(|()| positions)
    }
}
