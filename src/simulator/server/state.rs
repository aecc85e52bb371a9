//! What a server's threads share.

use chrono::Utc;
use parking_lot::Mutex;

use super::faults::Faults;
use crate::simulator::model::{Request, Time};
use crate::simulator::world::Simulator;

/// A call that was answered 504 and has yet to take effect.
pub(super) struct Held {
    pub request: Request,
    /// `None` waits for [`Server::release_held`](super::Server::release_held).
    pub due: Option<Time>,
}

pub(super) struct State<S> {
    pub core: S,
    pub faults: Faults,
    pub held: Vec<Held>,
    pub is_down: bool,
}

pub(super) struct Shared<S>(pub Mutex<State<S>>);

impl<S: Simulator> Shared<S> {
    /// Reads the clock under the lock, so that the core sees calls in the order of their times.
    /// Late writes that have come due land first, each at its own time.
    pub fn with<T>(&self, act: impl FnOnce(&mut State<S>, Time) -> T) -> T {
        let mut state = self.0.lock();
        let now = Utc::now();
        let mut landed: Vec<Held> =
            state.held.extract_if(.., |held| held.due.is_some_and(|due| due <= now)).collect();
        landed.sort_by_key(|held| held.due);
        for held in landed {
            state.core.apply(&held.request, held.due.unwrap_or(now));
        }
        act(&mut state, now)
    }
}
