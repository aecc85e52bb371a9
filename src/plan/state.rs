//! The state of one ban on one subject.

use super::placement::{Ban, Placement, Situation};
use super::slots::Slot;
use crate::provider::Failure;
use crate::rule::{End, Privileges, State};
use crate::time::Timestamp;

/// The remote rules that carry a ban.
#[derive(Debug, Default)]
pub(super) struct Coverage {
    pub remote_ids: Vec<String>,
    /// `None` where the ban needs no rule on this subject.
    pub until: Option<Timestamp>,
}

impl Placement {
    /// The state to show between steps. Time alone can take `enforced` away, so a recorded state is
    /// never passed on unchecked.
    pub(super) fn shown_state(&self, ban: &Ban, situation: Situation) -> State {
        let excess = if self.remote.is_empty() { Privileges::NONE } else { Privileges::ALL };
        self.state_of(ban, false, excess, situation)
    }

    /// `is_caught_up`: the provider has been told of the latest changes, or cannot be told for now.
    /// `excess`: what it may deny beyond the active bans.
    pub(super) fn state_of(
        &self,
        ban: &Ban,
        is_caught_up: bool,
        excess: Privileges,
        situation: Situation,
    ) -> State {
        let Situation { provider, now, .. } = situation;
        if !ban.is_active(now) {
            let carried = provider.rule_privileges(&self.subject, ban.privileges) | ban.privileges;
            let lingers = ban.recorded != State::Released && excess.overlaps(carried);
            return if lingers { State::Releasing } else { State::Released };
        }
        // A ban that needs no rule on its target rests on other calls, which draining stops.
        let coverage = self.coverage(ban, situation);
        let until = coverage.as_ref().and_then(|coverage| coverage.until);
        let is_covered = coverage.is_some() && (until.is_some() || !provider.drain);
        // While calls fail, a new ban cannot count on an old lease that is due for renewal.
        let renewal_due = provider.rules().map(|support| now + support.lease / 3);
        let can_count_on_it =
            self.failure.is_none() || End::from(until) >= ban.end.min(renewal_due.into());
        let may_promise = !provider.drain && self.slot != Slot::Evicting && can_count_on_it;
        if self.subject.target().is_some_and(|it| provider.adapter.check_target(it).is_err()) {
            State::Unsupported
        } else if is_covered && (ban.recorded == State::Enforced || is_caught_up && may_promise) {
            State::Enforced
        } else if provider.drain {
            if self.remote.rules.is_empty() { State::Standby } else { State::Releasing }
        } else if matches!(self.slot, Slot::Standby | Slot::Evicting)
            && (is_caught_up || ban.recorded != State::Pending)
        {
            State::Standby
        } else if self.failure.as_ref().is_some_and(Failure::needs_a_person) {
            State::Failed
        } else {
            State::Pending
        }
    }

    /// Whether a ban that is recorded as enforced has lost its lease.
    pub(super) fn has_gap(&self, situation: Situation) -> bool {
        let mut enforced = situation
            .bans
            .iter()
            .filter(|ban| ban.recorded == State::Enforced && ban.is_active(situation.now));
        enforced.any(|ban| self.coverage(ban, situation).is_none())
    }

    /// `None` unless running leases deny all that the ban asks of a rule on this subject.
    pub(super) fn coverage(&self, ban: &Ban, situation: Situation) -> Option<Coverage> {
        let mut coverage = Coverage::default();
        for privilege in situation.provider.rule_privileges(&self.subject, ban.privileges).singles()
        {
            let rules = self.remote.rules.iter();
            let carriers =
                rules.filter(|rule| rule.surely_denies(situation.now).contains(privilege));
            let longest = carriers.max_by_key(|rule| rule.until)?;
            coverage.until =
                Some(coverage.until.map_or(longest.until, |until| until.min(longest.until)));
            coverage.remote_ids.extend(longest.id.clone());
        }
        coverage.remote_ids.dedup();
        Some(coverage)
    }
}
