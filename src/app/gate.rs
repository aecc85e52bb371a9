//! The gate: whether a client with a valid token may go on into the room.

use std::net::IpAddr;
use std::time::Duration;

use super::application::{App, Provider};
use super::error::Error;
use super::index::{Standing, Verdict};
use crate::engine::{Joined, UserIs};
use crate::plan::{IdInRoom, ProviderJoin};
use crate::provider::Arrival;
use crate::rule::{Labels, Person, parse_name};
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
    /// Says whether the client may join, and stores the join of one who may. Without the database it
    /// goes by memory, where an ID stands for the user of the same name, who has no labels.
    pub async fn check_at_gate(
        &self,
        provider: &Provider,
        arrival: &Arrival,
        ip: Option<IpAddr>,
    ) -> Result<Verdict, Error> {
        let visitor = Visitor { app: self, provider, arrival, ip };
        // Whether other rules than plain ones apply depends on whose the ID is.
        let plain = self.check(
            visitor.person(visitor.same_name(&arrival.id), Labels::NONE),
            Standing::Spared,
        )?;
        if !plain.allowed.join {
            return Ok(plain);
        }
        if !plain.stale
            && parse_name(&arrival.room).is_ok()
            && let Ok(Ok(refusal)) =
                tokio::time::timeout(DATABASE_WITHIN, visitor.ask_database()).await
        {
            return Ok(refusal.unwrap_or(plain));
        }
        if provider.config.protected_user(&arrival.id).is_none() {
            for id in if arrival.owners.is_empty() {
                std::slice::from_ref(&arrival.id)
            } else {
                &arrival.owners
            } {
                let verdict = self.check(
                    visitor.person(visitor.same_name(id), Labels::NONE),
                    Standing::Newcomer,
                )?;
                if !verdict.allowed.join {
                    return Ok(verdict);
                }
            }
        }
        Ok(plain)
    }
}

impl Visitor<'_> {
    fn same_name<'a>(&self, id: &'a str) -> Option<&'a str> {
        self.provider.config.same_user_ids.then_some(id)
    }

    fn person<'a>(&'a self, user: Option<&'a str>, labels: &'a Labels) -> Person<'a> {
        Person { user, room: Some(&self.arrival.room), ip: self.ip, labels }
    }

    /// The verdict on a user, with the labels of their join, if it forbids joining.
    async fn refusal(&self, user: Option<&str>) -> Result<Option<Verdict>, Error> {
        let Self { app, arrival, .. } = self;
        let labels = match user.filter(|_| app.index.has_more_than_plain_rules()) {
            Some(user) => {
                app.shares.joins.run(app.store().labels_of(app.id, &arrival.room, user)).await?
            }
            None => Labels::default(),
        };
        Ok(Some(app.check_with_locks(self.person(user, &labels)).await?)
            .filter(|it| !it.allowed.join))
    }

    async fn named_user(&self, id: &str) -> store::Result<Option<String>> {
        // A join or a rule from before the protection may give the ID to someone else.
        if let Some(user) = self.provider.config.protected_user(id) {
            return Ok(Some(user));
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

    /// The verdict that keeps the client out, if there is one.
    async fn ask_database(&self) -> Result<Option<Verdict>, Error> {
        // Most IDs are the user's own, and with only plain rules, one trip to the database does it all.
        let Arrival { id, owners, .. } = self.arrival;
        let is_simple = owners.is_empty() && !self.app.index.has_more_than_plain_rules();
        if let Some(user) = self.same_name(id).filter(|id| is_simple && parse_name(id).is_ok())
            && let joined = self.store_join(id, user, UserIs::Assumed).await?
            && joined != Joined::SomeoneElses
        {
            return self.refusal_after(user, joined).await;
        }
        let people = self.app.shares.joins.run(self.people()).await?;
        let users = people.iter().map(|(_, user)| Some(&**user));
        for user in users.chain(people.is_empty().then_some(None)).collect::<Vec<_>>() {
            if let Some(refusal) = self.refusal(user).await? {
                return Ok(Some(refusal));
            }
        }
        // An address is not put down to someone who is only one of several.
        let [(id, user)] = &people[..] else { return Ok(None) };
        let joined = self.store_join(id, user, UserIs::Named).await?;
        self.refusal_after(user, joined).await
    }

    async fn store_join(&self, id: &str, user: &str, user_is: UserIs) -> Result<Joined, Error> {
        let join = ProviderJoin {
            provider_id: self.provider.id,
            room: self.arrival.room.clone(),
            id: id.to_owned(),
            is_given: self.same_name(id) != Some(user),
            user: user.to_owned(),
            ip: self.ip,
            issue: None,
        };
        self.app.shares.joins.run(self.app.engine.store_joins(vec![join], user_is)).await
    }

    /// A rule that has reached the join may be newer than this replica's index.
    async fn refusal_after(&self, user: &str, joined: Joined) -> Result<Option<Verdict>, Error> {
        let Joined::Reached(last_event) = joined else { return Ok(None) };
        self.app.catch_up(last_event).await;
        self.refusal(Some(user)).await
    }
}
