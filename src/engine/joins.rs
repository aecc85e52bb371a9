//! Stores an app's joins, and has the bans that cover them reach them.
//!
//! Joins come far more often than bans, so they take no lock, and those that arrive together are
//! committed together. A join is stored before the bans are read. A ban that is made at the same
//! moment is therefore either found by the join, or finds the join in its recheck.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use chrono::TimeDelta;
use futures_util::future::try_join_all;
use tokio::sync::{Mutex, mpsc, oneshot};

use super::app::Engine;
use super::error_log::ErrorLog;
use crate::event::Position;
use crate::plan::{Change, IdInRoom, Join, ProviderJoin};
use crate::store::{self, Storage};

const JOINS_PER_COMMIT: usize = 500;

/// What came of storing a caller's joins.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Joined {
    /// No rule concerns them.
    Unbanned,
    /// The rules that concern them have reached them. The app's last event was then this one.
    Reached(Position),
    /// Nothing is stored, since a join or a rule says that the ID is not the assumed user's.
    SomeoneElses,
}

/// Where the user of a join is known from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum UserIs {
    Named,
    /// They are taken to be the user whose name is the ID.
    Assumed,
}

/// For each ID and address, the rules that have to be looked at again because of its join.
type Affected = BTreeMap<(IdInRoom, Option<IpAddr>), BTreeSet<i64>>;

struct Waiting {
    joins: Vec<ProviderJoin>,
    user: UserIs,
    /// It gets `None` if the user was assumed wrongly.
    reply: oneshot::Sender<Option<Affected>>,
}

/// The queue of joins that wait for a commit. The callers are limited in number, and so is the queue.
pub(super) struct JoinWriter {
    pub ttl: TimeDelta,
    sender: mpsc::UnboundedSender<Waiting>,
    queue: Mutex<mpsc::UnboundedReceiver<Waiting>>,
}

impl<S: Storage> Engine<S> {
    /// Stores joins at each provider. They need the app's lock only if a rule concerns them.
    pub async fn join(&self, joins: &[Join]) -> store::Result<Joined> {
        let joins = joins.iter().flat_map(|join| join.at_providers(self.app_id, &self.providers));
        self.store_joins(joins.collect(), UserIs::Named).await
    }

    /// Does what [`Self::join`] does, at the providers that these name.
    pub async fn store_joins(
        &self,
        joins: Vec<ProviderJoin>,
        user: UserIs,
    ) -> store::Result<Joined> {
        let (reply, replied) = oneshot::channel();
        let _ = self.joins.sender.send(Waiting { joins, user, reply });
        let Some(affected) = replied.await.map_err(|_| store::unconfirmed())? else {
            return Ok(Joined::SomeoneElses);
        };
        self.reach(affected).await
    }

    /// Has the rules look again at joins that are stored already.
    pub async fn review_joins(&self, joins: &[ProviderJoin]) -> store::Result<()> {
        for some in joins.chunks(JOINS_PER_COMMIT) {
            let mut affected = Affected::new();
            for (position, number) in
                self.replica.store.rules_affected_by(self.app_id, some).await?
            {
                add(&mut affected, &some[position], number);
            }
            self.reach(affected).await?;
        }
        Ok(())
    }

    async fn reach(&self, affected: Affected) -> store::Result<Joined> {
        let mut changes = Vec::new();
        for ((id, ip), numbers) in affected {
            let pages = Vec::from_iter(numbers);
            let pages = pages.chunks(self.limits.page);
            changes.extend(pages.map(|page| Change::Joined {
                id: id.clone(),
                ip,
                rule_numbers: page.to_vec(),
            }));
        }
        let stepped = try_join_all(changes.into_iter().map(|change| self.submit(change))).await?;
        let last_event = stepped.iter().map(|it| it.last_event).max_by_key(|event| event.id);
        Ok(last_event.map_or(Joined::Unbanned, Joined::Reached))
    }
}

impl JoinWriter {
    pub fn new(ttl: TimeDelta) -> Self {
        let (sender, queue) = mpsc::unbounded_channel();
        Self { ttl, sender, queue: Mutex::new(queue) }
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
            replies.push((reply, Affected::new()));
        }
        for relabeled in store.record_joins(app_id, &joins, self.ttl).await? {
            let is_cause =
                |it: &ProviderJoin| (&it.user, &it.room) == (&relabeled.user, &relabeled.room);
            if let Some(position) = joins.iter().rposition(is_cause) {
                callers.push(callers[position]);
                joins.push(relabeled);
            }
        }
        for (position, number) in store.rules_affected_by(app_id, &joins).await? {
            add(&mut replies[callers[position]].1, &joins[position], number);
        }
        for (reply, affected) in replies {
            let _ = reply.send(Some(affected));
        }
        Ok(())
    }
}

fn add(affected: &mut Affected, join: &ProviderJoin, rule_number: i64) {
    affected.entry((join.id_in_room(), join.ip)).or_default().insert(rule_number);
}

/// Answers those whose user was assumed wrongly, and returns the rest.
async fn turn_away_mistaken(
    store: &impl Storage,
    app_id: i32,
    waiting: Vec<Waiting>,
) -> store::Result<Vec<Waiting>> {
    let (assumed, mut rest): (Vec<_>, Vec<_>) =
        waiting.into_iter().partition(|it| it.user == UserIs::Assumed);
    if !assumed.is_empty() {
        let ids: Vec<_> = assumed.iter().map(|it| it.joins[0].id_in_room()).collect();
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
