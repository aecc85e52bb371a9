//! A transaction that holds an app's lock.
//!
//! One lock for each app buys three things. Events are numbered without gaps in the order they
//! commit, so a follower can never miss one. What a change reads stays true until it commits. And
//! changes cannot deadlock. The price, one commit at a time, is paid back by committing many rules
//! together.

use serde_json::Value;

use super::{CHANGES_CHANNEL, Result, RuleBrief, Store, Transaction};
use crate::event::{EventType, Position};
use crate::time::Timestamp;

/// The timeouts keep a stalled replica from holding the lock, or a queue from forming behind it.
const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; \
    SET LOCAL idle_in_transaction_session_timeout = '3s'; SET LOCAL lock_timeout = '4s'";

pub(crate) struct Change {
    pub(super) tx: Transaction,
    pub(super) app_id: i32,
    /// The database's time, to the millisecond. A failover to a slow clock can set it back.
    pub now: Timestamp,
    last_event: i64,
    /// Their data is kept as text, which can be a hundred times smaller.
    events: Vec<NewEvent<String>>,
    pub(super) rules: Vec<RuleBrief>,
}

pub(crate) struct NewEvent<Data = Value> {
    pub kind: EventType,
    pub rule_number: Option<i64>,
    pub key_name: Option<String>,
    pub actor: Option<String>,
    pub data: Data,
}

impl NewEvent {
    /// Something that bangate did by itself.
    pub fn own(kind: EventType, rule_number: Option<i64>, data: Value) -> Self {
        Self { kind, rule_number, key_name: None, actor: None, data }
    }
}

/// The events after `from`, up to `to`, and the rules that they changed.
pub(crate) struct Committed {
    pub from: Position,
    pub to: Position,
    pub rules: Vec<RuleBrief>,
}

impl Store {
    pub async fn begin(&self, app_id: i32) -> Result<Change> {
        let mut tx = self.pool.begin_with(BEGIN).await?;
        // The subquery makes the clock be read after the wait for the lock.
        let app = sqlx::query!(
            r#"SELECT last_event, date_trunc('milliseconds', clock_timestamp()) AS "now!"
               FROM (SELECT last_event FROM apps WHERE id = $1 FOR NO KEY UPDATE) locked"#,
            app_id,
        )
        .fetch_one(&mut *tx)
        .await?;
        let (now, last_event) = (app.now, app.last_event);
        Ok(Change { tx, app_id, now, last_event, events: Vec::new(), rules: Vec::new() })
    }
}

impl Change {
    pub(super) fn next_event_id(&self) -> i64 {
        self.last_event + self.events.len() as i64 + 1
    }

    pub fn add_event(&mut self, event: NewEvent) {
        let NewEvent { kind, rule_number, key_name, actor, data } = event;
        self.events.push(NewEvent { kind, rule_number, key_name, actor, data: data.to_string() });
    }

    pub async fn commit(mut self) -> Result<Committed> {
        let mut from = Position { id: self.last_event, nonce: None };
        let mut to = from;
        if !self.events.is_empty() {
            let events = &self.events;
            to = Position { id: self.next_event_id() - 1, nonce: Some(rand::random()) };
            from.nonce = sqlx::query_scalar!(
                "WITH added AS (
                     INSERT INTO events (app_id, id, nonce, at, type, rule_number, key_name, actor, data)
                     SELECT $1, $2 + position, $11, $3, type, rule_number, key_name, actor, data::json
                     FROM unnest($4::event_type[], $5::bigint[], $6::text[], $7::text[], $8::text[])
                          WITH ORDINALITY AS event (type, rule_number, key_name, actor, data, position)
                 ), moved AS (
                     UPDATE apps SET last_event = $9, changed_at = greatest(changed_at, $3),
                                     clock_setback = greatest(clock_setback, greatest(changed_at, $3) - $3)
                     WHERE id = $1
                 )
                 SELECT (SELECT nonce FROM events WHERE app_id = $1 AND id = $2) FROM pg_notify($10, '')",
                self.app_id,
                self.last_event,
                self.now,
                events.iter().map(|event| event.kind).collect::<Vec<_>>() as _,
                events.iter().map(|event| event.rule_number).collect::<Vec<_>>() as _,
                events.iter().map(|event| event.key_name.as_deref()).collect::<Vec<_>>() as _,
                events.iter().map(|event| event.actor.as_deref()).collect::<Vec<_>>() as _,
                events.iter().map(|event| event.data.as_str()).collect::<Vec<_>>() as _,
                to.id,
                CHANGES_CHANNEL,
                to.nonce,
            )
            .fetch_one(&mut *self.tx)
            .await?;
        }
        self.tx.commit().await?;
        Ok(Committed { from, to, rules: self.rules })
    }
}
