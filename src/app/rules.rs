//! Creating, reading, changing and lifting rules.

use std::sync::Arc;

use uuid::Uuid;

use super::application::{App, Provider};
use super::error::Error;
use super::shares::Share;
use super::view::RuleView;
use super::waiting::Awaited;
use crate::engine::Done;
use crate::plan::command::{Amend, Answered, Create, Lift, LiftTarget, Set};
use crate::plan::{Idempotency, Snapshot, Urgency};
use crate::rule::{Amendment, Attribution, Draft, State, Target};
use crate::store::RuleFilter;

/// A page of rules, and the number to continue below.
pub(crate) type Page = (Vec<RuleView>, Option<i64>);

/// One request to create rules.
pub(crate) struct Submission {
    /// `None` stands for an item that was refused. Each draft has passed [`App::admit`].
    pub drafts: Vec<Option<Draft>>,
    pub key_name: String,
    pub urgency: Urgency,
    pub idempotency: Option<Idempotency>,
}

impl App {
    /// One result for each draft, in order.
    pub async fn create_rules(
        &self,
        submission: Submission,
    ) -> Result<Vec<Option<RuleView>>, Error> {
        let Submission { drafts, key_name, urgency, idempotency } = submission;
        let Done { result, snapshot, .. } =
            self.request(Create { drafts, urgency }, &key_name, idempotency).await?;
        let numbers: Vec<i64> = result.iter().flatten().copied().collect();
        let mut views = self.views_after(snapshot, &numbers).await?.into_iter().peekable();
        Ok(result.into_iter().map(|number| views.next_if(|it| Some(it.number) == number)).collect())
    }

    /// Gives the draft's privileges and end to the active rule that an earlier call of this kind
    /// made on its target, or else makes one. Returns the end in Unix seconds.
    pub async fn set_rule(
        &self,
        draft: Draft,
        key_name: &str,
        idempotency: Idempotency,
    ) -> Result<i64, Error> {
        let end = self.request(Set { draft }, key_name, Some(idempotency)).await?.result;
        Ok(end.unwrap_or_default())
    }

    /// Looks a rule up, in the share of the request that names it.
    pub async fn rule_number(&self, id: Uuid, share: &Share) -> Result<i64, Error> {
        share.run(self.store().rule_number(self.id, id)).await?.ok_or(Error::NotFound("rule"))
    }

    pub async fn rule(&self, number: i64) -> Result<RuleView, Error> {
        only(self.shares.reads.run(self.load_views(&[number])).await?)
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
            Some(State::Failed) if providers.iter().any(|it| is_refusing(it)) => {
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
        self.shares.reads.run(work).await
    }

    pub async fn amend_rule(
        &self,
        number: i64,
        amendment: Amendment,
        key_name: &str,
    ) -> Result<RuleView, Error> {
        let protected = Arc::clone(&self.protected);
        self.change_rule(Amend { number, amendment, protected }, key_name).await
    }

    /// A rule that has ended already is returned as it is.
    pub async fn lift_rule(
        &self,
        number: i64,
        by: &Attribution,
        key_name: &str,
    ) -> Result<RuleView, Error> {
        self.change_rule(Lift { number, by: by.clone() }, key_name).await
    }

    async fn change_rule(
        &self,
        command: impl Answered<Result = i64>,
        key_name: &str,
    ) -> Result<RuleView, Error> {
        let Done { result, snapshot, .. } = self.request(command, key_name, None).await?;
        only(self.views_after(snapshot, &[result]).await?)
    }

    /// Lifts every active rule on exactly this target, and with `include_rooms`, on its user in rooms.
    pub async fn lift_target(
        &self,
        target: &Target,
        include_rooms: bool,
        by: &Attribution,
        key_name: &str,
        idempotency: Option<&Idempotency>,
    ) -> Result<Vec<RuleView>, Error> {
        let command = LiftTarget { target: target.clone(), include_rooms, by: by.clone() };
        let Done { result, snapshot, .. } =
            self.request(command, key_name, idempotency.cloned()).await?;
        self.views_after(snapshot, &result).await
    }

    /// The rules as a request has left them. Only a repeat needs to read them.
    async fn views_after(
        &self,
        snapshot: Option<Arc<Snapshot>>,
        numbers: &[i64],
    ) -> Result<Vec<RuleView>, Error> {
        match snapshot {
            Some(snapshot) => Ok(self.views(&snapshot, numbers)),
            None => self.shares.writes.run(self.load_views(numbers)).await,
        }
    }
}

impl Awaited for Vec<RuleView> {
    fn is_settled(&self) -> bool {
        self.iter().all(RuleView::is_settled)
    }

    fn update(&mut self, app: &App, snapshot: &Snapshot) -> bool {
        self.iter_mut().all(|view| app.update_view(view, snapshot))
    }

    async fn read_again(&self, app: &App) -> Result<Self, Error> {
        let numbers: Vec<i64> = self.iter().map(|view| view.number).collect();
        let fresh = app.shares.reads.run(app.load_views(&numbers)).await?;
        // After a failover, a number can be another rule's.
        let are_the_same = fresh.iter().map(|it| it.id).eq(self.iter().map(|it| it.id));
        are_the_same.then_some(fresh).ok_or(Error::NotFound("rule"))
    }
}

fn only<T>(rules: Vec<T>) -> Result<T, Error> {
    rules.into_iter().next().ok_or(Error::NotFound("rule"))
}

fn is_refusing(provider: &Provider) -> bool {
    provider.health().is_some_and(|health| health.failure.needs_a_person())
}
