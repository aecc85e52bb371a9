//! The calls to the gateway. Each is safe to repeat.

use std::ops::ControlFlow;

use anyhow::{Context, ensure};
use reqwest::header::CONTENT_TYPE;
use reqwest::{Method, RequestBuilder};
use serde::Serialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::value::RawValue;
use serde_json::{Value, json};
use uuid::Uuid;

use super::answers::{Change, Event, Outcome, Page, Preview, Problem, StoredRule};
use super::connection::{Client, NotFound, Refused};
use crate::rule::{Attribution, Draft, Metadata, Status, TargetParts, Term};
use crate::time;

const PAGE_SIZE: usize = 1000;
/// The gateway commits concurrent changes together. This leaves most of its queue to other callers.
pub(in crate::cli) const CALLS_AT_ONCE: usize = 64;

/// An answer as the gateway wrote it.
pub(in crate::cli) type Json = Box<RawValue>;

impl Client {
    /// Visits every rule, or those of one status, newest first.
    pub async fn each_rule(
        &self,
        status: Option<Status>,
        mut visit: impl FnMut(StoredRule) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let visit =
            |page: Vec<_>| page.into_iter().try_for_each(&mut visit).map(ControlFlow::Continue);
        self.each_page("/v1/rules", &[("status", status)], visit).await
    }

    /// Visits every change to a rule, oldest first.
    pub async fn each_change(
        &self,
        mut visit: impl FnMut(Change) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let visit = |page: Vec<Event>| {
            // The events have a `next` even at their end.
            let flow =
                if page.is_empty() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
            for event in page.into_iter().filter(|event| !event.data.is_empty()) {
                visit(serde_json::from_value(event.data.into())?)?;
            }
            Ok(flow)
        };
        self.each_page("/v1/events", &[("type", "rule.updated")], visit).await
    }

    pub async fn each_page<T: DeserializeOwned>(
        &self,
        path: &str,
        filter: &impl Serialize,
        mut visit: impl FnMut(Vec<T>) -> anyhow::Result<ControlFlow<()>>,
    ) -> anyhow::Result<()> {
        let mut after = None;
        loop {
            let request = self.request(Method::GET, path).query(filter);
            let request = request.query(&[("limit", PAGE_SIZE)]).query(&[("after", &after)]);
            let page: Page<T> = self.send(request).await?;
            let is_last = page.next.is_none() || page.next == after;
            if visit(page.data)?.is_break() || is_last {
                return Ok(());
            }
            after = page.next;
        }
    }

    /// `body` is a batch of `count` rules.
    pub async fn create(
        &self,
        body: String,
        count: usize,
        key: &str,
    ) -> anyhow::Result<Vec<Outcome>> {
        self.batch(
            self.request(Method::POST, "/v1/rules/batch").header("Idempotency-Key", key),
            body,
            count,
        )
        .await
    }

    /// `None` from a gateway that is too old to have previews.
    pub async fn preview(
        &self,
        body: String,
        count: usize,
    ) -> anyhow::Result<Option<Vec<Preview>>> {
        match self.batch(self.request(Method::POST, "/v1/previews"), body, count).await {
            Err(error) if error.is::<NotFound>() => Ok(None),
            other => other.map(Some),
        }
    }

    async fn batch<T: DeserializeOwned>(
        &self,
        request: RequestBuilder,
        body: String,
        count: usize,
    ) -> anyhow::Result<Vec<T>> {
        let page: Page<T> =
            self.send(request.header(CONTENT_TYPE, "application/json").body(body)).await?;
        ensure!(page.data.len() == count, "the gateway did not answer for every rule");
        Ok(page.data)
    }

    /// Makes one change, and waits up to `wait_seconds` for the providers.
    pub async fn post(&self, path: &str, body: &Value, wait_seconds: u8) -> anyhow::Result<Json> {
        let request = self.request(Method::POST, path).json(body);
        let request = request.header("Idempotency-Key", Uuid::new_v4().to_string());
        self.send(waiting(request, wait_seconds)).await
    }

    pub async fn rule(&self, id: Uuid) -> anyhow::Result<StoredRule> {
        self.send(self.request(Method::GET, &format!("/v1/rules/{id}"))).await
    }

    /// Changes a rule, or returns why the gateway will not.
    pub async fn change(
        &self,
        id: Uuid,
        fields: &impl Serialize,
    ) -> anyhow::Result<Option<Problem>> {
        let request = self.request(Method::PATCH, &format!("/v1/rules/{id}")).json(fields);
        match self.send::<IgnoredAny>(request).await {
            Ok(_) => Ok(None),
            Err(error) => error.downcast::<Refused>().map(|refused| Some(refused.problem)),
        }
    }

    pub async fn lift(&self, id: Uuid, by: &Attribution, wait_seconds: u8) -> anyhow::Result<Json> {
        let request = self.request(Method::DELETE, &format!("/v1/rules/{id}"));
        let request = request.query(&[("actor", &by.actor), ("reason", &by.reason)]);
        let lifted = self.send(waiting(request, wait_seconds)).await;
        lifted.with_context(|| format!("the rule {id} was not lifted"))
    }

    pub async fn check(&self, parts: &TargetParts) -> anyhow::Result<Json> {
        self.send(self.request(Method::GET, "/v1/check").query(parts)).await
    }
}

fn waiting(request: RequestBuilder, seconds: u8) -> RequestBuilder {
    request.header("Prefer", format!("wait={seconds}"))
}

/// The rule as the API takes it.
pub(in crate::cli) fn new_rule(draft: &Draft) -> Value {
    let mut rule = json!({"target": draft.target, "privileges": draft.privileges});
    match draft.term {
        Term::For(span) => rule["duration"] = format!("{}s", span.num_seconds()).into(),
        Term::Until(at) => rule["expires_at"] = time::format(at).into(),
        Term::Permanent => rule["permanent"] = true.into(),
    }
    for (name, text) in [("reason", &draft.reason), ("actor", &draft.actor)] {
        if let Some(text) = text {
            rule[name] = text.as_str().into();
        }
    }
    if !draft.ids.is_empty() {
        rule["ids"] = json!(draft.ids);
    }
    if draft.metadata != Metadata::default() {
        rule["metadata"] = json!(draft.metadata);
    }
    rule
}
