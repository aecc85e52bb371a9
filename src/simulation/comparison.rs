//! Comparing the answers of the tables in memory with those of Postgres.

use std::fmt::Debug;

use super::tables::APP_ID;
use super::world::World;
use crate::plan::{Scope, Snapshot};
use crate::store::{Claimed, Queue, Result, Storage, Store};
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

    pub fn load(&mut self, scope: &Scope) -> Snapshot {
        let ours = self.tables.load(scope, self.now);
        let times: Vec<_> = ours.subjects.values().map(|entry| entry.joined_at).collect();
        self.compared(ours, |store| async move {
            let mut snapshot = store.read(APP_ID, scope).await?;
            for pool in snapshot.pools.values_mut() {
                pool.candidates.sort_by(|one, other| one.subject.cmp(&other.subject));
            }
            // In one room, the SQL takes the time of any one join.
            for (((_, subject), entry), ours) in snapshot.subjects.iter_mut().zip(times) {
                if subject.target().is_some_and(|it| it.room().is_some()) && ours.is_some() {
                    entry.joined_at = entry.joined_at.and(ours);
                }
            }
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
}
