//! The limits of API keys. Every request passes them here, whichever way it came in.
//!
//! A step holds the app's lock, so a suspension or a quota counts on all replicas at once.

use serde_json::json;

use super::context::Step;
use crate::event::EventType;
use crate::plan::change::Rejection;
use crate::plan::command::{Kick, Precondition, Suspend};
use crate::rule::{Draft, Forbidden, Requester, Rule};

impl Step<'_> {
    pub(super) fn check_not_suspended(&self, key: &Requester) -> Result<(), Rejection> {
        let is_suspended = self.snapshot.keys.get(&key.name).is_some_and(|it| it.is_suspended);
        if is_suspended { Err(Rejection::Suspended) } else { Ok(()) }
    }

    /// Checks that the key may make such a rule.
    pub(super) fn check_draft(&self, draft: &Draft, key: &Requester) -> Result<(), Forbidden> {
        let now = self.snapshot.commit_time();
        key.limits.check_ban(&draft.target, now, draft.term.end(now))
    }

    /// Checks that the key may make all of these kicks now.
    pub(super) fn check_kicks(&mut self, kicks: &[Kick], key: &Requester) -> Result<(), Rejection> {
        kicks.iter().try_for_each(|kick| key.limits.check_target(&kick.target))?;
        self.check_quota(key, kicks.len())
    }

    /// Checks that the key's quota has room for so many new rules or kicks.
    pub(super) fn check_quota(&mut self, key: &Requester, count: usize) -> Result<(), Rejection> {
        let Some(per_minute) = key.limits.max_rules_per_minute else { return Ok(()) };
        let state = self.snapshot.keys.entry(key.name.clone()).or_default();
        let checked = state.check_quota(per_minute, count as u32, self.snapshot.now);
        checked.map_err(Rejection::QuotaExceeded)
    }

    /// Counts a new rule or kick against the key's quota.
    pub(super) fn use_quota(&mut self, key: &Requester) {
        if key.limits.max_rules_per_minute.is_some() {
            self.snapshot.keys.entry(key.name.clone()).or_default().use_quota(self.snapshot.now);
            self.output.writes.has_changed_keys = true;
        }
    }

    /// Returns a rule that the request may change or lift.
    pub(super) fn touchable(
        &self,
        number: i64,
        precondition: &Precondition,
        key: &Requester,
    ) -> Result<Rule, Rejection> {
        let Precondition { owner, version, only_plain } = precondition;
        let rule = self.snapshot.rules.get(&number).filter(|rule| rule.is_plain() || !only_plain);
        let rule = rule.ok_or(Rejection::NoSuchRule)?;
        key.check_touch(&rule.target, rule.key_name.as_deref())?;
        if owner.is_some() && *owner != rule.owner {
            Err(Forbidden::OtherOwner.into())
        } else if version.is_some_and(|it| it != rule.version_at(self.snapshot.now)) {
            Err(Rejection::Changed)
        } else {
            Ok(rule.clone())
        }
    }

    pub(super) fn suspend(
        &mut self,
        Suspend { key_name, is_suspended, by }: Suspend,
        key: &Requester,
    ) {
        let data = json!({"key": key_name, "reason": by.reason});
        let state = self.snapshot.keys.entry(key_name).or_default();
        if std::mem::replace(&mut state.is_suspended, is_suspended) != is_suspended {
            self.output.writes.has_changed_keys = true;
            let kind = if is_suspended { EventType::KeySuspended } else { EventType::KeyResumed };
            let event = self.add_event(kind, None, data);
            (event.key_name, event.actor) = (Some(key.name.clone()), key.actor(by.actor));
        }
    }
}
