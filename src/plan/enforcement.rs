//! How far a provider has carried out a rule.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::seating::Seat;
use super::{Ban, Context, Placement};
use crate::provider::Failure;
use crate::rule::{End, Privileges};
use crate::time::Timestamp;

/// - `pending`: not confirmed yet, or its lease has lapsed
/// - `enforced`: the provider confirmed it, and that lease is running
/// - `standby`: the provider is full
/// - `failed`: refused; it needs a person, and is still retried slowly
/// - `unsupported`: this provider cannot express the target
/// - `releasing`, `released`: the rule has ended, and the provider is being told or has been
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema, sqlx::Type,
)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "enforcement_state", rename_all = "snake_case")]
pub(crate) enum State {
    Pending,
    Enforced,
    Standby,
    Failed,
    Unsupported,
    Releasing,
    Released,
}

/// What a plan says about a placement as a whole.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    /// The provider has been told of the latest changes, or cannot be told for now.
    pub caught_up: bool,
    pub excess: Privileges,
}

/// The remote rules that carry a ban.
#[derive(Debug, Default)]
pub(crate) struct Coverage {
    pub remote_ids: Vec<String>,
    /// `None` where the ban needs no rule on its target.
    pub until: Option<Timestamp>,
}

impl Placement {
    /// The state to show between steps. Time alone can take `enforced` away, so a recorded state is
    /// never passed on unchecked.
    pub fn shown_state(&self, ban: &Ban, context: Context) -> State {
        let excess =
            match (self.remote.is_empty(), context.provider.adapter.capabilities().acts_at_once) {
                (false, _) => Privileges::ALL,
                // Rules on its streams may be left.
                (true, false) => Privileges::PUBLISH,
                (true, true) => Privileges::NONE,
            };
        self.state_of(ban, Progress { caught_up: false, excess }, context)
    }

    pub(super) fn state_of(&self, ban: &Ban, progress: Progress, context: Context) -> State {
        let Some(target) = self.subject.target() else { return ban.recorded };
        let adapter = &context.provider.adapter;
        if !ban.is_active(context.now) {
            let carried =
                adapter.capabilities().rule_privileges(target, ban.privileges) | ban.privileges;
            let lingers = ban.recorded != State::Released && progress.excess.overlaps(carried);
            return if lingers { State::Releasing } else { State::Released };
        }
        // A ban that needs no rule on its target rests on stream rules, which draining deletes.
        let coverage = self.coverage(ban, context);
        let until = coverage.as_ref().and_then(|coverage| coverage.until);
        let is_covered = coverage.is_some() && (until.is_some() || !context.provider.drain);
        // While calls fail, a new ban cannot count on an old lease that is due for renewal.
        let renewal_due = End::At(context.now + adapter.capabilities().lease / 3);
        let can_count_on_it =
            self.failure.is_none() || End::from(until) >= ban.end.min(renewal_due);
        let may_promise = !context.provider.drain && self.seat != Seat::Leaving && can_count_on_it;
        if adapter.check_target(target).is_err() {
            State::Unsupported
        } else if is_covered
            && (ban.recorded == State::Enforced || progress.caught_up && may_promise)
        {
            State::Enforced
        } else if context.provider.drain {
            if self.remote.held.is_empty() { State::Standby } else { State::Releasing }
        } else if matches!(self.seat, Seat::Standby | Seat::Leaving)
            && (progress.caught_up || ban.recorded != State::Pending)
        {
            State::Standby
        } else if self.failure.as_ref().is_some_and(Failure::needs_a_person) {
            State::Failed
        } else {
            State::Pending
        }
    }

    /// Whether a ban that is recorded as enforced has lost its lease.
    pub fn has_gap(&self, context: Context) -> bool {
        let mut enforced = context
            .bans
            .iter()
            .filter(|ban| ban.recorded == State::Enforced && ban.is_active(context.now));
        enforced.any(|ban| self.coverage(ban, context).is_none())
    }

    /// `None` unless running leases deny all that the ban asks of a rule on its target.
    pub fn coverage(&self, ban: &Ban, context: Context) -> Option<Coverage> {
        let capabilities = context.provider.adapter.capabilities();
        let mut coverage = Coverage::default();
        for privilege in
            capabilities.rule_privileges(self.subject.target()?, ban.privileges).singles()
        {
            let carriers = self
                .remote
                .held
                .iter()
                .filter(|held| held.surely_denies(context.now).contains(privilege));
            let longest = carriers.max_by_key(|held| held.until)?;
            coverage.until =
                Some(coverage.until.map_or(longest.until, |until| until.min(longest.until)));
            coverage.remote_ids.extend(longest.id.clone());
        }
        coverage.remote_ids.dedup();
        Some(coverage)
    }
}
