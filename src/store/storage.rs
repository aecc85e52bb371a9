//! Everything that the engine needs from a database.

use std::collections::{BTreeMap, HashSet};
use std::ops::RangeInclusive;
use std::time::Duration;

use chrono::TimeDelta;
use uuid::Uuid;

use super::error::Result;
use crate::event::Position;
use crate::plan::drift::Saved;
use crate::plan::restriction::Restriction;
use crate::plan::streams::KnownStreams;
use crate::plan::{Claim, JobKind, ProviderJoin, Scope, Snapshot, Urgency, Writes};
use crate::provider::{Health, Listed, Participant, PresenceEvent};
use crate::rule::{End, Privileges, Rule};
use crate::time::Timestamp;

pub(crate) trait Storage: Send + Sync + 'static {
    type Transaction: Transaction;

    fn now(&self) -> impl Future<Output = Result<Timestamp>> + Send;

    /// Waits for the app's lock.
    fn begin(&self, app_id: i32) -> impl Future<Output = Result<Self::Transaction>> + Send;

    /// As [`Transaction::load`], but without the lock.
    fn read(&self, app_id: i32, scope: &Scope) -> impl Future<Output = Result<Snapshot>> + Send;

    /// Claims the jobs of these queues that are due at `now`, as many as each allows. The claims
    /// begin when the database takes them, which can be much later.
    fn claim(
        &self,
        queues: &[Queue],
        fence: i64,
        now: Timestamp,
    ) -> impl Future<Output = Result<Claimed>> + Send;

    /// False if the claim has been lost.
    fn extend(&self, claim: &Claim, until: Timestamp) -> impl Future<Output = Result<bool>> + Send;

    /// The next rules that an expiry, a backfill or a recheck has to look at.
    fn due_rules(
        &self,
        app_id: i32,
        claim: &Claim,
    ) -> impl Future<Output = Result<DueRules>> + Send;

    /// Takes a rate limit's next free moment, unless that is further off than `horizon`.
    fn reserve(
        &self,
        key: &str,
        interval: Duration,
        horizon: Duration,
    ) -> impl Future<Output = Result<Option<Timestamp>>> + Send;

    /// Has a rate limit hand out no new moment for a while.
    fn pause_limit(&self, key: &str, span: Duration) -> impl Future<Output = Result<()>> + Send;

    /// The later event wins, and of two with the same order a stop. Callbacks are retried for about
    /// a minute, so after two a start always wins: a client's count may have restarted.
    fn record_presence(
        &self,
        provider_id: i32,
        event: &PresenceEvent,
    ) -> impl Future<Output = Result<()>> + Send;

    /// A join ends those of other users with its ID in its room, also earlier ones in `joins`. A
    /// user's joins past the limit are forgotten, the first to end first.
    fn record_joins(
        &self,
        app_id: i32,
        joins: &[ProviderJoin],
        ttl: TimeDelta,
    ) -> impl Future<Output = Result<()>> + Send;

    /// The rules that a join may give a subject or a slot, or take a subject from. Each number comes
    /// with the position of its join.
    fn rules_affected_by(
        &self,
        app_id: i32,
        joins: &[ProviderJoin],
    ) -> impl Future<Output = Result<Vec<(usize, i64)>>> + Send;

    /// The known rooms, or `None` while no ban is enforced on sight and no restriction is live.
    fn rooms_to_sweep(
        &self,
        query: &SweepQuery,
    ) -> impl Future<Output = Result<Option<Vec<String>>>> + Send;

    /// What a callback has told since the listing was asked for stands.
    fn record_room(&self, listing: &RoomListing) -> impl Future<Output = Result<()>> + Send;

    /// For each, the user whose live join has that ID, or else one whose active rule names it.
    fn users_behind(
        &self,
        app_id: i32,
        ids: &[IdInRoom],
    ) -> impl Future<Output = Result<Vec<Option<String>>>> + Send;

    /// Those of these IDs that have not expired.
    fn restrictions(
        &self,
        provider_id: i32,
        room: &str,
        ids: &[String],
    ) -> impl Future<Output = Result<BTreeMap<String, Restriction>>> + Send;

    /// An expiry is never brought forward.
    fn save_restriction(
        &self,
        provider_id: i32,
        room: &str,
        participant: &Participant,
        restriction: &Restriction,
    ) -> impl Future<Output = Result<()>> + Send;

    fn known_streams(
        &self,
        provider_id: i32,
        room: &str,
    ) -> impl Future<Output = Result<KnownStreams>> + Send;

    /// Every target that has remote rules, or whose remote rules have changed since `since`.
    fn saved_rules(
        &self,
        provider_id: i32,
        since: Timestamp,
    ) -> impl Future<Output = Result<Vec<Saved>>> + Send;

    fn foreign_ids(&self, provider_id: i32)
    -> impl Future<Output = Result<HashSet<String>>> + Send;

    /// Does nothing if the reconciliation's claim has been lost: a newer one may have run since.
    fn replace_foreign_rules(
        &self,
        claim: &Claim,
        listed: &[Listed],
    ) -> impl Future<Output = Result<()>> + Send;

    /// Says that this replica serves these providers, each with its planning settings.
    fn heartbeat(
        &self,
        providers: &[(i32, String)],
    ) -> impl Future<Output = Result<Vec<Heartbeat>>> + Send;

    fn set_health(
        &self,
        provider_id: i32,
        health: Option<&Health>,
    ) -> impl Future<Output = Result<()>> + Send;
}

/// It holds an app's lock, and dropping it rolls it back.
///
/// One lock for each app gives three things. Events are numbered without gaps in the order they
/// commit, so a follower can never miss one. What a step reads stays true until it commits. And
/// steps cannot deadlock.
pub(crate) trait Transaction: Send {
    fn load(&mut self, scope: &Scope) -> impl Future<Output = Result<Snapshot>> + Send;

    /// Returns the app's last event before and after.
    fn commit(
        self,
        snapshot: &Snapshot,
        writes: &Writes,
    ) -> impl Future<Output = Result<(Position, Position)>> + Send;
}

/// The jobs of one kind and owner that are due at one of these urgencies.
#[derive(Clone, Debug)]
pub(crate) struct Queue {
    pub kind: JobKind,
    pub owner_id: i32,
    /// The most urgent come first, and among those the oldest.
    pub urgencies: RangeInclusive<Urgency>,
    /// It holds for urgent jobs only.
    pub is_newest_first: bool,
    pub limit: usize,
    pub hold_for: TimeDelta,
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Claimed {
    /// Each with the position of its queue.
    pub claims: Vec<(usize, Claim)>,
    /// When the next job of any queue falls due.
    pub next_due: Option<Timestamp>,
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct DueRules {
    pub numbers: Vec<i64>,
    /// Where the job goes on from, and when.
    pub cursor: Option<i64>,
    pub next_at: Option<Timestamp>,
}

#[derive(Clone, Debug)]
pub(crate) struct SweepQuery {
    pub app_id: i32,
    pub provider_id: i32,
    /// These two say which bans are on sight, besides those that have no slot.
    pub is_per_stream: bool,
    pub holds_no_rules: bool,
    /// Then only rooms with someone present are needed, and not those of joins and rules.
    pub lists_rooms: bool,
}

/// A provider's ID for someone.
#[derive(Clone, Debug)]
pub(crate) struct IdInRoom {
    pub provider_id: i32,
    pub room: String,
    pub id: String,
}

#[derive(Clone, Debug)]
pub(crate) struct RoomListing {
    pub provider_id: i32,
    pub room: String,
    pub users: Vec<String>,
    pub extent: Extent,
    /// Whatever its extent, it proves nothing of users whose ID is not a number.
    pub has_numbers_only: bool,
    pub asked_at: Timestamp,
}

/// How much of a room a listing covers, and so what it proves of those whom it lacks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Extent {
    /// Nothing.
    Part,
    /// They have left if the listing before it lacked them too. Someone who leaves between two pages
    /// can push another out of both.
    AllPages,
    /// They have left.
    Whole,
}

/// What all replicas know of a provider.
#[derive(Debug, PartialEq)]
pub(crate) struct Heartbeat {
    pub provider_id: i32,
    pub health: Option<Health>,
    /// Its work is planned under this replica's settings.
    pub is_current: bool,
    /// It is not, and no replica with those settings has been heard from for 5 seconds.
    pub is_abandoned: bool,
}

/// The events after `from`, up to `to`, and the rules that they changed.
pub(crate) struct Committed {
    pub from: Position,
    pub to: Position,
    pub rules: Vec<RuleBrief>,
}

/// As much of a rule as a check needs.
#[derive(Clone, Debug)]
pub(crate) struct RuleBrief {
    pub id: Uuid,
    pub target_key: String,
    pub privileges: Privileges,
    pub end: End,
    pub is_active: bool,
}

impl From<&Rule> for RuleBrief {
    fn from(rule: &Rule) -> Self {
        Self {
            id: rule.id,
            target_key: rule.target.key(),
            privileges: rule.privileges,
            end: rule.end,
            is_active: rule.lifted.is_none() && !rule.is_expiry_recorded,
        }
    }
}
