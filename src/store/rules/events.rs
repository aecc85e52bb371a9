//! Following the audit trail.
//!
//! A failover or a restore can lose the last events, and their IDs are then used for others. So a
//! follower keeps a [`Position`], and each read first checks that it lies in this database's history.

use sqlx::PgExecutor;

use crate::event::Position;
use crate::rule::{Except, Privileges};
use crate::store::database::Store;
use crate::store::encoding::target_of;
use crate::store::error::Result;
use crate::store::pool::Connection;
use crate::store::storage::{Committed, RuleBrief};

/// All that is read in it is of one moment, and so of one history.
const BEGIN_SNAPSHOT: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";

/// An app's active rules as they were at one position, a page at a time.
pub(crate) struct ActiveRules {
    pub position: Position,
    tx: Connection,
    app_id: i32,
    last_number: i64,
}

/// The position of the app's last event, and that of the event `other_id` if it is stored.
pub(super) async fn head(
    db: impl PgExecutor<'_>,
    app_id: i32,
    other_id: i64,
) -> Result<(Position, Option<Position>)> {
    let row = sqlx::query!(
        r#"SELECT last_event, last_nonce AS nonce,
                  other.id AS "other_id?", other.nonce AS other_nonce
           FROM apps LEFT JOIN events other ON other.app_id = $1 AND other.id = $2 WHERE apps.id = $1"#,
        app_id,
        other_id,
    )
    .fetch_one(db)
    .await?;
    let other = row.other_id.map(|id| Position { id, nonce: row.other_nonce });
    Ok((Position { id: row.last_event, nonce: row.nonce }, other))
}

impl Store {
    /// The ID of the app's last event, which no rule's number is above.
    pub async fn last_event(&self, app_id: i32) -> Result<i64> {
        let mut db = self.pool.acquire().await?;
        Ok(head(&mut *db, app_id, 0).await?.0.id)
    }

    /// Each app's ID with its last event.
    pub async fn last_events(&self) -> Result<Vec<(i32, Position)>> {
        let apps = sqlx::query!("SELECT id, last_event, last_nonce AS nonce FROM apps");
        let apps = apps.fetch_all(&mut *self.pool.acquire().await?).await?.into_iter();
        Ok(apps.map(|app| (app.id, Position { id: app.last_event, nonce: app.nonce })).collect())
    }

    /// The present state of every rule that has changed since `from`. `None` if that cannot be told:
    /// `from` is not in this history, events have been pruned, or there are more than `limit`.
    pub async fn changes_after(
        &self,
        app_id: i32,
        from: Position,
        limit: i64,
    ) -> Result<Option<Committed>> {
        let rows = sqlx::query!(
            r#"SELECT last_event, (SELECT nonce FROM events WHERE app_id = $1 AND id = $2) AS from_nonce,
                      event.id AS "event_id?", event.nonce, event.type <= 'rule.expired' AS is_about_a_rule,
                      rule.id AS "id?", rule.target AS "target?",
                      rule.privileges AS "privileges?", rule.expires_at AS "expires_at?",
                      rule.status = 'active' AS "is_active?", rule.except_users, rule.is_lock AS "is_lock?", rule.message
               FROM apps LEFT JOIN LATERAL (
                   SELECT id, nonce, type, rule_number FROM events
                   WHERE app_id = $1 AND id > $2 AND last_event - $2 <= $3 ORDER BY id LIMIT $3
               ) event ON true
               LEFT JOIN LATERAL (
                   SELECT * FROM rules
                   WHERE app_id = $1 AND number = event.rule_number AND event.type <= 'rule.expired' LIMIT 1
               ) rule ON true
               WHERE apps.id = $1 ORDER BY event.id"#,
            app_id,
            from.id,
            limit,
        )
        .fetch_all(&mut *self.pool.acquire().await?)
        .await?;
        let Some(last) = rows.last() else { return Ok(None) };
        let found = rows.iter().filter(|row| row.event_id.is_some()).count() as i64;
        // An erasure takes a rule away, and with it what its events were about.
        let has_lost_a_rule =
            rows.iter().any(|row| row.is_about_a_rule == Some(true) && row.id.is_none());
        if has_lost_a_rule || last.from_nonce != from.nonce || from.id + found != last.last_event {
            return Ok(None);
        }
        let to = last.event_id.map_or(from, |id| Position { id, nonce: last.nonce });
        let rules = rows.into_iter().filter_map(|row| {
            Some(RuleBrief {
                id: row.id?,
                target: target_of(&row.target?).ok()?,
                privileges: Privileges::from_bits(row.privileges?),
                end: row.expires_at.into(),
                except: row.except_users.map(Except::from_iter),
                is_lock: row.is_lock?,
                message: row.message,
                is_active: row.is_active?,
            })
        });
        Ok(Some(Committed { from, to, rules: rules.collect() }))
    }

    pub async fn active_rules(&self, app_id: i32) -> Result<ActiveRules> {
        let mut tx = self.pool.begin(BEGIN_SNAPSHOT).await?;
        let (position, _) = head(&mut *tx, app_id, 0).await?;
        Ok(ActiveRules { position, tx, app_id, last_number: 0 })
    }
}

impl ActiveRules {
    /// Empty after the last.
    pub async fn next_page(&mut self, limit: i64) -> Result<Vec<RuleBrief>> {
        let rows = sqlx::query!(
            "SELECT number, id, target, privileges, expires_at, except_users, is_lock, message FROM rules
             WHERE app_id = $1 AND status = 'active' AND number > $2 ORDER BY number LIMIT $3",
            self.app_id,
            self.last_number,
            limit,
        )
        .fetch_all(&mut *self.tx)
        .await?;
        self.last_number = rows.last().map_or(self.last_number, |row| row.number);
        let briefs = rows.into_iter().filter_map(|row| {
            Some(RuleBrief {
                id: row.id,
                target: target_of(&row.target).ok()?,
                privileges: Privileges::from_bits(row.privileges),
                end: row.expires_at.into(),
                except: row.except_users.map(Except::from_iter),
                is_lock: row.is_lock,
                message: row.message,
                is_active: true,
            })
        });
        Ok(briefs.collect())
    }
}
