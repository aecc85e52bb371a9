//! The order of things in a step.

use chrono::TimeDelta;

use super::context::{Input, Output, Step};
use crate::event::EventType;
use crate::plan::change::{Answer, Change, Rejection};
use crate::plan::job::{Job, JobId, JobKind};
use crate::plan::rank::Rank;
use crate::plan::schedule::{Schedule, Urgency};
use crate::plan::snapshot::Snapshot;
use crate::time::millis;

/// Commits that come faster than this are followed up together.
const RECHECK_AFTER: TimeDelta = millis(250);

/// `snapshot` must hold what [`crate::plan::Scope`] names for these changes.
pub(crate) fn step<'a>(
    snapshot: &'a mut Snapshot,
    changes: Vec<Change>,
    input: Input<'a>,
) -> Output {
    let current = input.providers.iter().filter(|(id, config)| snapshot.is_current(**id, config));
    let mut step = Step {
        current: current.map(|(id, config)| (*id, config)).collect(),
        snapshot,
        input,
        output: Output::default(),
        touched: Default::default(),
        pools: Default::default(),
        turns: Vec::new(),
        enforcements: Default::default(),
        kicks: Default::default(),
        queued: 0,
    };
    for change in changes {
        let answer = step.take(change);
        step.output.answers.push(answer);
    }
    step.plan_rooms();
    step.update_statuses();
    step.update_slots();
    step.rebalance_pools();
    step.conclude_subjects();
    step.sum_up_rules();
    step.sum_up_kicks();
    step.wake_followers();
    step.output
}

impl Step<'_> {
    fn take(&mut self, change: Change) -> Result<Answer, Rejection> {
        match change {
            Change::Request(request) => return self.answer(*request),
            Change::Configure { provider_id } => self.configure(provider_id),
            Change::Erased { key_name, counts } => {
                self.add_event(EventType::DataErased, None, counts).key_name = Some(key_name);
            }
            Change::Wake(job) => self.wake(job, Urgency::Urgent),
            Change::Joined { id, ip, rule_numbers } => self.joined(&id, ip, rule_numbers),
            Change::StreamsWanted(room) => self.look_at(room, Rank::Present),
            Change::Seen(sighting) => self.seen(sighting),
            Change::Due(claim) => drop(self.resume(&claim)),
            Change::CallEnded { call, result } => self.call_ended(*call, result),
            Change::Room(turn) => self.take_turn(*turn),
            Change::Released(release) => self.release(*release),
            Change::Corrected { provider_id, listed_at, corrections } => {
                corrections.into_iter().for_each(|it| self.correct(provider_id, listed_at, it));
            }
        }
        Ok(Answer::default())
    }

    /// A provider that is new, back, or planned for with other settings gets every rule again.
    fn configure(&mut self, provider_id: i32) {
        let Some(provider) = self.input.providers.get(&provider_id) else { return };
        self.wake(JobId::of(JobKind::Reconciliation, provider_id), Urgency::Urgent);
        if self.current.insert(provider_id, provider).is_none() {
            self.snapshot.settings.insert(provider_id, provider.planning_settings());
            self.output.writes.settings.insert(provider_id, provider.adapter.naming());
            let schedule = Schedule::once(Urgency::Batch, self.snapshot.now);
            let from_the_start = Job { schedule, cursor: Some(0), ..Job::default() };
            self.output.writes.replace(JobId::of(JobKind::Backfill, provider_id), from_the_start);
        }
    }

    /// Wakes the jobs that follow the app's rules and events.
    fn wake_followers(&mut self) {
        let Self { snapshot, input, output: Output { writes, .. }, .. } = self;
        let rules = writes.rules.iter().filter_map(|number| snapshot.rules.get(number));
        let open = rules.filter(|rule| rule.lifted.is_none() && !rule.is_expiry_recorded);
        if let Some(first_end) = open.map(|rule| rule.end).min() {
            if let Some(at) = first_end.time() {
                writes.wake(JobId::of(JobKind::Expiry, input.app_id), Urgency::Batch, at);
            }
            let recheck = writes.job_to_wake(JobId::of(JobKind::Recheck, input.app_id));
            recheck.schedule.wake(Urgency::Batch, snapshot.now + RECHECK_AFTER);
            recheck.cursor.get_or_insert(snapshot.last_event);
        }
        if !writes.events.is_empty() {
            for &id in &snapshot.webhook_ids {
                writes.wake(JobId::of(JobKind::Webhook, id), Urgency::Batch, snapshot.now);
            }
        }
    }
}
