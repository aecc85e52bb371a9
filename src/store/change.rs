//! A transaction that holds an app's lock.
//!
//! One lock for each app buys three things. Events are numbered without gaps in the order they
//! commit, so a follower can never miss one. What a change reads stays true until it commits. And
//! changes cannot deadlock. The price, one commit at a time, is paid back by committing many rules
//! together.

use serde_json::Value;
use sqlx::{AssertSqlSafe, FromRow};

use super::{CHANGES_CHANNEL, Error, Result, RuleBrief, Store, Transaction};
use crate::event::EventType;
use crate::time::Timestamp;

/// The timeouts keep a stalled replica from holding the lock, or a queue from forming behind it.
const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; \
    SET LOCAL idle_in_transaction_session_timeout = '3s'; SET LOCAL lock_timeout = '4s'";

pub(crate) struct Change {
    pub(super) tx: Transaction,
    pub(super) app_id: i32,
    /// The database's time, to the millisecond. It never goes back from one change to the next.
    pub now: Timestamp,
    last_event: i64,
    events: Vec<NewEvent>,
    pub(super) rules: Vec<RuleBrief>,
}

pub(crate) struct NewEvent {
    pub kind: EventType,
    pub rule_number: Option<i64>,
    pub key_name: Option<String>,
    pub actor: Option<String>,
    pub data: Value,
}

impl NewEvent {
    /// Something that bangate did by itself.
    pub fn own(kind: EventType, rule_number: Option<i64>, data: Value) -> Self {
        Self { kind, rule_number, key_name: None, actor: None, data }
    }
}

/// The events after `from`, up to `to`, and the rules that they changed.
pub(crate) struct Committed {
    pub from: i64,
    pub to: i64,
    pub rules: Vec<RuleBrief>,
}

impl Store {
    pub async fn begin(&self, app_id: i32) -> Result<Change> {
        // Only statements without parameters can share a round trip.
        let statements = format!(
            "{BEGIN};
             SELECT last_event, floor(1000 * extract(epoch FROM greatest(changed_at, clock_timestamp())))::bigint
             FROM (SELECT last_event, changed_at FROM apps WHERE id = {app_id} FOR NO KEY UPDATE) locked"
        );
        let (tx, rows) = self.pool.begin(AssertSqlSafe(statements)).await?;
        let (last_event, now_ms) = FromRow::from_row(rows.first().ok_or(Error::RowNotFound)?)?;
        let now = Timestamp::from_timestamp_millis(now_ms)
            .ok_or_else(|| Error::Decode("the database's time is out of range".into()))?;
        Ok(Change { tx, app_id, now, last_event, events: Vec::new(), rules: Vec::new() })
    }
}

impl Change {
    pub(super) fn next_event_id(&self) -> i64 {
        self.last_event + self.events.len() as i64 + 1
    }

    pub fn add_event(&mut self, event: NewEvent) {
        self.events.push(event);
    }

    pub async fn commit(mut self) -> Result<Committed> {
        let to = self.next_event_id() - 1;
        if !self.events.is_empty() {
            let events = &self.events;
            sqlx::query!(
                "WITH added AS (
                     INSERT INTO events (app_id, id, at, type, rule_number, key_name, actor, data)
                     SELECT $1, $2 + position, $3, type, rule_number, key_name, actor, data::json
                     FROM unnest($4::event_type[], $5::bigint[], $6::text[], $7::text[], $8::text[])
                          WITH ORDINALITY AS event (type, rule_number, key_name, actor, data, position)
                 ), moved AS (
                     UPDATE apps SET last_event = $9, changed_at = $3 WHERE id = $1
                 )
                 SELECT pg_notify($10, '')",
                self.app_id,
                self.last_event,
                self.now,
                events.iter().map(|event| event.kind).collect::<Vec<_>>() as _,
                events.iter().map(|event| event.rule_number).collect::<Vec<_>>() as _,
                events.iter().map(|event| event.key_name.as_deref()).collect::<Vec<_>>() as _,
                events.iter().map(|event| event.actor.as_deref()).collect::<Vec<_>>() as _,
                &events.iter().map(|event| event.data.to_string()).collect::<Vec<_>>(),
                to,
                CHANGES_CHANNEL,
            )
            .execute(&mut *self.tx)
            .await?;
        }
        self.tx.commit().await?;
        Ok(Committed { from: self.last_event, to, rules: self.rules })
    }
}
