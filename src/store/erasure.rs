//! Erasing what is stored about one user, one address or one label.

use serde::Serialize;
use utoipa::ToSchema;

use super::error::Result;
use super::postgres::Locked;
use crate::provider::ProviderConfig;
use crate::rule::Target;

/// What to erase.
pub(crate) struct Erasure {
    /// A user, an address, a range, or one label alone.
    pub target: Target,
    /// Also blank the user's name where they are the `actor`.
    pub as_actor: bool,
}

/// How much was erased.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
#[schema(as = Erasure)]
pub(crate) struct Erased {
    pub rules: i64,
    pub kicks: i64,
    /// They keep their number and type, and lose their data.
    pub events: i64,
    /// One for each provider of each join. For an address or a label, they stay and lose it.
    pub joins: i64,
    /// Visits to rooms, and streams.
    pub presence: i64,
}

impl Locked {
    /// `None` while a rule that names the target is active or a provider may still hold one, or a kick
    /// is under way. The transaction must then be rolled back.
    pub async fn erase(
        &mut self,
        Erasure { target, as_actor }: &Erasure,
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
            &same_user_ids,
            target.labels().written().pop(),
        );
        let row = row.fetch_one(&mut *self.tx).await?;
        let (rules, kicks, events) = (row.rules, row.kicks, row.events);
        let erased = Erased { rules, kicks, events, joins: row.joins, presence: row.presence };
        let mut is_in_force = row.is_in_force;
        if let Some(user) = target.user().filter(|_| !is_in_force) {
            let mentions =
                sqlx::query_file_scalar!("src/store/erasure_of_mentions.sql", app_id, user);
            is_in_force = mentions.fetch_one(&mut *self.tx).await?;
            if *as_actor {
                sqlx::query_file!("src/store/erasure_of_actor.sql", app_id, user)
                    .execute(&mut *self.tx)
                    .await?;
            }
        }
        Ok(Some(erased).filter(|_| !is_in_force))
    }
}
