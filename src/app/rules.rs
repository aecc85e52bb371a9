//! Creating, reading, changing and lifting rules.

use std::time::Duration;

use tokio::sync::oneshot;
use uuid::Uuid;

use super::writer::{Created, Queued};
use super::{App, Error, RuleView, Submission};
use crate::plan::State;
use crate::rule::{Amendment, Attribution, Status, Target};
use crate::store::{Idempotency, Recalled, RuleFilter};

/// A page of rules, and the number to continue below.
pub(crate) type Page = (Vec<RuleView>, Option<i64>);

impl App {
    /// One result for each draft, in order.
    pub async fn create_rules(
        &self,
        submission: Submission,
    ) -> Result<Vec<Option<RuleView>>, Error> {
        let work = async {
            let (answer, answered) = oneshot::channel();
            self.submissions
                .try_send(Queued { submission, answer })
                .map_err(|_| Error::Overloaded)?;
            Ok::<_, Error>(match answered.await.map_err(|_| Error::Database)?? {
                Created::Now(rules) => {
                    rules.into_iter().map(|rule| Some(self.view_of_new(rule?))).collect()
                }
                Created::Before(numbers) => {
                    let mut views = self
                        .load_views(&numbers.iter().flatten().copied().collect::<Vec<_>>())
                        .await?
                        .into_iter()
                        .peekable();
                    numbers
                        .iter()
                        .map(|&number| views.next_if(|view| Some(view.number) == number))
                        .collect()
                }
            })
        };
        self.shared.bounded(work).await
    }

    pub async fn rule_number(&self, id: Uuid) -> Result<i64, Error> {
        self.shared
            .bounded(self.store().rule_number(self.id, id))
            .await?
            .ok_or(Error::NotFound("rule"))
    }

    pub async fn rule(&self, number: i64) -> Result<RuleView, Error> {
        only(self.shared.bounded(self.load_views(&[number])).await?)
    }

    /// Newest first. With a `state`, a page can be short of `limit` and still have a next one.
    pub async fn list_rules(
        &self,
        mut filter: RuleFilter,
        provider: Option<&str>,
        state: Option<State>,
        limit: i64,
    ) -> Result<Page, Error> {
        let providers: Vec<_> = self
            .providers
            .iter()
            .filter(|it| provider.is_none_or(|name| it.config.name == name))
            .collect();
        if provider.is_some() || state.is_some() {
            if providers.is_empty() {
                return Ok((Vec::new(), None));
            }
            filter.provider_ids = providers.iter().map(|provider| provider.id).collect();
        }
        // What is shown can run ahead of what is recorded.
        filter.states = match state {
            Some(State::Failed) if providers.iter().any(|it| it.is_refusing()) => {
                vec![State::Failed, State::Pending]
            }
            Some(State::Released) => vec![State::Released, State::Releasing],
            other => other.into_iter().collect(),
        };
        let work = async {
            let mut numbers =
                self.store().find_rules(self.id, &filter, limit + 1, self.now()).await?;
            let has_more = numbers.len() as i64 > limit;
            numbers.truncate(limit as usize);
            let mut views = self.load_views(&numbers).await?;
            views.retain(|view| state.is_none_or(|state| view.has_state(provider, state)));
            Ok::<_, Error>((views, numbers.last().copied().filter(|_| has_more)))
        };
        self.shared.bounded(work).await
    }

    pub async fn amend_rule(
        &self,
        number: i64,
        amendment: Amendment,
        key_name: &str,
    ) -> Result<RuleView, Error> {
        let work = async {
            let _turn = self.turns.acquire().await;
            let mut change = self.begin().await?;
            let rule = only(change.rules(&[number]).await?)?;
            if rule.status(change.now) != Status::Active {
                return Err(Error::Ended);
            }
            if amendment.term.is_some() || amendment.privileges.is_some() {
                self.refuse_protected(&rule.target)?;
            }
            change.amend_rule(rule, amendment, key_name).await?;
            self.commit(change).await?;
            only(self.load_views(&[number]).await?)
        };
        self.shared.bounded(work).await
    }

    /// A rule that has ended already is returned as it is.
    pub async fn lift_rule(
        &self,
        number: i64,
        by: &Attribution,
        key_name: &str,
    ) -> Result<RuleView, Error> {
        let work = async {
            let _turn = self.turns.acquire().await;
            let mut change = self.begin().await?;
            let rules = change.rules(&[number]).await?;
            change.lift_rules(rules, by, key_name).await?;
            self.commit(change).await?;
            only(self.load_views(&[number]).await?)
        };
        self.shared.bounded(work).await
    }

    /// Lifts every active rule on exactly this target.
    pub async fn lift_target(
        &self,
        target: &Target,
        by: &Attribution,
        key_name: &str,
        idempotency: Option<&Idempotency>,
    ) -> Result<Vec<RuleView>, Error> {
        let work = async {
            let _turn = self.turns.acquire().await;
            let mut change = self.begin().await?;
            let mut memory = change.load_memory(&[idempotency]).await?;
            let numbers = match memory.recall::<Vec<i64>>(idempotency)? {
                Recalled::Different => return Err(Error::KeyReused),
                Recalled::Same(numbers) => numbers,
                Recalled::Nothing => {
                    let rules = change.active_rules_on(target).await?;
                    let numbers: Vec<i64> = rules.iter().map(|rule| rule.number).collect();
                    memory.remember(idempotency, &numbers)?;
                    change.lift_rules(rules, by, key_name).await?;
                    numbers
                }
            };
            change.save_memory(memory).await?;
            self.commit(change).await?;
            Ok(self.load_views(&numbers).await?)
        };
        self.shared.bounded(work).await
    }

    /// The rules once no provider is `pending` or `releasing`, or as they are after `wait`.
    pub async fn settled(&self, views: Vec<RuleView>, wait: Duration) -> Vec<RuleView> {
        let numbers: Vec<i64> = views.iter().map(|view| view.number).collect();
        let read = async |_: &Vec<RuleView>| self.shared.bounded(self.load_views(&numbers)).await;
        self.wait_until(views, wait, |views| views.iter().all(RuleView::is_settled), read).await
    }
}

fn only<T>(rules: Vec<T>) -> Result<T, Error> {
    rules.into_iter().next().ok_or(Error::NotFound("rule"))
}
