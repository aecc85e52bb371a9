//! Checks, and joins: a check that also notes who gets a token.

use std::time::Duration;

use serde::Serialize;
use tokio::time::timeout;
use utoipa::ToSchema;

use super::application::App;
use super::error::Error;
use super::index::{Standing, Verdict};
use crate::engine::Joined;
use crate::plan::Join;
use crate::rule::{Labels, NamedIds, Person};
use crate::store::JoinFilter;
use crate::time::Timestamp;

/// How long a best-effort join waits for the database. It leaves time to answer within 250 ms.
const BEST_EFFORT_WAITS: Duration = Duration::from_millis(200);

/// How a caller wants a join handled.
#[derive(Clone, Copy)]
pub(crate) struct JoinOptions {
    /// The token is out already, so the join is stored even if it is denied.
    pub is_issued: bool,
    /// The answer does not depend on the database.
    pub is_best_effort: bool,
}

/// The tokens of one user for one room, from one address.
#[derive(Serialize, ToSchema)]
#[schema(as = Join)]
pub(crate) struct JoinView {
    pub user: String,
    pub room: String,
    #[schema(required)]
    pub ip: Option<String>,
    /// The last ID that was given for each provider.
    #[schema(value_type = std::collections::BTreeMap<String, String>)]
    ids: NamedIds,
    labels: Labels,
    /// When it was last made, by the app's backend or through the gate.
    #[schema(value_type = String, format = DateTime)]
    pub at: Timestamp,
    #[schema(value_type = String, format = DateTime)]
    expires_at: Timestamp,
}

fn person(join: &Join) -> Person<'_> {
    Person {
        user: Some(&join.user),
        room: Some(&join.room),
        ip: join.ip,
        labels: &join.issue.labels,
    }
}

impl App {
    /// Says from memory what someone may do.
    pub fn check(&self, person: Person, standing: Standing) -> Result<Verdict, Error> {
        self.index.check(person, (standing, &self.protection), self.now()).ok_or(Error::NotReady)
    }

    /// Does a check, and if only locks stand in the way, asks the database whether the user is inside.
    /// Without it they count as a newcomer.
    pub(super) async fn check_with_locks(&self, person: Person<'_>) -> Result<Verdict, Error> {
        let verdict = self.check(person, Standing::Newcomer)?;
        if !verdict.allowed.join
            && !verdict.stale
            && let Some((room, user)) = person.room.zip(person.user)
            && let inside = self.check(person, Standing::Inside)?
            && inside.allowed.join
            && let Ok(true) =
                self.shares.joins.run(self.store().is_inside(self.id, room, user)).await
        {
            return Ok(inside);
        }
        Ok(verdict)
    }

    /// Says what the user may do. If they may join, the join is stored first, or else queued.
    pub async fn join(&self, mut join: Join, options: JoinOptions) -> Result<Verdict, Error> {
        // A ban on the user would follow the join to that ID.
        if self.protected_users_in(&join.ids).any(|user| user != join.user) {
            return Err(Error::ProtectedId);
        } else if !options.is_best_effort {
            return self.store_join(&mut join, options.is_issued).await;
        }
        let asked_at = self.now();
        if !self.index.is_stale()
            && let Ok(Ok(verdict)) =
                timeout(BEST_EFFORT_WAITS, self.store_join(&mut join, options.is_issued)).await
        {
            return Ok(verdict);
        }
        let verdict = self.check(person(&join), Standing::Newcomer)?;
        if verdict.allowed.join || options.is_issued {
            (join.issue.is_denied, join.issue.late_since) = (!verdict.allowed.join, Some(asked_at));
            self.queued_joins.push(join);
        }
        Ok(verdict.with_stored(false))
    }

    async fn store_join(&self, join: &mut Join, is_issued: bool) -> Result<Verdict, Error> {
        let verdict = self.check_with_locks(person(join)).await?;
        if !verdict.allowed.join && !is_issued {
            return Ok(verdict.with_stored(false));
        }
        join.issue.is_denied = !verdict.allowed.join;
        let verdict =
            match self.shares.joins.run(self.engine.join(std::slice::from_ref(join))).await? {
                // A rule covers the join, and may be newer than this replica's index.
                Joined::Reached(last_event) if verdict.allowed.join => {
                    self.catch_up(last_event).await;
                    self.check(person(join), Standing::Inside)?
                }
                _ => verdict,
            };
        Ok(verdict.with_stored(true))
    }

    /// Lists the live joins that match, newest first.
    pub async fn list_joins(
        &self,
        filter: &JoinFilter,
        limit: i64,
    ) -> Result<Vec<JoinView>, Error> {
        let joins = self.shares.reads.run(self.store().live_joins(self.id, filter, limit)).await?;
        let views = joins.into_iter().map(|join| {
            let given = join.ids.unwrap_or_default().0;
            let ids = self
                .providers
                .iter()
                .filter_map(|it| Some((it.config.name.clone(), given.get(&it.id)?.clone())));
            JoinView {
                user: join.user,
                room: join.room,
                ip: join.ip,
                ids: ids.collect(),
                labels: Labels::from_written(join.labels.unwrap_or_default()),
                at: join.at,
                expires_at: join.expires_at,
            }
        });
        Ok(views.collect())
    }
}
