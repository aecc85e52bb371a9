//! Listing and counting rules.
//!
//! No index finds a part of a reason. Such a search reads the rules a stretch at a time, newest first,
//! and when its time is up it says where to go on.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use serde::Serialize;
use utoipa::ToSchema;

use super::application::{App, Provider};
use super::error::Error;
use super::view::RuleView;
use crate::rule::State;
use crate::store::{Grouping, RuleFilter};

const RULES_PER_STRETCH: i64 = 50_000;
const LIST_WITHIN: Duration = Duration::from_millis(600);
const COUNT_WITHIN: Duration = Duration::from_secs(3);
const MAX_GROUPS: usize = 1000;

/// What a caller looks for.
pub(crate) struct Search {
    pub filter: RuleFilter,
    /// The name of one of the app's providers.
    pub provider: Option<String>,
    pub state: Option<State>,
}

/// A page of rules, newest first.
pub(crate) struct Found {
    pub rules: Vec<RuleView>,
    /// The number to go on below.
    pub next: Option<i64>,
    /// The page is short because the time was up.
    pub is_incomplete: bool,
}

/// How many rules match.
pub(crate) struct Counted {
    pub count: i64,
    pub groups: Vec<Group>,
    /// The number to go on below, if the time was up.
    pub next: Option<i64>,
}

/// The rules that have one value.
#[derive(Serialize, ToSchema)]
pub(crate) struct Group {
    /// Null for those that have none.
    #[schema(required)]
    value: Option<String>,
    count: i64,
}

impl App {
    /// The filter for the states that are recorded.
    pub fn recorded(&self, search: &Search) -> RuleFilter {
        let mut filter = search.filter.clone();
        if search.provider.is_some() || search.state.is_some() {
            filter.provider_ids = self.providers_of(search).map(|provider| provider.id).collect();
            // No rule has a state in an app without providers.
            filter.provider_ids.extend(filter.provider_ids.is_empty().then_some(0));
        }
        filter.states.extend(search.state);
        filter
    }

    fn providers_of(&self, search: &Search) -> impl Iterator<Item = &Provider> {
        let all = self.providers.iter().map(AsRef::as_ref);
        all.filter(|it: &&Provider| {
            search.provider.as_ref().is_none_or(|name| it.config.name == *name)
        })
    }

    /// With a `state`, a page can be short of `limit` and still have a next one.
    pub async fn list_rules(&self, search: &Search, limit: i64) -> Result<Found, Error> {
        let mut filter = self.recorded(search);
        // What is shown can run ahead of what is recorded.
        filter.states.extend(match search.state {
            Some(State::Failed) if self.providers_of(search).any(is_refusing) => {
                Some(State::Pending)
            }
            Some(State::Pending) if self.providers_of(search).any(enforces_nothing) => {
                Some(State::Enforced)
            }
            Some(State::Released) => Some(State::Releasing),
            _ => None,
        });
        let (mut numbers, stopped_at) =
            self.find_numbers(&filter, limit + 1, Some(LIST_WITHIN)).await?;
        let has_more = numbers.len() as i64 > limit;
        numbers.truncate(limit as usize);
        let mut rules = self.shares.reads.run(self.load_views(&numbers)).await?;
        rules.retain(|it| {
            search.state.is_none_or(|state| it.has_state(search.provider.as_deref(), state))
        });
        let next = numbers.last().copied().filter(|_| has_more).or(stopped_at);
        Ok(Found { rules, next, is_incomplete: stopped_at.is_some() })
    }

    /// Returns the numbers of the newest rules that match, and where it has stopped if the time was up.
    pub(super) async fn find_numbers(
        &self,
        filter: &RuleFilter,
        limit: i64,
        within: Option<Duration>,
    ) -> Result<(Vec<i64>, Option<i64>), Error> {
        let (mut stretches, mut numbers) = (Stretches::new(self, filter, within), Vec::new());
        while let left @ 1.. = limit - numbers.len() as i64 {
            let Some(part) = stretches.next().await? else {
                return Ok((numbers, stretches.stopped_at));
            };
            numbers.extend(
                self.shares
                    .reads
                    .run(self.store().find_rules(self.id, &part, left, self.now()))
                    .await?,
            );
        }
        Ok((numbers, None))
    }

    pub async fn count_rules(
        &self,
        search: &Search,
        by: Option<Grouping>,
    ) -> Result<Counted, Error> {
        self.count(&self.recorded(search), by, Some(COUNT_WITHIN)).await
    }

    /// Counts however long it takes.
    pub(super) async fn count_all(&self, filter: &RuleFilter) -> Result<i64, Error> {
        Ok(self.count(filter, None, None).await?.count)
    }

    async fn count(
        &self,
        filter: &RuleFilter,
        by: Option<Grouping>,
        within: Option<Duration>,
    ) -> Result<Counted, Error> {
        let (mut stretches, mut counts) = (Stretches::new(self, filter, within), BTreeMap::new());
        while let Some(part) = stretches.next().await? {
            for (value, count) in self
                .shares
                .reads
                .run(self.store().count_rules(self.id, &part, by, self.now()))
                .await?
            {
                *counts.entry(value).or_default() += count;
            }
        }
        let count = counts.values().sum();
        let mut groups: Vec<_> =
            counts.into_iter().map(|(value, count)| Group { value, count }).collect();
        if by == Some(Grouping::Day) {
            groups.drain(..groups.len().saturating_sub(MAX_GROUPS));
        } else {
            groups.sort_by_key(|group| Reverse(group.count));
            groups.truncate(MAX_GROUPS);
        }
        Ok(Counted { count, groups, next: stretches.stopped_at })
    }
}

/// Splits a filter into one for each stretch of rules. One that an index can serve stays whole.
struct Stretches<'a> {
    app: &'a App,
    rest: Option<RuleFilter>,
    deadline: Option<Instant>,
    has_begun: bool,
    /// The number below which it has not looked, because the time was up.
    stopped_at: Option<i64>,
}

impl<'a> Stretches<'a> {
    fn new(app: &'a App, filter: &RuleFilter, within: Option<Duration>) -> Self {
        let deadline = within.map(|span| Instant::now() + span);
        Self { app, rest: Some(filter.clone()), deadline, has_begun: false, stopped_at: None }
    }

    async fn next(&mut self) -> Result<Option<RuleFilter>, Error> {
        let Some(mut part) = self.rest.take() else { return Ok(None) };
        if std::mem::replace(&mut self.has_begun, true)
            && self.deadline.is_some_and(|at| at < Instant::now())
        {
            self.stopped_at = part.before;
            return Ok(None);
        }
        if part.text.is_some() && !part.is_selective() {
            let lowest = self.app.store().number_below(self.app.id, part.before, RULES_PER_STRETCH);
            let lowest = self.app.shares.reads.run(lowest).await?;
            self.rest = lowest.map(|_| RuleFilter { before: lowest, ..part.clone() });
            part.from = lowest;
        }
        Ok(Some(part))
    }
}

fn is_refusing(provider: &Provider) -> bool {
    provider.health().is_some_and(|health| health.failure.needs_a_person())
}

/// Whether its rules show as pending, since it holds none itself and calls to it fail.
fn enforces_nothing(provider: &Provider) -> bool {
    provider.config.rules().is_none() && provider.health().is_some()
}
