//! `store/rules/due.rs`.

use std::collections::BTreeSet;

use super::load::is_open;
use super::rows::Tables;
use crate::event::EventType;
use crate::plan::{Claim, JobKind};
use crate::rule::{Rule, State, Target};
use crate::store::DueRules;
use crate::time::Timestamp;

impl Tables {
    /// At most `page` rules, by number.
    pub fn due_rules(&self, claim: &Claim, page: usize) -> DueRules {
        let (after, now) = (claim.cursor.unwrap_or(0), claim.claimed_at);
        match claim.job.kind {
            JobKind::Expiry => self.rules_to_expire(now, page),
            JobKind::Backfill => self.rules_to_backfill(after, now, page),
            _ => self.rules_to_recheck(after, now, page),
        }
    }

    fn rules_to_expire(&self, now: Timestamp, page: usize) -> DueRules {
        let open = self.rules.values().filter(|rule| is_open(rule));
        let ends: BTreeSet<_> = open.filter_map(|it| Some((it.end.time()?, it.number))).collect();
        let past = ends.iter().take_while(|(end, _)| *end <= now).take(page);
        let mut numbers: Vec<i64> = past.map(|(_, number)| *number).collect();
        numbers.sort();
        DueRules { numbers, cursor: None, next_at: ends.first().map(|(end, _)| *end) }
    }

    fn rules_to_backfill(&self, after: i64, now: Timestamp, page: usize) -> DueRules {
        let is_unreleased = |rule: &Rule| {
            self.enforcements.get(&rule.number).is_some_and(|it| it.state != State::Released)
        };
        let rules =
            self.rules.range(after + 1..).filter(|(_, it)| is_open(it) || is_unreleased(it));
        let numbers: Vec<i64> = rules.map(|(number, _)| *number).take(page).collect();
        let cursor = numbers.last().copied().filter(|_| numbers.len() == page);
        DueRules { numbers, cursor, next_at: cursor.map(|_| now) }
    }

    fn rules_to_recheck(&self, after: i64, now: Timestamp, page: usize) -> DueRules {
        let last_event = self.events.len() as i64;
        let until = last_event.min(after + 10 * page as i64);
        let events = (1..=until).zip(&self.events).skip(after as usize);
        let changed = events
            .filter(|(_, it)| matches!(it.0, EventType::RuleCreated | EventType::RuleUpdated))
            .filter_map(|(id, (_, number))| Some((id, (*number)?)));
        let found: Vec<_> =
            changed.filter(|(_, it)| self.may_cover_someone(&self.rules[it])).take(page).collect();
        let until = found.get(page - 1).map_or(until, |(id, _)| *id);
        let numbers: BTreeSet<i64> = found.into_iter().map(|(_, number)| number).collect();
        let next_at = (until < last_event).then_some(now);
        DueRules { numbers: numbers.into_iter().collect(), cursor: Some(until), next_at }
    }

    fn may_cover_someone(&self, Rule { number, target, .. }: &Rule) -> bool {
        let has_joined = self.joins.iter().any(|it| match target {
            Target::Room(room) => it.join.room == *room,
            Target::User(user) | Target::RoomUser { user, .. } => it.join.user == *user,
            Target::Ip(_) | Target::Range(_) => it.is_covered_by(target),
        });
        let mut subjects =
            self.enforcements.get(number).into_iter().flat_map(|it| it.subjects.keys());
        has_joined
            || !self.rooms_of(target).is_empty()
            || subjects.any(|it| it.target() != Some(target))
    }
}
