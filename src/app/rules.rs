//! Creating, reading and changing rules.

use std::sync::Arc;

use uuid::Uuid;

use super::application::App;
use super::error::Error;
use super::shares::Share;
use super::view::RuleView;
use super::waiting::Awaited;
use crate::engine::Done;
use crate::plan::command::{Amend, Answered, Create, Created, Precondition, Set};
use crate::plan::{Idempotency, Snapshot, Urgency};
use crate::rule::{Amendment, Draft, Requester};

/// One request to create rules.
pub(crate) struct Submission {
    /// `None` stands for an item that was refused. Each draft has passed [`App::admit`].
    pub drafts: Vec<Option<Draft>>,
    pub key: Arc<Requester>,
    pub urgency: Urgency,
    pub idempotency: Option<Idempotency>,
}

impl App {
    /// One result for each draft, in order. It is `None` where there was no draft.
    pub async fn create_rules(
        &self,
        submission: Submission,
    ) -> Result<Vec<Option<Result<RuleView, Error>>>, Error> {
        let Submission { drafts, key, urgency, idempotency } = submission;
        let Done { result, snapshot, .. } =
            self.request(Create { drafts, urgency }, &key, idempotency).await?;
        let (mut numbers, mut refusal) = (Vec::new(), None);
        for created in result.iter().flatten() {
            match *created {
                Created::Rule(number) => numbers.push(number),
                Created::Refused(rejection) => refusal = Some(rejection),
            }
        }
        // It counts as one refused request, however many of its rules were.
        refusal.into_iter().for_each(|it| drop(self.refuse(&key, it.into())));
        let mut views = self.views_after(snapshot, &numbers).await?.into_iter().peekable();
        let outcome = |created: Option<Created>| match created? {
            Created::Rule(number) => views.next_if(|it| it.number == number).map(Ok),
            Created::Refused(rejection) => Some(Err(rejection.into())),
        };
        Ok(result.into_iter().map(outcome).collect())
    }

    /// Puts the draft in place of what earlier calls of this kind made on its target. Returns the
    /// end in Unix seconds.
    pub async fn set_rule(
        &self,
        draft: Draft,
        key: &Arc<Requester>,
        idempotency: Idempotency,
    ) -> Result<i64, Error> {
        let end = self.request(Set { draft }, key, Some(idempotency)).await?.result;
        Ok(end.unwrap_or_default())
    }

    /// Looks a rule up, in the share of the request that names it.
    pub async fn rule_number(&self, id: Uuid, share: &Share) -> Result<i64, Error> {
        share.run(self.store().rule_number(self.id, id)).await?.ok_or(Error::NotFound("rule"))
    }

    pub async fn rule(&self, number: i64) -> Result<RuleView, Error> {
        only(self.shares.reads.run(self.load_views(&[number])).await?)
    }

    pub async fn amend_rule(
        &self,
        number: i64,
        amendment: Amendment,
        precondition: Precondition,
        key: &Arc<Requester>,
    ) -> Result<RuleView, Error> {
        let protection = self.protection.clone();
        self.change_rule(Amend { number, amendment, precondition, protection }, key).await
    }

    pub(super) async fn change_rule(
        &self,
        command: impl Answered<Result = i64>,
        key: &Arc<Requester>,
    ) -> Result<RuleView, Error> {
        let Done { result, snapshot, .. } = self.request(command, key, None).await?;
        only(self.views_after(snapshot, &[result]).await?)
    }

    /// The rules as a request has left them. Only a repeat needs to read them.
    pub(super) async fn views_after(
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
