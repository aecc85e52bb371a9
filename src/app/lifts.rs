//! Lifting rules: one, those on a target, or all that a filter finds.

use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use super::application::App;
use super::error::Error;
use super::view::RuleView;
use crate::engine::Done;
use crate::plan::Idempotency;
use crate::plan::command::{Lift, LiftMany, LiftTarget, Precondition};
use crate::rule::{Attribution, Requester, Status};
use crate::store::RuleFilter;

/// Few enough that a step does not keep the app's other changes waiting.
const PER_STEP: usize = 250;
/// One request lifts no more, so that it ends in good time.
const PER_REQUEST: i64 = 10_000;

/// A request to lift the active rules that match a filter.
pub(crate) struct FilterLift {
    pub filter: RuleFilter,
    /// If it would lift more, it lifts none.
    pub at_most: i64,
    pub owner: Option<String>,
    pub by: Attribution,
}

/// What came of a lift by filter.
#[derive(Default, Serialize, ToSchema)]
pub(crate) struct LiftCounts {
    lifted: usize,
    /// Those that are left for a further call.
    remaining: i64,
    /// Those that match, but that this key or `owner` may not touch.
    skipped: i64,
}

impl App {
    /// A rule that has ended already is returned as it is.
    pub async fn lift_rule(&self, lift: Lift, key: &Arc<Requester>) -> Result<RuleView, Error> {
        self.change_rule(lift, key).await
    }

    /// Returns the rules that it has lifted, and how many it has passed over.
    pub async fn lift_target(
        &self,
        lift: LiftTarget,
        key: &Arc<Requester>,
        idempotency: Option<&Idempotency>,
    ) -> Result<(Vec<RuleView>, usize), Error> {
        let Done { result, snapshot, .. } = self.request(lift, key, idempotency.cloned()).await?;
        Ok((self.views_after(snapshot, &result.numbers).await?, result.skipped))
    }

    /// Each step is a commit of its own, so after a failure, the same request lifts the rest.
    pub async fn lift_matching(
        &self,
        lift: FilterLift,
        key: &Arc<Requester>,
    ) -> Result<LiftCounts, Error> {
        let FilterLift { mut filter, at_most, owner, by } = lift;
        self.check_not_suspended(key).await?;
        if *filter.status.get_or_insert(Status::Active) != Status::Active {
            return Ok(LiftCounts::default());
        }
        // Rules that are made meanwhile are not among those that were counted.
        let last_event = self.shares.reads.run(self.store().last_event(self.id)).await?;
        (filter.before, filter.is_ip_exact) = (Some(last_event + 1), true);
        let mut matching = self.count_all(&filter).await?;
        let mut skipped = 0;
        if key.limits.is_narrow() || owner.is_some() {
            filter.touchable_by = Some((Arc::clone(key), owner.clone()));
            let all = std::mem::replace(&mut matching, self.count_all(&filter).await?);
            skipped = (all - matching).max(0);
        }
        if matching > at_most {
            return Err(Error::TooMany { matching });
        }
        let (numbers, _) = self.find_numbers(&filter, matching.min(PER_REQUEST), None).await?;
        let (precondition, mut lifted) = (Precondition { owner, ..Precondition::default() }, 0);
        for some in numbers.chunks(PER_STEP) {
            let command = LiftMany {
                numbers: some.to_vec(),
                precondition: precondition.clone(),
                by: by.clone(),
            };
            lifted += self.request(command, key, None).await?.result;
        }
        Ok(LiftCounts { lifted, remaining: (matching - PER_REQUEST).max(0), skipped })
    }
}
