//! Kicks. Each becomes one removal for every target that it has at a provider.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use uuid::Uuid;

use super::context::Step;
use crate::event::EventType;
use crate::plan::job::{JobId, RemovalJob};
use crate::plan::schedule::Urgency;
use crate::plan::subjects::needed_subjects;
use crate::provider::Subject;
use crate::rule::{Attribution, Kick, NamedIds, Outcome, Removal, Target};

impl Step<'_> {
    pub(super) fn kick(
        &mut self,
        target: Target,
        ids: &NamedIds,
        by: Attribution,
        key_name: &str,
    ) -> Value {
        let (id, mut removals) = ((self.input.new_id)(), BTreeMap::new());
        let data = json!({"kick_id": id, "target": target, "reason": by.reason});
        let event = self.add_event(EventType::KickRequested, None, data);
        (event.key_name, event.actor) = (Some(key_name.into()), by.actor.clone());
        for (&provider_id, provider) in self.input.providers {
            let (at, joins) = ((provider_id, provider), self.snapshot.joins_of(&target));
            let subjects = needed_subjects(&target, ids.get(&provider.name), at, joins);
            let mut parts = BTreeMap::new();
            for part in subjects.keys().filter_map(Subject::target) {
                let job = RemovalJob::Kick(id, part.clone());
                self.wake(JobId::removal(provider_id, &job), Urgency::Urgent);
                parts.insert(part.key(), Outcome::Pending.into());
            }
            if parts.is_empty() {
                parts.insert(String::new(), nobody_to_kick(&target));
            }
            removals.insert(provider_id, parts);
        }
        let created_at = self.snapshot.commit_time();
        self.snapshot.kicks.insert(id, Kick { id, target, by, created_at, removals });
        self.save_kick(id);
        json!(id)
    }

    /// With an event, if every provider now has an outcome.
    pub(super) fn save_kick(&mut self, id: Uuid) {
        self.output.writes.kicks.insert(id);
        let Some(kick) = self.snapshot.kicks.get_mut(&id) else { return };
        let providers = self.input.providers.iter();
        let outcomes: Vec<_> =
            providers.filter_map(|(id, it)| Some((*id, &it.name, kick.removal(*id)?))).collect();
        if outcomes.iter().any(|(.., removal)| removal.outcome == Outcome::Pending) {
            return;
        }
        let by_name: BTreeMap<_, _> = outcomes.iter().map(|(_, name, it)| (name, it)).collect();
        let data = json!({"kick_id": id, "target": kick.target, "providers": by_name});
        kick.removals
            .extend(outcomes.into_iter().map(|(id, _, sum)| (id, [(String::new(), sum)].into())));
        self.add_event(EventType::KickFinished, None, data);
    }
}

fn nobody_to_kick(target: &Target) -> Removal {
    match target.user() {
        Some(_) => Removal::new(
            Outcome::Unsupported,
            "the user's ID here is not known: give it in `ids`, or in their joins",
        ),
        None => Removal::new(Outcome::Absent, "nobody has joined from there"),
    }
}
