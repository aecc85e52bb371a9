//! Comparing the answers of the tables in memory with those of Postgres.

use std::fmt::Debug;

use super::world::World;
use crate::plan::{Loader, Snapshot, Writes};
use crate::store::{Claimed, Queue, Result, Storage, Store, Transaction};
use crate::time::Timestamp;

impl World {
    /// Passes on the tables' answer. If the run has a Postgres, that must give the same.
    pub fn compared<T: Debug + Send, Answer: Future<Output = Result<T>>>(
        &mut self,
        ours: T,
        operation: impl FnOnce(Store) -> Answer + Send,
    ) -> T {
        if let Some(postgres) = &mut self.postgres {
            let theirs = postgres.ask(self.now, operation);
            self.compare(&ours, &theirs);
        }
        ours
    }

    fn compare(&mut self, ours: &impl Debug, theirs: &impl Debug) {
        let (ours, theirs) = (format!("{ours:?}"), format!("{theirs:?}"));
        self.count("answers compared", 1);
        if ours != theirs {
            self.fail("same as Postgres", None, format!("{ours}\n  but Postgres says\n{theirs}"));
        }
    }

    pub fn load(&mut self, app_id: i32, loader: Loader<'_>) -> Snapshot {
        let ours = self.tables.load(app_id, loader.clone(), self.now);
        self.compared(ours, |store| async move {
            // A step's load locks rows, which a plain read may not do.
            let mut transaction = store.begin(app_id).await?;
            let mut snapshot = transaction.load(loader).await?;
            transaction.commit(&snapshot, &Writes::default()).await?;
            snapshot.last_nonce = None;
            for pool in snapshot.pools.values_mut() {
                pool.candidates.sort_by(|one, other| one.subject.cmp(&other.subject));
            }
            snapshot.whereabouts.values_mut().for_each(|it| it.signs.sort());
            Ok(snapshot)
        })
    }

    pub fn claim(&mut self, queues: &[Queue], fence: i64, now: Timestamp) -> Claimed {
        let claiming = |store: Store| async move { store.claim(queues, fence, now).await };
        let theirs = self.postgres.as_mut().map(|postgres| postgres.ask(self.now, claiming));
        let preferred = theirs.as_ref().map_or(&[][..], |it| &it.claims);
        let ours = self.tables.claim(queues, fence, now, self.now, preferred);
        theirs.inspect(|theirs| self.compare(&ours, theirs));
        ours
    }

    /// Does what a replica's housekeeping does every second, unless a step may have joins locked.
    pub fn prune_joins(&mut self) {
        let is_up = self.gateway_back_at.max(self.database_back_at) <= self.now;
        if is_up && self.locks().next().is_none() && self.tables.has_joins_to_prune(self.now) {
            self.tables.prune_joins(self.now);
            self.compared(false, |store| async move { store.prune_joins().await });
        }
    }
}
