//! Calls one provider at a safe pace, and remembers what may have to be cleaned up.

use std::time::Duration;

use crate::clock::Clock;
use crate::provider::{
    Call, Failure, FailureKind, Listed, Listing, ProviderConfig, Reply, Response, RuleCall,
    RuleSupport, Subject, Transport,
};
use crate::rule::{Privileges, Target};

/// The longest that a test rule lasts.
pub(super) const LEASE_SECONDS: u32 = 180;
const TRIES: usize = 3;
const RATE_WINDOW: Duration = Duration::from_secs(1);

pub(super) struct Caller<'a> {
    pub config: &'a ProviderConfig,
    pub support: &'a RuleSupport,
    pub clock: &'a Clock,
    transport: Transport,
    /// The one room that is ever banned. Nobody is in it, since its name is random.
    pub room: String,
    /// The room, or one user in it.
    pub target: Target,
    /// The rules on the target that may be in force, by ID where rules have one.
    pub made: Vec<Option<String>>,
    /// A create got no verdict, so there may be a rule that `made` does not know.
    pub is_unsure: bool,
    /// The last call's answer, if one came.
    pub answer: Option<Response>,
}

impl<'a> Caller<'a> {
    pub fn new(
        config: &'a ProviderConfig,
        support: &'a RuleSupport,
        clock: &'a Clock,
    ) -> reqwest::Result<Self> {
        let room = format!("bangate-doctor-{:016x}", rand::random::<u64>());
        Ok(Self {
            config,
            support,
            clock,
            transport: Transport::new(config)?,
            target: Target::Room(room.clone()),
            room,
            made: Vec::new(),
            is_unsure: false,
            answer: None,
        })
    }

    /// A user of the kind that the account is set up for: a name where it takes names, or else a
    /// number. The target includes the room, so it covers no real user.
    pub fn user_in_room(&self) -> Target {
        let in_room = |user: &str| Target::RoomUser { room: self.room.clone(), user: user.into() };
        let named = in_room("bangate-doctor");
        if self.config.adapter.check_target(&named).is_ok() { named } else { in_room("4000000001") }
    }

    /// Returns the rule's ID, where rules have one.
    pub async fn create(
        &mut self,
        privileges: Privileges,
        lease_seconds: u32,
    ) -> Result<Option<String>, Failure> {
        let subject = Subject::Target(self.target.clone());
        let reply = self.call(&RuleCall::Create { subject, privileges, lease_seconds }).await;
        self.is_unsure |= reply.as_ref().is_err_and(|it| it.kind == FailureKind::OutcomeUnknown);
        let id = if let Reply::Created { id } = reply? { Some(id) } else { None };
        self.remember(id.clone());
        Ok(id)
    }

    pub fn remember(&mut self, id: Option<String>) {
        if !self.made.contains(&id) {
            self.made.push(id);
        }
    }

    pub async fn delete(&mut self, id: Option<String>) -> Result<(), Failure> {
        let subject = Subject::Target(self.target.clone());
        let reply = self.call(&RuleCall::Delete { subject, id: id.clone() }).await;
        if reply.as_ref().err().is_none_or(|failure| failure.kind == FailureKind::Gone) {
            self.made.retain(|made| *made != id);
        }
        reply.map(drop)
    }

    pub async fn list(&mut self, pool: usize) -> Result<Listing, Failure> {
        Ok(match self.call(&RuleCall::List { pool }).await? {
            Reply::Listing(listing) => listing,
            _ => Listing::default(),
        })
    }

    /// The rules on the room that are listed as in force.
    pub async fn own_rules(&mut self) -> Result<Vec<Listed>, Failure> {
        let pool = (self.support.pool_of)(&self.target);
        let Listing { mut rules, provider_time } = self.list(pool).await?;
        let now = provider_time.unwrap_or_else(|| self.clock.now());
        rules.retain(|it| it.target.room.as_ref() == Some(&self.room) && it.expires_at > now);
        Ok(rules)
    }

    /// A gateway may be using the same account, so this takes half of the rate limit at most, and
    /// waits out a refusal for rate.
    pub async fn call(&mut self, call: &RuleCall) -> Result<Reply, Failure> {
        let (adapter, call) = (&self.config.adapter, &Call::Rule(call.clone()));
        let mut tries = 1;
        loop {
            tokio::time::sleep(adapter.rate_limit(call).interval * 2).await;
            self.answer = None;
            let answer = self.transport.exchange(call, self.clock.now()).await?;
            match adapter.reply(call, self.answer.insert(answer)) {
                Err(failure)
                    if matches!(failure.kind, FailureKind::RateLimited | FailureKind::RoomBusy)
                        && tries < TRIES =>
                {
                    tokio::time::sleep(RATE_WINDOW).await;
                }
                reply => return reply,
            }
            tries += 1;
        }
    }
}
