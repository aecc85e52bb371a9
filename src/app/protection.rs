//! Changing what an app protects while it runs.

use std::sync::Arc;

use super::application::App;
use crate::rule::Protected;
use crate::store::{self, unless_stalled};

impl App {
    /// Protects these from now on. Returns the users whose protection has begun or ended.
    pub fn protect(&self, new: Arc<Protected>) -> Vec<String> {
        let old = self.protection.replace(Arc::clone(&new));
        old.users.symmetric_difference(&new.users).cloned().collect()
    }

    pub fn protected_users(&self) -> Vec<String> {
        self.protection.current().users.iter().cloned().collect()
    }

    /// Has the rules with labels or `except` let these users go, or reach them, as their protection now says.
    pub async fn review_protection(&self, users: &[String]) -> store::Result<()> {
        let joins = unless_stalled(self.store().joins_of_users(self.id, users)).await?;
        self.engine.review_joins(&joins).await
    }
}
