//! Everything that the engine needs from a database.

use std::collections::{BTreeMap, HashSet};
use std::ops::RangeInclusive;
use std::time::Duration;

use chrono::TimeDelta;
use uuid::Uuid;

use super::error::Result;
use crate::event::Position;
use crate::plan::drift::Saved;
use crate::plan::room::KnownStreams;
use crate::plan::{
    Claim, CoveredJoin, IdInRoom, JobKind, Loader, ProviderJoin, Snapshot, SubjectId, Urgency,
    Writes,
};
use crate::provider::{Health, Listed, PresenceEvent, ProviderConfig};
use crate::rule::{End, Except, Privileges, Rule, Target};
use crate::time::Timestamp;

/// The operations that Postgres and the simulation's tables both have.
pub(crate) trait Storage: Send + Sync + 'static {
    type Transaction: Transaction;

    fn now(&self) -> impl Future<Output = Result<Timestamp>> + Send;

    /// Waits for the app's lock.
    fn begin(&self, app_id: i32) -> impl Future<Output = Result<Self::Transaction>> + Send;

    /// As [`Transaction::load`], but without the lock. All that it reads is of one moment.
    fn read(
        &self,
        app_id: i32,
        loader: Loader<'_>,
    ) -> impl Future<Output = Result<Snapshot>> + Send;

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

    /// Takes those of these rate limits that are free now, each for so long. Returns their keys.
    fn reserve_free(
        &self,
        keys: &[String],
        span: Duration,
    ) -> impl Future<Output = Result<Vec<String>>> + Send;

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
    /// user's oldest IDs past the limit are forgotten, and so are an ID's oldest addresses.
    ///
    /// A join of the app's backend replaces its user's labels in the room. Where that changes them, the
    /// user's earlier joins there are returned.
    fn record_joins(
        &self,
        app_id: i32,
        joins: &[ProviderJoin],
        ttl: TimeDelta,
    ) -> impl Future<Output = Result<Vec<ProviderJoin>>> + Send;

    /// The rules that a join may give a subject or a slot, or take a subject from, and those that have
    /// ended and still stand in its way. Each number comes with the position of its join.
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

    /// Each room may come once. What a callback has told since its listing was asked for stands.
    fn record_rooms(
        &self,
        provider_id: i32,
        listings: &[RoomListing],
    ) -> impl Future<Output = Result<()>> + Send;

    /// The positions of those whom a ban or a restriction may concern, each with how.
    fn concerned(
        &self,
        app_id: i32,
        provider: &ProviderConfig,
        seen: &[Seen],
    ) -> impl Future<Output = Result<BTreeMap<usize, Concern>>> + Send;

    /// The IDs of those who are known to be in a room, in order.
    fn present_ids(
        &self,
        provider_id: i32,
        room: &str,
    ) -> impl Future<Output = Result<Vec<String>>> + Send;

    /// The next IDs of covered joins whose people are known to be present, by room and ID.
    fn present_joins(
        &self,
        of: &Coverage,
        after: Option<&IdInRoom>,
        limit: usize,
    ) -> impl Future<Output = Result<Vec<IdInRoom>>> + Send;

    /// The next covered joins whose tokens still work, the newest first.
    fn newest_joins(
        &self,
        of: &Coverage,
        after: Option<&CoveredJoin>,
        limit: usize,
    ) -> impl Future<Output = Result<Vec<CoveredJoin>>> + Send;

    /// The next subjects of a rule at a provider, by key.
    fn subjects_of(
        &self,
        enforcement: (i32, i64),
        after: Option<&str>,
        limit: usize,
    ) -> impl Future<Output = Result<Vec<SubjectId>>> + Send;

    /// For each, the user whose join has that ID, or else one whose active rule names it.
    fn users_behind(
        &self,
        app_id: i32,
        ids: &[IdInRoom],
    ) -> impl Future<Output = Result<Vec<Option<String>>>> + Send;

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
    fn load(&mut self, loader: Loader<'_>) -> impl Future<Output = Result<Snapshot>> + Send;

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
    /// The most urgent come first. Among urgent jobs and among those of batches, the keys take turns.
    /// Each key's oldest come first.
    pub urgencies: RangeInclusive<Urgency>,
    /// The key that had the last turn.
    pub last_key: String,
    pub limit: usize,
    pub hold_for: TimeDelta,
}

/// What one poll has claimed.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Claimed {
    /// Each with the position of its queue.
    pub claims: Vec<(usize, Claim)>,
    /// When the next job of any queue falls due.
    pub next_due: Option<Timestamp>,
}

/// One page of the rules that a job walks through.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct DueRules {
    pub numbers: Vec<i64>,
    /// Where the job goes on from, and when.
    pub cursor: Option<i64>,
    pub next_at: Option<Timestamp>,
}

/// What decides which rooms a sweep reads.
#[derive(Clone, Debug)]
pub(crate) struct SweepQuery {
    pub app_id: i32,
    pub provider_id: i32,
    /// Then only rooms with someone present are needed, and not those of joins and rules.
    pub lists_rooms: bool,
}

/// The joins that a target covers at one provider.
#[derive(Clone, Debug)]
pub(crate) struct Coverage {
    pub app_id: i32,
    pub provider_id: i32,
    pub target: Target,
    /// Joins with this ID are left out.
    pub own_id: Option<String>,
    /// Without it, so are those whose ID was not given.
    pub same_user_ids: bool,
}

/// Someone who has been seen in a room, perhaps with a stream.
#[derive(Clone, Debug)]
pub(crate) struct Seen {
    pub id: IdInRoom,
    pub stream: Option<String>,
    /// The ID may be nobody's own, so without a join, no rule on the room takes it for a person.
    pub is_alias: bool,
}

/// What the bans have to do with someone who has been seen.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Concern {
    /// Some rule has a subject that covers them, or their permission has been narrowed.
    pub is_reached: bool,
    /// The rules that cover them, and do not have their ID as a subject yet.
    pub unreached: Vec<i64>,
    /// The same, of the rules that are only for those who publish.
    pub if_publishing: Vec<i64>,
}

impl Concern {
    /// The rules that have to reach them. `None` if no ban concerns them after all.
    pub fn rules(mut self, may_publish: bool) -> Option<Vec<i64>> {
        self.unreached.extend(self.if_publishing.into_iter().filter(|_| may_publish));
        Some(self.unreached).filter(|rules| self.is_reached || !rules.is_empty())
    }
}

/// Someone whom a room's list shows.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ListedUser {
    pub id: String,
    /// The ID under which they are listed, if that is a second connection of theirs.
    pub connection: Option<String>,
    /// `None` where the list does not say.
    pub is_publishing: Option<bool>,
}

/// Who was in a room when the provider was asked.
#[derive(Clone, Debug)]
pub(crate) struct RoomListing {
    pub room: String,
    pub users: Vec<ListedUser>,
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
    pub target: Target,
    pub privileges: Privileges,
    pub end: End,
    pub except: Option<Except>,
    pub is_lock: bool,
    pub message: Option<String>,
    pub is_active: bool,
}

impl From<&Rule> for RuleBrief {
    fn from(rule: &Rule) -> Self {
        Self {
            id: rule.id,
            target: rule.target.clone(),
            privileges: rule.privileges,
            end: rule.end,
            except: rule.except.clone(),
            is_lock: rule.is_lock,
            message: rule.message.clone(),
            is_active: rule.lifted.is_none() && !rule.is_expiry_recorded,
        }
    }
}
