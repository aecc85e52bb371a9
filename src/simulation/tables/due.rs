//! The rules that a job has to look at next, as `store/rules/due.rs` finds them.

use std::collections::BTreeSet;

use super::rows::{AppRows, JoinRow, Tables};
use crate::event::EventType;
use crate::plan::{Claim, JobKind};
use crate::rule::{State, Target};
use crate::store::DueRules;
use crate::time::Timestamp;

impl Tables {
    /// At most `page` rules, by number.
    pub fn due_rules(&self, app_id: i32, claim: &Claim, page: usize) -> DueRules {
        match claim.job.kind {
            JobKind::Expiry => self.apps[&app_id].rules_to_expire(claim.claimed_at, page),
            JobKind::Backfill => self.rules_to_backfill(app_id, claim, page),
            _ => self.rules_to_recheck(app_id, claim, page),
        }
    }

    fn rules_to_backfill(&self, app_id: i32, claim: &Claim, page: usize) -> DueRules {
        let enforcements = self.providers[&claim.job.owner_id].enforcements.iter();
        let unreleased = enforcements.filter(|(_, it)| it.state != State::Released);
        let open = self.apps[&app_id].open_rules().map(|rule| rule.number);
        let all: BTreeSet<i64> = open.chain(unreleased.map(|(number, _)| *number)).collect();
        let numbers: Vec<i64> =
            all.range(claim.cursor.unwrap_or(0) + 1..).copied().take(page).collect();
        let cursor = numbers.last().copied().filter(|_| numbers.len() == page);
        DueRules { numbers, cursor, next_at: cursor.map(|_| claim.claimed_at) }
    }

    fn rules_to_recheck(&self, app_id: i32, claim: &Claim, page: usize) -> DueRules {
        let (app, after) = (&self.apps[&app_id], claim.cursor.unwrap_or(0));
        let last_event = app.events.len() as i64;
        let until = last_event.min(after + 10 * page as i64);
        let events = (1..=until).zip(&app.events).skip(after as usize);
        let changed = events
            .filter(|(_, it)| matches!(it.0, EventType::RuleCreated | EventType::RuleUpdated))
            .filter_map(|(id, (_, number))| Some((id, (*number)?)));
        let found = changed.filter(|(_, it)| self.may_cover_someone(app_id, &app.rules[it].target));
        let found: Vec<_> = found.take(page).collect();
        let until = found.get(page - 1).map_or(until, |(id, _)| *id);
        let numbers: BTreeSet<i64> = found.into_iter().map(|(_, number)| number).collect();
        let next_at = (until < last_event).then_some(claim.claimed_at);
        DueRules { numbers: numbers.into_iter().collect(), cursor: Some(until), next_at }
    }

    fn may_cover_someone(&self, app_id: i32, target: &Target) -> bool {
        let Some(wider) = target.unlabeled() else {
            let mut rows = self.apps.values().flat_map(|app| app.labels.values());
            return rows.any(|row| row.labels.has_all(target.labels()));
        };
        let has_joined = self.joins_of_app(app_id).any(|JoinRow { join, .. }| match wider {
            Target::Room(room) => join.provider_id > 0 && join.room == *room,
            Target::User(user) | Target::RoomUser { user, .. } => {
                join.provider_id > 0 && join.user == *user
            }
            _ => self.apps[&app_id].covers(wider, join),
        });
        let mut providers = self.providers_of(app_id);
        has_joined || providers.any(|(_, it)| it.present_under(wider).next().is_some())
    }
}

impl AppRows {
    fn rules_to_expire(&self, now: Timestamp, page: usize) -> DueRules {
        let ends = self.open_rules().filter_map(|it| Some((it.end.time()?, it.number)));
        let ends: BTreeSet<_> = ends.collect();
        let past = ends.iter().take_while(|(end, _)| *end <= now).take(page);
        let mut numbers: Vec<i64> = past.map(|(_, number)| *number).collect();
        numbers.sort();
        DueRules { numbers, cursor: None, next_at: ends.first().map(|(end, _)| *end) }
    }
}
