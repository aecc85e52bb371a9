//! Joins: a check that also notes who gets a token.

use super::application::App;
use super::error::Error;
use super::index::Verdict;
use crate::engine::Joined;
use crate::plan::Join;

impl App {
    /// Says what the user may do. If they may join, the join is stored first.
    pub async fn join(&self, join: &Join) -> Result<Verdict, Error> {
        // A ban on the user would follow the join to that ID.
        if self.protected_users_in(&join.ids).any(|user| *user != join.user) {
            return Err(Error::ProtectedId);
        }
        let check = || {
            let verdict = self.index.check(Some(&join.user), Some(&join.room), join.ip, self.now());
            verdict.ok_or(Error::NotReady)
        };
        let verdict = check()?;
        if !verdict.allowed.join {
            return Ok(verdict);
        }
        match self.shares.joins.run(self.engine.join(join)).await? {
            // A rule covers the join, and may be newer than this replica's index.
            Joined::Reached(last_event) => {
                self.catch_up(last_event).await;
                check()
            }
            Joined::Unbanned | Joined::SomeoneElses => Ok(verdict),
        }
    }
}
