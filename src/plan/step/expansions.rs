//! Starting an expansion, and taking in its pages.

use chrono::TimeDelta;

use super::context::{Occasion, Step};
use crate::plan::expansion::{Expansion, Found, Page, Phase};
use crate::plan::job::{Claim, Job, JobId};
use crate::plan::rank::Rank;
use crate::plan::room::Cause;
use crate::plan::schedule::{Schedule, Urgency};
use crate::rule::Target;

/// The least time between two looks at whether a rule still leaves someone out.
const LOOK_AGAIN_AFTER: TimeDelta = TimeDelta::minutes(10);

impl Step<'_> {
    /// Starts the expansion afresh. `own` is the target in the provider's terms, if it has one there.
    pub(super) fn start_expansion(
        &mut self,
        (provider_id, cause): (i32, Cause),
        (target, own): (&Target, Option<&Target>),
        phase: Phase,
        occasion: Occasion,
    ) {
        let own_id = own.and_then(Target::user).map(Into::into);
        let expansion =
            Expansion { target: target.key(), own_id, urgency: occasion.urgency, phase };
        self.queue_expansion((provider_id, cause), Some(expansion), occasion.key_name);
    }

    /// Has the job go on from there, or with `None`, end.
    fn queue_expansion(
        &mut self,
        (provider_id, cause): (i32, Cause),
        expansion: Option<Expansion>,
        key_name: &str,
    ) {
        let schedule = expansion.as_ref().map(|expansion| {
            let is_pressing = match expansion.phase {
                Phase::Present { .. } | Phase::Tokens { count: 0, .. } => true,
                Phase::Tokens { .. } => false,
                Phase::Subjects { .. } => expansion.urgency == Some(Urgency::Urgent),
            };
            Schedule::once(
                if is_pressing { Urgency::Urgent } else { Urgency::Batch },
                self.snapshot.now,
            )
        });
        let is_expanding = expansion.is_some();
        let job = Job {
            schedule: schedule.unwrap_or_default(),
            key_name: key_name.into(),
            expansion,
            ..Job::default()
        };
        self.output.writes.replace(JobId::expansion(provider_id, cause), job);
        if let Some(enforcement) =
            cause.rule_number().and_then(|it| self.enforcement((provider_id, it)))
        {
            enforcement.is_expanding = is_expanding;
        } else if let Some(progress) =
            cause.kick_id().and_then(|it| self.kick_progress(it, provider_id))
        {
            progress.is_expanding = is_expanding;
        }
    }

    pub(super) fn take_page(&mut self, claim: &Claim, cause: Cause, page: Page) {
        let (provider_id, key_name) = (claim.job.owner_id, &*claim.key_name);
        if !self.current.contains_key(&provider_id) {
            // A replica with the settings that count will read the page again.
            return self.queue_expansion((provider_id, cause), claim.expansion.clone(), key_name);
        }
        let goes_on = match cause {
            Cause::Ban(number) => {
                self.reach_page(
                    (provider_id, number),
                    page.found,
                    Occasion { urgency: page.urgency, key_name },
                );
                self.snapshot.rules.contains_key(&number)
            }
            Cause::Kick(id) => {
                let is_in_time =
                    self.kick_page(id, provider_id, page.found, key_name).is_continue();
                is_in_time && !matches!(page.next, Some(Phase::Subjects { .. }))
            }
            Cause::Inspection | Cause::JoinEnd => false,
        };
        let next = claim.expansion.clone().zip(page.next.filter(|_| goes_on));
        let next = next.map(|(expansion, phase)| Expansion { phase, ..expansion });
        self.queue_expansion((provider_id, cause), next, key_name);
    }

    fn reach_page(
        &mut self,
        id @ (provider_id, number): (i32, i64),
        found: Found,
        occasion: Occasion,
    ) {
        let mut subjects: Vec<_> = match found {
            Found::Present(ids) => ids.iter().map(|it| (it.subject(), Rank::Connecting)).collect(),
            Found::Subjects(subjects) => subjects.into_iter().map(|it| (it, Rank::Token)).collect(),
            Found::Tokens { ids, left_out_until } => {
                if let Some(enforcement) = self.enforcement(id) {
                    enforcement.has_left_out = left_out_until.is_some();
                }
                if let Some(until) = left_out_until {
                    let at = until.max(self.snapshot.now + LOOK_AGAIN_AFTER);
                    self.output.writes.wake(JobId::rule(provider_id, number), Urgency::Routine, at);
                }
                ids.into_iter().map(|(it, rank)| (it.subject(), rank)).collect()
            }
        };
        subjects.sort_by_cached_key(|(id, rank)| self.presence(id).unwrap_or(*rank));
        subjects.into_iter().for_each(|(id, rank)| self.reach_or_look(&id, number, rank, occasion));
    }
}
