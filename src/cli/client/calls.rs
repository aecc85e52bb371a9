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

use super::answers::{Change, Count, Event, Key, Outcome, Page, Preview, Problem, StoredRule};
use super::connection::{Client, NotFound, Refused};
use crate::rule::{Attribution, Draft, Metadata, Status, TargetParts, Term};
use crate::time;

const PAGE_SIZE: usize = 1000;
/// The gateway commits concurrent changes together. This leaves most of its queue to other callers.
pub(in crate::cli) const CALLS_AT_ONCE: usize = 64;

pub(in crate::cli) const EVENTS: &str = "/v1/events";
/// The one list that comes whole, and takes no `limit`.
pub(in crate::cli) const KEYS: &str = "/v1/keys";

/// The parameters of a request, of which `label` may be given more than once.
pub(in crate::cli) type Query = Vec<(String, String)>;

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
            for event in page.into_iter().filter(|event| !event.data.is_empty()) {
                visit(serde_json::from_value(event.data.into())?)?;
            }
            Ok(ControlFlow::Continue(()))
        };
        self.each_page(EVENTS, &[("type", "rule.updated")], visit).await
    }

    pub async fn each_page<T: DeserializeOwned>(
        &self,
        path: &str,
        filter: &impl Serialize,
        mut visit: impl FnMut(Vec<T>) -> anyhow::Result<ControlFlow<()>>,
    ) -> anyhow::Result<()> {
        let (limit, mut after) = ((path != KEYS).then_some(PAGE_SIZE), None);
        loop {
            let request = self.request(Method::GET, path).query(filter);
            let request = request.query(&[("limit", limit)]).query(&[("after", &after)]);
            let page: Page<T> = self.send(request).await?;
            // The events have a `next` even at their end, and other lists may have short pages.
            let is_last = page.next.is_none()
                || page.next == after
                || (path == EVENTS && page.data.len() < PAGE_SIZE);
            if visit(page.data)?.is_break() || is_last {
                return Ok(());
            }
            after = page.next;
        }
    }

    /// Counts the rules that match. A search that takes several requests has its groups once for each.
    pub async fn count(&self, filter: &Query) -> anyhow::Result<Count> {
        let mut total = Count::default();
        loop {
            let request = self.request(Method::GET, "/v1/rules/count").query(filter);
            let part: Count = self.send(request.query(&[("after", &total.next)])).await?;
            ensure!(part.next.is_none() || part.next != total.next, "the search gets no further");
            (total.count, total.next) = (total.count + part.count, part.next);
            if let Some(groups) = part.groups {
                total.groups.get_or_insert_default().extend(groups);
            }
            if total.next.is_none() {
                return Ok(total);
            }
        }
    }

    /// The actor that the gateway records for this key, whatever a request says.
    pub async fn key_actor(&self) -> anyhow::Result<Option<String>> {
        match self.send::<Key>(self.request(Method::GET, "/v1/key")).await {
            Err(error) if error.is::<NotFound>() => Ok(None),
            other => other.map(|key| key.actor),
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
        refusal(self.send::<IgnoredAny>(request).await)
    }

    pub async fn lift(
        &self,
        id: Uuid,
        owner: Option<&str>,
        by: &Attribution,
        wait_seconds: u8,
    ) -> anyhow::Result<Json> {
        let request = self.request(Method::DELETE, &format!("/v1/rules/{id}"));
        let request = request
            .query(&[("actor", &by.actor), ("reason", &by.reason)])
            .query(&[("owner", owner)]);
        let lifted = self.send(waiting(request, wait_seconds)).await;
        lifted.with_context(|| format!("the rule {id} was not lifted"))
    }

    /// Lifts a rule without waiting for the providers, or returns why the gateway will not.
    pub async fn try_lift(&self, id: Uuid, by: &Attribution) -> anyhow::Result<Option<Problem>> {
        refusal(self.lift(id, None, by, 0).await)
    }

    pub async fn check(&self, parts: &TargetParts) -> anyhow::Result<Json> {
        self.send(self.request(Method::GET, "/v1/check").query(&query_for(parts))).await
    }
}

fn refusal<T>(answer: anyhow::Result<T>) -> anyhow::Result<Option<Problem>> {
    match answer {
        Ok(_) => Ok(None),
        Err(error) => error.downcast::<Refused>().map(|refused| Some(refused.problem)),
    }
}

/// The parts of a target as a check or a filter takes them.
pub(in crate::cli) fn query_for(parts: &TargetParts) -> Query {
    let names = [("user", &parts.user), ("room", &parts.room), ("ip", &parts.ip)];
    let names = names.into_iter().filter_map(|(name, value)| Some((name.into(), value.clone()?)));
    names.chain(parts.labels.written().into_iter().map(|label| ("label".into(), label))).collect()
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
    for (name, text) in [
        ("message", &draft.message),
        ("reason", &draft.reason),
        ("actor", &draft.actor),
        ("owner", &draft.owner),
        ("reference", &draft.reference),
    ] {
        if let Some(text) = text {
            rule[name] = text.as_str().into();
        }
    }
    if let Some(users) = &draft.except {
        rule["except"] = json!(users);
    }
    if draft.is_lock {
        rule["lock"] = true.into();
    }
    if !draft.ids.is_empty() {
        rule["ids"] = json!(draft.ids);
    }
    if draft.metadata != Metadata::default() {
        rule["metadata"] = json!(draft.metadata);
    }
    rule
}
