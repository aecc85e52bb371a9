//! The active rules in memory, for checks.
//!
//! It follows the app's events, which are numbered without gaps in commit order. So it knows
//! exactly how far it has come, and a lost notification costs time but never a change. If the
//! database no longer has the event that it came to, as after a failover, it loads everything again.

mod bans;
mod details;
mod labeled;
mod target_bans;
mod targets;

use std::time::{Duration, Instant};

use parking_lot::RwLock;

use self::bans::Bans;
pub(crate) use self::bans::{Allowed, Match, Standing, Verdict};
use crate::event::Position;
use crate::rule::{Person, Protection};
use crate::store::{self, Committed, Store, unless_stalled};
use crate::time::Timestamp;

const PAGE: i64 = 10_000;
/// An index that is more events behind than this loads everything again.
const MAX_BEHIND: i64 = 200_000;
/// Checks promise to show other replicas' changes within this long, or to say that they are stale.
const FRESH_FOR: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct Index {
    /// `None` until the first load.
    state: RwLock<Option<Loaded>>,
    catching_up: tokio::sync::Mutex<()>,
}

struct Loaded {
    bans: Bans,
    position: Position,
    /// `None` once only a full load can make it current.
    current_at: Option<Instant>,
}

impl Loaded {
    fn is_stale(&self) -> bool {
        self.current_at.is_none_or(|at| at.elapsed() > FRESH_FOR)
    }

    fn apply(&mut self, changes: Committed) {
        changes.rules.into_iter().for_each(|rule| self.bans.put(rule));
        self.position = changes.to;
    }
}

impl Index {
    pub fn is_loaded(&self) -> bool {
        self.state.read().is_some()
    }

    /// Whether checks may be missing changes that are more than a second old.
    pub fn is_stale(&self) -> bool {
        self.state.read().as_ref().is_none_or(Loaded::is_stale)
    }

    /// Whether labels, `except` or a lock may make a difference to a check.
    pub fn has_more_than_plain_rules(&self) -> bool {
        self.state.read().as_ref().is_some_and(|it| it.bans.has_more_than_plain)
    }

    /// Matches every target that covers the person. `None` until the first load.
    pub fn check(
        &self,
        person: Person,
        leeway: (Standing, &Protection),
        now: Timestamp,
    ) -> Option<Verdict> {
        self.state.read().as_ref().map(|it| it.bans.check(person, leeway, now, it.is_stale()))
    }

    /// Takes in changes that follow on directly from what it has. False if they do not.
    pub fn apply(&self, changes: Committed) -> bool {
        let mut state = self.state.write();
        let state = state.as_mut().filter(|state| state.position == changes.from);
        state.map(|state| state.apply(changes)).is_some()
    }

    /// Takes in that `last_event` was the app's last at `read_at`.
    pub async fn follow(
        &self,
        store: &Store,
        app_id: i32,
        last_event: Position,
        read_at: Instant,
    ) -> store::Result<()> {
        if !self.catch_up(store, app_id, last_event).await? {
            return self.load(store, app_id).await;
        }
        if let Some(state) = self.state.write().as_mut() {
            state.current_at = state.current_at.max(Some(read_at));
        }
        Ok(())
    }

    /// Applies the events up to `last_event`, or further. False if only a full load can get there.
    pub async fn catch_up(
        &self,
        store: &Store,
        app_id: i32,
        last_event: Position,
    ) -> store::Result<bool> {
        let _alone = self.catching_up.lock().await;
        loop {
            let Some(position) = self.position() else { return Ok(false) };
            if position == last_event {
                return Ok(true);
            }
            let changes = unless_stalled(store.changes_after(app_id, position, MAX_BEHIND)).await?;
            let Some(changes) = changes else {
                self.state.write().iter_mut().for_each(|state| state.current_at = None);
                return Ok(false);
            };
            // A commit of this replica may have moved the index on meanwhile.
            let to = changes.to.id;
            if self.apply(changes) || self.position().is_some_and(|now| now.id >= to) {
                return Ok(true);
            }
        }
    }

    /// Whether it has been loaded, but has not come as far as this event.
    pub fn is_behind(&self, event: Position) -> bool {
        self.position().is_some_and(|position| {
            position.id < event.id || position.id == event.id && position != event
        })
    }

    fn position(&self) -> Option<Position> {
        self.state.read().as_ref().map(|state| state.position)
    }

    async fn load(&self, store: &Store, app_id: i32) -> store::Result<()> {
        let mut rules = unless_stalled(store.active_rules(app_id)).await?;
        let mut loaded =
            Loaded { bans: Bans::default(), position: rules.position, current_at: None };
        while let page = unless_stalled(rules.next_page(PAGE)).await?
            && !page.is_empty()
        {
            page.into_iter().for_each(|rule| loaded.bans.put(rule));
        }
        drop(rules);

        let _alone = self.catching_up.lock().await;
        let read_at = Instant::now();
        // Without them it is stale, and the next reading has it loaded again.
        let changes = store.changes_after(app_id, loaded.position, MAX_BEHIND);
        if let Some(changes) = unless_stalled(changes).await? {
            loaded.apply(changes);
            loaded.current_at = Some(read_at);
        }
        // Freed only after the lock is released, since that takes a while with a million rules.
        let _replaced = self.state.write().replace(loaded);
        Ok(())
    }
}
