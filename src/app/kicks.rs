//! Kicks: removing someone now without banning them.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{App, Error};
use crate::rule::{Attribution, Target, TargetParts};
use crate::store::{Idempotency, Kick, Outcome, Recalled, Removal};
use crate::time::Timestamp;

#[derive(Serialize, ToSchema)]
#[schema(as = Kick)]
pub(crate) struct KickView {
    pub id: Uuid,
    #[schema(value_type = TargetParts)]
    pub target: Target,
    #[schema(required)]
    pub actor: Option<String>,
    /// Internal: it is never sent to a provider or a client.
    #[schema(required)]
    pub reason: Option<String>,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
    /// By provider name.
    pub providers: BTreeMap<String, Removal>,
}

impl KickView {
    pub fn is_finished(&self) -> bool {
        self.providers.values().all(|removal| removal.outcome != Outcome::Pending)
    }
}

impl App {
    pub async fn kick(
        &self,
        target: &Target,
        by: &Attribution,
        key_name: &str,
        idempotency: Option<&Idempotency>,
    ) -> Result<KickView, Error> {
        self.refuse_protected(target)?;
        if self.providers.is_empty() {
            return Err(Error::Unsupported("the app has no providers".into()));
        }
        let work = async {
            let mut change = self.begin().await?;
            let mut memory = change.load_memory(&[idempotency]).await?;
            let id = match memory.recall(idempotency)? {
                Recalled::Different => return Err(Error::KeyReused),
                Recalled::Same(id) => id,
                Recalled::Nothing => {
                    let provider_ids: Vec<i32> =
                        self.providers.iter().map(|provider| provider.id).collect();
                    let id = change.create_kick(target, by, key_name, &provider_ids).await?;
                    memory.remember(idempotency, &id)?;
                    id
                }
            };
            let kick = change.kick(id).await?.ok_or(Error::NotFound("kick"))?;
            change.save_memory(memory).await?;
            self.commit(change).await?;
            self.providers.iter().for_each(|provider| provider.wake_removals());
            Ok(self.view_of_kick(kick))
        };
        self.shared.bounded(work).await
    }

    pub async fn find_kick(&self, id: Uuid) -> Result<KickView, Error> {
        let kick = self.shared.bounded(self.store().kick(self.id, id)).await?;
        Ok(self.view_of_kick(kick.ok_or(Error::NotFound("kick"))?))
    }

    /// The kick once no provider is `pending`, or as it is after `wait`.
    pub async fn finished(&self, kick: KickView, wait: Duration) -> KickView {
        self.wait_until(kick, wait, KickView::is_finished, async |kick: &KickView| {
            self.find_kick(kick.id).await
        })
        .await
    }

    pub fn view_of_kick(&self, mut kick: Kick) -> KickView {
        let providers = self
            .providers
            .iter()
            .filter_map(|it| Some((it.config.name.clone(), kick.removals.remove(&it.id)?)));
        KickView {
            providers: providers.collect(),
            id: kick.id,
            target: kick.target,
            actor: kick.by.actor,
            reason: kick.by.reason,
            created_at: kick.created_at,
        }
    }
}
