//! What a check needs to know of a rule besides its target, its privileges and its end.

use std::collections::HashSet;
use std::sync::Arc;

use crate::rule::Except;

/// Most rules have none of these, and those that do often have the same.
#[derive(Default, PartialEq, Eq, Hash)]
pub(super) struct Details {
    pub message: Option<String>,
    pub except: Option<Except>,
    pub is_lock: bool,
}

/// Keeps one copy of the details that many rules have.
#[derive(Default)]
pub(super) struct Interner {
    known: HashSet<Arc<Details>>,
    /// Those that no rule has any more are dropped whenever the set has doubled.
    size_after_pruning: usize,
}

impl Interner {
    pub fn intern(&mut self, details: Details) -> Option<Arc<Details>> {
        if details == Details::default() {
            return None;
        } else if let Some(known) = self.known.get(&details) {
            return Some(Arc::clone(known));
        } else if self.known.len() > 2 * self.size_after_pruning {
            self.known.retain(|it| Arc::strong_count(it) > 1);
            self.size_after_pruning = self.known.len();
        }
        let details = Arc::new(details);
        self.known.insert(Arc::clone(&details));
        Some(details)
    }
}
