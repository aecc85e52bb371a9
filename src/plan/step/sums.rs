//! Summing up each rule whose subjects or removals have moved.

use chrono::TimeDelta;
use serde_json::json;

use super::context::Step;
use crate::event::EventType;
use crate::plan::enforcement::{Enforcement, rests_on_removals};
use crate::plan::job::{JobId, JobKind};
use crate::plan::room::Cause;
use crate::plan::schedule::Urgency;
use crate::plan::slots::Slot;
use crate::plan::snapshot::EnforcementId;
use crate::provider::ProviderConfig;
use crate::rule::{Rule, State};
use crate::time::seconds;

/// So that one sweep serves a whole bulk load.
const FIRST_SWEEP_AFTER: TimeDelta = seconds(1);

impl Step<'_> {
    /// Records the state of each of those rules, with an event if it is a new one.
    pub(super) fn sum_up_rules(&mut self) {
        let now = self.snapshot.now;
        for (id @ (provider_id, number), before) in std::mem::take(&mut self.enforcements) {
            let (Some(rule), Some(mut enforcement)) = (
                self.snapshot.rules.get(&number).cloned(),
                self.snapshot.enforcements.get(&id).cloned(),
            ) else {
                continue;
            };
            if let Some(&provider) = self.current.get(&provider_id) {
                let state = self.state_to_record(id, &rule, &enforcement, provider);
                let previous = std::mem::replace(&mut enforcement.state, state);
                if state != previous {
                    if state == State::Enforced && enforcement.is_new {
                        self.output.times_to_enforced.push((provider_id, now - rule.created_at));
                    }
                    enforcement.is_new &= matches!(state, State::Pending | State::Failed);
                    self.announce(&rule, (provider_id, provider), previous, state);
                }
                enforcement.needs_sweep = enforcement.needs_sweep(&rule, provider, now);
                if enforcement.needs_sweep {
                    let sweep = JobId::of(JobKind::Sweep, provider_id);
                    self.output.writes.wake(sweep, Urgency::Batch, now + FIRST_SWEEP_AFTER);
                }
            } else {
                // A replica with the settings that count sums it up.
                self.wake(JobId::rule(provider_id, number), Urgency::Review);
            }
            if before.as_ref() != Some(&enforcement) {
                self.output.writes.enforcements.insert(id);
            }
            self.snapshot.enforcements.insert(id, enforcement);
        }
    }

    /// A rule that is enforced on sight shows `pending` while each newcomer is dealt with. That is
    /// recorded only once a call for them has failed, or each visit would make two events.
    fn state_to_record(
        &self,
        id: EnforcementId,
        rule: &Rule,
        enforcement: &Enforcement,
        provider: &ProviderConfig,
    ) -> State {
        let open = self.snapshot.open_removal(id.0, Cause::Ban(id.1));
        let state = enforcement.sum_up(rule, provider, open, self.snapshot.now);
        let is_passing = (enforcement.state, state) == (State::Enforced, State::Pending)
            && rests_on_removals(rule, provider)
            && open.is_none_or(|removal| removal.attempts == 0);
        if is_passing { State::Enforced } else { state }
    }

    fn announce(
        &mut self,
        rule: &Rule,
        (provider_id, provider): (i32, &ProviderConfig),
        previous: State,
        state: State,
    ) {
        let ids = self
            .snapshot
            .subjects_of((provider_id, rule.number))
            .map(|(it, _)| (provider_id, it.clone()));
        let placements: Vec<_> =
            ids.filter_map(|id| Some((self.snapshot.placements.get(&id)?, id))).collect();
        // The answer to a bulk load says which rules found no slot. Events would double its cost.
        if rule.number > self.snapshot.last_event
            && state == State::Standby
            && placements
                .iter()
                .all(|(it, id)| it.slot == Slot::Standby && self.snapshot.statuses(id).count() == 1)
        {
            return;
        }
        let mut data = json!({
            "rule_id": rule.id,
            "target": rule.target,
            "provider": provider.name,
            "state": state,
            "previous": previous,
        });
        let failure = placements.iter().find_map(|(placement, _)| placement.failure.as_ref());
        if let (State::Pending | State::Failed, Some(failure)) = (state, failure) {
            data["error"] = json!({"code": failure.code, "message": failure.message});
        }
        self.add_event(EventType::EnforcementChanged, Some(rule.number), data);
    }
}
