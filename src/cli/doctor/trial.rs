//! Tries short rules on a room and on a user at a provider, and removes them whatever happens.
//!
//! An interruption takes effect between steps. Dropping a create in flight would lose its ID.

use tokio_util::sync::CancellationToken;

use super::caller::{Caller, LEASE_SECONDS};
use super::clocks::compare_clocks;
use super::habits;
use super::report::{Report, Verdict};
use crate::clock::Clock;
use crate::provider::{Addressing, Failure, FailureKind, Listed, ProviderConfig, RuleCall};
use crate::rule::{Privileges, TargetParts};

const FIRST_LEASE_SECONDS: u32 = 120;
const TRIES: usize = 3;

/// The trial cannot go on, and the report says why.
struct Stopped;

struct Trial<'a> {
    caller: Caller<'a>,
    report: &'a mut Report,
    stop: &'a CancellationToken,
}

pub(super) async fn run(
    config: &ProviderConfig,
    clock: &Clock,
    report: &mut Report,
    stop: &CancellationToken,
) {
    let Some(support) = config.rules() else { return };
    match Caller::new(config, support, clock) {
        Ok(caller) => {
            let mut trial = Trial { caller, report, stop };
            let _ = trial.steps().await;
            trial.clean_up().await;
        }
        Err(error) => report.add(Verdict::Failed, "account", format!("no HTTP client: {error}")),
    }
}

impl Trial<'_> {
    async fn steps(&mut self) -> Result<(), Stopped> {
        self.stop.run_until_cancelled(self.account()).await.ok_or(Stopped)??;

        let created = self.caller.create(Privileges::JOIN, FIRST_LEASE_SECONDS).await;
        let id = self.require("create", created)?;
        let message = format!("banned the room {} for {FIRST_LEASE_SECONDS} s", self.caller.room);
        self.pass("create", message)?;

        let listed = self.list("list").await?;
        if listed.is_some() {
            habits::of_a_listed_rule(&self.caller, self.report);
        }
        self.renew(id.clone(), listed).await?;
        habits::of_a_second_write(&mut self.caller, self.report, id.as_ref()).await;
        self.go_on()?;
        self.delete("delete", id.clone()).await?;
        habits::of_a_deleted_rule(&mut self.caller, self.report, id).await;
        self.go_on()?;
        // The clean-up looks after one target, so the room has to be clear first.
        self.clean_up().await;
        self.user_steps().await
    }

    /// An account can take rules on rooms and still refuse or misread the IDs of its users.
    async fn user_steps(&mut self) -> Result<(), Stopped> {
        self.go_on()?;
        self.caller.target = self.caller.user_in_room();
        let created = self.caller.create(Privileges::JOIN, FIRST_LEASE_SECONDS).await;
        let id = self.require("user-create", created)?;
        let user = self.caller.target.user().unwrap_or_default();
        self.pass("user-create", format!("banned the user {user} from that room"))?;
        self.list("user-list").await?;
        self.delete("user-delete", id).await
    }

    /// Only reads, so wrong credentials are found before anything is written.
    async fn account(&mut self) -> Result<(), Stopped> {
        let adapter = &self.caller.config.adapter;
        let (mut slots, mut is_full, mut has_expired, mut empty) = (vec![], false, false, None);
        for (index, pool) in self.caller.support.pools.iter().enumerate() {
            let asked_at = self.caller.clock.now();
            let listing = self.caller.list(index).await;
            if index == 0 {
                compare_clocks(
                    self.caller.answer.as_ref(),
                    asked_at,
                    self.caller.clock,
                    self.report,
                );
            }
            let listing = self.require("account", listing)?;
            let now = listing.provider_time.unwrap_or(asked_at);
            let live = listing.rules.iter().filter(|rule| rule.expires_at > now).count();
            slots.push(format!("{} {live}/{}", pool.name, pool.max_rules));
            is_full |= live >= pool.max_rules as usize;
            has_expired |= live < listing.rules.len();
            if listing.rules.is_empty() {
                empty = self.caller.answer.take();
            }
        }
        let (title, slots) = (adapter.title(), slots.join(", "));
        self.pass("account", format!("{title} accepts the credentials; slots used: {slots}"))?;
        if is_full {
            let message = "one kind of rule has no slot left, so new bans of it go on standby";
            self.report.add(Verdict::Warning, "capacity", message);
        }
        if has_expired {
            self.report.add(Verdict::Note, "expired-rules", "stay in the listing");
        }
        habits::of_an_empty_listing(empty.as_ref(), self.report);
        Ok(())
    }

    async fn list(&mut self, step: &'static str) -> Result<Option<Listed>, Stopped> {
        let Some(rule) = self.look_for(step, |_| true).await? else {
            let message = format!(
                "the rule is missing from {TRIES} listings: bans work, but a create whose answer \
                 is lost may leave a rule until its lease ends"
            );
            self.report.add(Verdict::Warning, step, message);
            return Ok(None);
        };
        if rule.target.user.as_deref() != self.caller.target.user() {
            let message = "the rule is listed with another user, so bans on users cannot be relied \
                           on: check the kind of user ID in the settings, then ask the provider";
            self.report.add(Verdict::Failed, step, message);
            return Err(Stopped);
        }
        if rule.privileges != Privileges::JOIN
            || rule.target != TargetParts::from(self.caller.target.clone())
        {
            return self.fail(step, "the rule is listed with another target or other privileges");
        }
        self.pass(step, "the rule is listed as it was made")?;
        Ok(Some(rule))
    }

    async fn renew(&mut self, id: Option<String>, before: Option<Listed>) -> Result<(), Stopped> {
        let lease_seconds = LEASE_SECONDS;
        let renewed = match id {
            Some(id) => self.caller.call(&RuleCall::Renew { id, lease_seconds }).await.map(drop),
            None => self.caller.create(Privileges::JOIN, lease_seconds).await.map(drop),
        };
        self.require("renew", renewed)?;
        let after = match before {
            Some(before) => {
                let has_moved = |rule: &Listed| rule.expires_at > before.expires_at;
                self.look_for("renew", has_moved).await?.map(|rule| has_moved(&rule))
            }
            None => None,
        };
        match after {
            Some(true) => self.pass("renew", "the rule's end has moved"),
            Some(false) => self.fail("renew", "accepted, but the rule's end has not moved"),
            None => self.pass("renew", "accepted; no listing confirms it"),
        }
    }

    async fn delete(&mut self, step: &'static str, id: Option<String>) -> Result<(), Stopped> {
        // The rules that only served an observation go first.
        for other in self.caller.made.clone().into_iter().filter(|other| *other != id) {
            let deleted = self.caller.delete(other).await;
            self.require(step, deleted)?;
        }
        let deleted = self.caller.delete(id).await;
        self.require(step, deleted)?;
        let mut left = Vec::new();
        for _ in 0..TRIES {
            let listed = self.caller.own_rules().await;
            left = self.require(step, listed)?;
            // What a create without a verdict has left is for the clean-up.
            if left.is_empty() || self.caller.is_unsure {
                return self.pass(step, "the rule is gone");
            }
        }
        left.into_iter().for_each(|rule| self.caller.remember(rule.id));
        self.fail(step, "accepted, but the rule is still listed")
    }

    /// A listing may trail or leave rules out. Without a `wanted` rule, gives the last one seen.
    async fn look_for(
        &mut self,
        step: &'static str,
        wanted: impl Fn(&Listed) -> bool,
    ) -> Result<Option<Listed>, Stopped> {
        let mut seen = None;
        for _ in 0..TRIES {
            self.go_on()?;
            let listed = self.caller.own_rules().await;
            seen = self.require(step, listed)?.pop().or(seen);
            if seen.as_ref().is_some_and(&wanted) {
                break;
            }
        }
        Ok(seen)
    }

    async fn clean_up(&mut self) {
        let caller = &mut self.caller;
        if caller.made.is_empty() && !caller.is_unsure {
            return;
        }
        let addressing = caller.support.addressing;
        let (mut has_deleted, mut cause) = (false, None);
        for _ in 0..TRIES {
            if caller.is_unsure && addressing == Addressing::BySubject {
                caller.remember(None);
            } else if caller.is_unsure {
                for rule in caller.own_rules().await.unwrap_or_default() {
                    caller.remember(rule.id);
                }
            }
            for id in caller.made.clone() {
                match caller.delete(id).await {
                    Ok(()) => has_deleted = true,
                    Err(Failure { kind: FailureKind::Gone, .. }) => {}
                    Err(failure) => cause = Some(failure.code),
                }
            }
            if caller.made.is_empty() && (has_deleted || !caller.is_unsure) {
                caller.is_unsure = false;
                return self.report.add(Verdict::Ok, "clean-up", "the test rule is removed");
            }
        }
        let ending = format!("on the room {} ends by itself in {LEASE_SECONDS} s", caller.room);
        let (verdict, message) = match cause.filter(|_| !caller.made.is_empty()) {
            Some(code) => (Verdict::Failed, format!("cannot delete ({code}); the rule {ending}")),
            None => (Verdict::Warning, format!("no rule was found; one that lands late {ending}")),
        };
        self.report.add(verdict, "clean-up", message);
        (caller.made, caller.is_unsure) = (Vec::new(), false);
    }

    fn require<T>(&mut self, step: &'static str, got: Result<T, Failure>) -> Result<T, Stopped> {
        got.map_err(|failure| {
            self.report.add_failure(Verdict::Failed, step, failure);
            Stopped
        })
    }

    fn pass(&mut self, step: &'static str, message: impl Into<String>) -> Result<(), Stopped> {
        self.report.add(Verdict::Ok, step, message);
        self.go_on()
    }

    fn fail<T>(&mut self, step: &'static str, cause: &str) -> Result<T, Stopped> {
        let message = format!("{cause}: check `endpoints` and any cache, then ask the provider");
        self.report.add(Verdict::Failed, step, message);
        Err(Stopped)
    }

    fn go_on(&self) -> Result<(), Stopped> {
        if self.stop.is_cancelled() { Err(Stopped) } else { Ok(()) }
    }
}
