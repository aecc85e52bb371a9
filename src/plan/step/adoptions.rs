//! Making foreign rules ours.

use super::context::{Occasion, Step};
use crate::plan::change::Rejection;
use crate::plan::command::{Adopt, Adoptable, Adopted, Skipped};
use crate::plan::job::{Job, JobId, JobKind};
use crate::plan::joins::provider_target;
use crate::plan::schedule::{Schedule, Urgency};
use crate::plan::slots::Slot;
use crate::provider::Subject;
use crate::rule::{Draft, Requester};

impl Step<'_> {
    pub(super) fn adopt_all(
        &mut self,
        Adopt { provider_id, rules }: Adopt,
        key: &Requester,
    ) -> Adopted {
        let mut adopted = Adopted::default();
        for Adoptable { foreign_id, remote_id, draft } in rules {
            let checked = self.check_draft(&draft, key).map_err(Rejection::from);
            let taken_over = match checked.and_then(|()| self.check_quota(key, 1)) {
                Ok(()) => {
                    self.adopt(provider_id, &foreign_id, remote_id, &draft).map_err(String::from)
                }
                Err(rejection) => Err(match adopted.refusal.insert(rejection) {
                    Rejection::Forbidden(cause) => cause.to_string(),
                    _ => "this key is at its max_rules_per_minute".into(),
                }),
            };
            match taken_over {
                Ok(()) => {
                    self.use_quota(key);
                    let rule = self.new_rule(draft, key);
                    adopted.numbers.push(self.create(rule, Occasion::of(key, Urgency::Batch)));
                }
                Err(reason) => adopted.skipped.push(Skipped { id: foreign_id, reason }),
            }
        }
        adopted
    }

    /// Makes a foreign rule one of its target's own, with the slot that it has, or says why not.
    fn adopt(
        &mut self,
        provider_id: i32,
        foreign_id: &str,
        remote_id: Option<String>,
        draft: &Draft,
    ) -> Result<(), &'static str> {
        const BUSY: &str = "a call on this target is under way: try again";
        let now = self.snapshot.now;
        let provider = self.current.get(&provider_id).copied();
        let provider = provider.ok_or("another replica has other settings for this provider")?;
        let target = provider_target(&draft.target, &draft.ids, provider);
        let target = target.ok_or("the provider cannot hold a rule on its target")?;
        let pool = provider.rules().map_or(0, |support| (support.pool_of)(&target));
        let id = (provider_id, Subject::Target(target));
        let (placement, _) =
            self.touch(&id).filter(|it| it.0.changed_at <= Some(now)).ok_or(BUSY)?;
        if draft.target.user().is_some() {
            placement.remote.follow_naming(provider.adapter.naming());
        }
        let expires_at = draft.term.end(now).time().unwrap_or(now);
        if !placement.remote.adopt(remote_id, draft.privileges, expires_at) {
            return Err("bangate holds this rule already");
        }
        if !placement.slot.is_taken() {
            (placement.pool, placement.slot, placement.slots) = (Some(pool), Slot::Held, 1);
        }
        self.occupancy(provider_id, pool).adopted();
        self.output.writes.adopted.push((provider_id, foreign_id.into()));
        // A reconciliation that is under way would still count the rule as foreign, so it starts over.
        let afresh = Job { schedule: Schedule::once(Urgency::Urgent, now), ..Job::default() };
        self.output.writes.replace(JobId::of(JobKind::Reconciliation, provider_id), afresh);
        Ok(())
    }
}
