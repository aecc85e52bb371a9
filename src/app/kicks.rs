//! Kicks: removing someone now without banning them.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::application::App;
use super::error::Error;
use super::waiting::Awaited;
use crate::engine::Done;
use crate::plan::command::{Kick, KickMany};
use crate::plan::{Idempotency, Scope, Snapshot};
use crate::rule::{Outcome, Removal, Requester, Target, TargetParts};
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
    /// For those who are removed. Absent if there is none.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub message: Option<String>,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
    /// By provider name.
    pub providers: BTreeMap<String, Removal>,
}

impl Awaited for KickView {
    fn is_settled(&self) -> bool {
        self.providers.values().all(|removal| removal.outcome != Outcome::Pending)
    }

    fn update(&mut self, app: &App, snapshot: &Snapshot) -> bool {
        if let Ok(fresh) = app.view_of_kick(snapshot, self.id) {
            *self = fresh;
        }
        true
    }

    async fn read_again(&self, app: &App) -> Result<Self, Error> {
        app.find_kick(self.id).await
    }
}

impl App {
    pub async fn kick(
        &self,
        command: Kick,
        key: &Arc<Requester>,
        idempotency: Option<&Idempotency>,
    ) -> Result<KickView, Error> {
        self.admit_kick(&command)?;
        let Done { result: id, snapshot, .. } =
            self.request(command, key, idempotency.cloned()).await?;
        match snapshot {
            Some(snapshot) => self.view_of_kick(&snapshot, id),
            None => self.find_kick(id).await,
        }
    }

    /// Makes all of these kicks, or none.
    pub async fn kick_many(
        &self,
        kicks: Vec<Kick>,
        key: &Arc<Requester>,
        idempotency: Idempotency,
    ) -> Result<(), Error> {
        kicks.iter().try_for_each(|kick| self.admit_kick(kick))?;
        self.request(KickMany { kicks }, key, Some(idempotency)).await.map(drop)
    }

    fn admit_kick(&self, kick: &Kick) -> Result<(), Error> {
        self.refuse_protected(&kick.target, &kick.ids)?;
        if self.providers.is_empty() {
            return Err(Error::Unsupported("the app has no providers".into()));
        }
        Ok(())
    }

    pub async fn find_kick(&self, id: Uuid) -> Result<KickView, Error> {
        let scope = Scope { kicks: [id].into(), ..Scope::default() };
        self.view_of_kick(&self.shares.reads.run(self.engine.read(&scope)).await?, id)
    }

    fn view_of_kick(&self, snapshot: &Snapshot, id: Uuid) -> Result<KickView, Error> {
        let kick = snapshot.kicks.get(&id).cloned().ok_or(Error::NotFound("kick"))?;
        let providers = self
            .providers
            .iter()
            .filter_map(|it| Some((it.config.name.clone(), kick.removal(it.id)?)));
        Ok(KickView {
            providers: providers.collect(),
            id: kick.id,
            target: kick.target,
            actor: kick.by.actor,
            reason: kick.by.reason,
            message: kick.message,
            created_at: kick.created_at,
        })
    }
}
