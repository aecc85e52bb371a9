//! Stores an app's joins, and has the bans that cover them reach them.
//!
//! Joins come far more often than bans, so they take no lock, and those that arrive together are
//! committed together. A join is stored before the bans are read. A ban that is made at the same
//! moment is therefore either found by the join, or finds the join in its recheck.

use std::collections::BTreeSet;

use chrono::TimeDelta;
use tokio::sync::{Mutex, mpsc, oneshot};

use super::error_log::ErrorLog;
use crate::plan::ProviderJoin;
use crate::store::{self, IdInRoom, Storage};

const JOINS_PER_COMMIT: usize = 500;

struct Waiting {
    joins: Vec<ProviderJoin>,
    /// Then it has one join, whose user is assumed from its ID.
    is_assumed: bool,
    reply: oneshot::Sender<Option<Vec<i64>>>,
}

/// The callers are limited in number, and so is the queue.
pub(super) struct JoinWriter {
    pub ttl: TimeDelta,
    sender: mpsc::UnboundedSender<Waiting>,
    queue: Mutex<mpsc::UnboundedReceiver<Waiting>>,
}

impl JoinWriter {
    pub fn new(ttl: TimeDelta) -> Self {
        let (sender, queue) = mpsc::unbounded_channel();
        Self { ttl, sender, queue: Mutex::new(queue) }
    }

    /// Returns the numbers of the rules that have to be looked at again because of them.
    /// `None` if the user was assumed wrongly.
    pub async fn store(
        &self,
        joins: Vec<ProviderJoin>,
        is_assumed: bool,
    ) -> store::Result<Option<Vec<i64>>> {
        let (reply, replied) = oneshot::channel();
        let _ = self.sender.send(Waiting { joins, is_assumed, reply });
        replied.await.map_err(|_| store::unconfirmed())
    }

    /// Never returns.
    pub async fn run(&self, store: &impl Storage, app_id: i32) {
        let (mut queue, mut log) = (self.queue.lock().await, ErrorLog::new("storing joins"));
        let mut waiting = Vec::new();
        while queue.recv_many(&mut waiting, JOINS_PER_COMMIT).await > 0 {
            waiting.retain(|it| !it.reply.is_closed());
            log.note(self.commit(store, app_id, std::mem::take(&mut waiting)).await);
        }
    }

    async fn commit(
        &self,
        store: &impl Storage,
        app_id: i32,
        waiting: Vec<Waiting>,
    ) -> store::Result<()> {
        let (mut joins, mut callers, mut replies) = (Vec::new(), Vec::new(), Vec::new());
        for Waiting { joins: own, reply, .. } in turn_away_mistaken(store, app_id, waiting).await? {
            callers.extend(own.iter().map(|_| replies.len()));
            joins.extend(own);
            replies.push((reply, BTreeSet::new()));
        }
        store.record_joins(app_id, &joins, self.ttl).await?;
        for (position, number) in store.rules_affected_by(app_id, &joins).await? {
            replies[callers[position]].1.insert(number);
        }
        for (reply, numbers) in replies {
            let _ = reply.send(Some(numbers.into_iter().collect()));
        }
        Ok(())
    }
}

/// Answers those whose user was assumed wrongly, and returns the rest.
async fn turn_away_mistaken(
    store: &impl Storage,
    app_id: i32,
    waiting: Vec<Waiting>,
) -> store::Result<Vec<Waiting>> {
    let (assumed, mut rest): (Vec<_>, Vec<_>) = waiting.into_iter().partition(|it| it.is_assumed);
    if !assumed.is_empty() {
        let ids: Vec<_> = assumed
            .iter()
            .map(|it| &it.joins[0])
            .map(|ProviderJoin { provider_id, room, id, .. }| IdInRoom {
                provider_id: *provider_id,
                room: room.clone(),
                id: id.clone(),
            })
            .collect();
        for (one, user) in assumed.into_iter().zip(store.users_behind(app_id, &ids).await?) {
            if user.is_none_or(|user| user == one.joins[0].user) {
                rest.push(one);
            } else {
                let _ = one.reply.send(None);
            }
        }
    }
    Ok(rest)
}
