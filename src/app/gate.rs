//! The gate: whether a client with a valid token may go on into the room.

use std::net::IpAddr;
use std::time::Duration;

use super::application::{App, Provider};
use super::error::Error;
use crate::engine::{Joined, UserIs};
use crate::plan::{IdInRoom, ProviderJoin};
use crate::provider::Arrival;
use crate::rule::parse_name;
use crate::store::{self, Storage};

/// A client is waiting, and its proxy gives up after a few seconds.
const DATABASE_WITHIN: Duration = Duration::from_secs(1);

/// A client at the gate.
struct Visitor<'a> {
    app: &'a App,
    provider: &'a Provider,
    arrival: &'a Arrival,
    ip: Option<IpAddr>,
}

impl App {
    /// Stores the join of one who is let in. Without the database it goes by memory, where an ID
    /// stands for the user of the same name.
    pub async fn lets_in(
        &self,
        provider: &Provider,
        arrival: &Arrival,
        ip: Option<IpAddr>,
    ) -> Result<bool, Error> {
        let visitor = Visitor { app: self, provider, arrival, ip };
        let own_name = visitor.same_name(&arrival.id);
        let verdict = self.index.check(own_name, Some(&arrival.room), ip, self.now());
        let verdict = verdict.ok_or(Error::NotReady)?;
        if !verdict.allowed.join {
            return Ok(false);
        }
        if !verdict.stale && parse_name(&arrival.room).is_ok() {
            let looking = self.shares.joins.run(visitor.ask_database());
            if let Ok(Ok(is_admitted)) = tokio::time::timeout(DATABASE_WITHIN, looking).await {
                return Ok(is_admitted);
            }
        }
        let is_protected = provider.config.protected_user(&arrival.id).is_some();
        Ok(is_protected || arrival.owners.iter().all(|id| visitor.may_join(visitor.same_name(id))))
    }
}

impl Visitor<'_> {
    fn same_name<'a>(&self, id: &'a str) -> Option<&'a str> {
        self.provider.config.same_user_ids.then_some(id)
    }

    fn may_join(&self, user: Option<&str>) -> bool {
        let verdict = self.app.index.check(user, Some(&self.arrival.room), self.ip, self.app.now());
        verdict.is_some_and(|verdict| verdict.allowed.join)
    }

    async fn named_user(&self, id: &str) -> store::Result<Option<String>> {
        // A join or a rule from before the protection may give the ID to someone else.
        if let Some(user) = self.provider.config.protected_user(id) {
            return Ok(Some(user.clone()));
        }
        let Ok(id) = parse_name(id) else { return Ok(None) };
        let id = IdInRoom { provider_id: self.provider.id, room: self.arrival.room.clone(), id };
        Ok(self.app.store().users_behind(self.app.id, &[id]).await?.pop().flatten())
    }

    /// Those whose connection it may be, each as an ID and a user.
    async fn people(&self) -> store::Result<Vec<(&String, String)>> {
        let Arrival { id, owners, .. } = self.arrival;
        let named = self.named_user(id).await?;
        if named.is_some() || owners.is_empty() {
            let user = named.or_else(|| parse_name(self.same_name(id)?).ok());
            return Ok(user.map(|user| (id, user)).into_iter().collect());
        }
        let mut people = Vec::new();
        for id in owners {
            let user = self.named_user(id).await?.or_else(|| self.same_name(id).map(Into::into));
            people.extend(user.map(|user| (id, user)));
        }
        Ok(people)
    }

    async fn ask_database(&self) -> store::Result<bool> {
        // Most IDs are the user's own, and one trip to the database then does it all.
        let Arrival { id, owners, .. } = self.arrival;
        if let Some(user) =
            self.same_name(id).filter(|id| owners.is_empty() && parse_name(id).is_ok())
            && let joined =
                self.app.engine.store_joins(vec![self.join(id, user)], UserIs::Assumed).await?
            && joined != Joined::SomeoneElses
        {
            return Ok(self.may_still_join(user, joined).await);
        }
        let people = self.people().await?;
        if !people.iter().all(|(_, user)| self.may_join(Some(user))) {
            return Ok(false);
        }
        // An address is not put down to someone who is only one of several.
        let [(id, user)] = &people[..] else { return Ok(true) };
        let joined = self.app.engine.store_joins(vec![self.join(id, user)], UserIs::Named).await?;
        Ok(self.may_still_join(user, joined).await)
    }

    fn join(&self, id: &str, user: &str) -> ProviderJoin {
        ProviderJoin {
            provider_id: self.provider.id,
            room: self.arrival.room.clone(),
            id: id.to_owned(),
            is_given: self.same_name(id) != Some(user),
            user: user.to_owned(),
            ip: self.ip,
        }
    }

    /// A rule that has reached the join may be newer than this replica's index.
    async fn may_still_join(&self, user: &str, joined: Joined) -> bool {
        let Joined::Reached(last_event) = joined else { return true };
        self.app.catch_up(last_event).await;
        self.may_join(Some(user))
    }
}
