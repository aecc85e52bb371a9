//! Erasing what is stored about one user or one address.

use serde::Serialize;
use utoipa::ToSchema;

use super::error::Result;
use super::postgres::Locked;
use crate::provider::ProviderConfig;
use crate::rule::Target;

/// How much was erased.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
#[schema(as = Erasure)]
pub(crate) struct Erased {
    pub rules: i64,
    pub kicks: i64,
    /// They keep their number and type, and lose their data.
    pub events: i64,
    /// One for each provider of each join. For an address, they stay and lose the address.
    pub joins: i64,
    /// Visits to rooms, and streams.
    pub presence: i64,
}

impl Locked {
    /// `target` is a user, an address or a range. `None` while a rule on it is active or a provider
    /// may still hold one, or a kick is under way. The transaction must then be rolled back.
    pub async fn erase(
        &mut self,
        target: &Target,
        providers: &[(i32, &ProviderConfig)],
    ) -> Result<Option<Erased>> {
        // First, so that the next statement sees whatever was being queued until now.
        sqlx::query!("UPDATE webhooks SET erasures = erasures + 1 WHERE app_id = $1", self.app_id)
            .execute(&mut *self.tx)
            .await?;
        let (app_id, ip) = (self.app_id, target.ip_text());
        let (ids, names, same_user_ids): (Vec<i32>, Vec<String>, Vec<bool>) =
            providers.iter().map(|(id, it)| (*id, it.name.clone(), it.same_user_ids)).collect();
        let row = sqlx::query_file!(
            "src/store/erasure.sql",
            app_id,
            target.user(),
            ip,
            &ids,
            &names,
            &same_user_ids
        );
        let row = row.fetch_one(&mut *self.tx).await?;
        let (rules, kicks, events) = (row.rules, row.kicks, row.events);
        let erased = Erased { rules, kicks, events, joins: row.joins, presence: row.presence };
        Ok(Some(erased).filter(|_| !row.is_in_force))
    }
}
