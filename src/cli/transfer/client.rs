//! The calls to the gateway. Each is safe to repeat, and is repeated while the gateway is away.

use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderMap, RETRY_AFTER};
use reqwest::{RequestBuilder, StatusCode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use uuid::Uuid;

use crate::config::outside_url;
use crate::rule::{Privileges, Status, TargetParts};
use crate::time::Timestamp;

const TIMEOUT: Duration = Duration::from_secs(60);
const LONGEST_WAIT: Duration = Duration::from_secs(30);
const PAGE_SIZE: &str = "1000";

/// Both values are checked after clap, whose errors would quote them.
#[derive(clap::Args)]
#[command(next_help_heading = "Gateway")]
pub(super) struct Connection {
    /// The gateway's address
    #[arg(long, env = "BANGATE_URL", hide_env_values = true, default_value = DEFAULT_URL)]
    url: String,
    /// An API key's secret. The variable keeps it out of the list of processes
    #[arg(long, env = "BANGATE_KEY", hide_env_values = true, allow_hyphen_values = true)]
    key: Option<String>,
    /// Sends the key over plain http outside loopback
    #[arg(long)]
    allow_http: bool,
    /// How often to repeat a request while the gateway is busy or away
    #[arg(long, value_name = "N", default_value_t = 8)]
    retries: u8,
}

const DEFAULT_URL: &str = "http://127.0.0.1:8080";

impl Connection {
    pub fn has_key(&self) -> bool {
        self.key.as_ref().is_some_and(|key| !key.is_empty())
    }

    pub fn client(&self) -> anyhow::Result<Client> {
        ensure!(self.has_key(), "no API key is given: set BANGATE_KEY, or give --key");
        let key = self.key.as_deref().unwrap_or_default().trim();
        ensure!(
            key.bytes().all(|byte| byte.is_ascii_graphic()),
            "the API key must be ASCII characters without spaces"
        );
        let url = if self.url.is_empty() { DEFAULT_URL } else { &self.url };
        let url = outside_url(url, true).map_err(|cause| anyhow!("--url {cause}"))?;
        ensure!(
            outside_url(url.as_str(), self.allow_http).is_ok(),
            "--url is plain http outside loopback: use https, or give --allow-http"
        );
        ensure!(
            !url.authority().contains('@') && url.query().is_none() && url.fragment().is_none(),
            "--url must have no credentials, query or fragment"
        );
        let headers = HeaderMap::from_iter([(AUTHORIZATION, format!("Bearer {key}").parse()?)]);
        let http = crate::http_client::builder_for(std::slice::from_ref(&url));
        Ok(Client {
            http: http.default_headers(headers).timeout(TIMEOUT).build()?,
            base: url.as_str().trim_end_matches('/').to_owned(),
            retries: self.retries,
            was_reached: false,
        })
    }
}

pub(super) struct Client {
    http: reqwest::Client,
    base: String,
    retries: u8,
    /// A gateway that never answered is more likely a wrong address than a restart.
    was_reached: bool,
}

#[derive(Deserialize)]
struct Page<T> {
    data: Vec<T>,
    next: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct StoredRule {
    pub id: Uuid,
    pub target: TargetParts,
    pub privileges: Privileges,
    pub status: Status,
    pub created_at: Timestamp,
    pub expires_at: Option<Timestamp>,
    pub reason: Option<String>,
    pub actor: Option<String>,
    pub metadata: Box<RawValue>,
}

#[derive(Deserialize)]
struct Event {
    data: Change,
}

/// A `rule.updated` event's data.
#[derive(Deserialize)]
pub(super) struct Change {
    pub rule_id: Uuid,
    /// The old values of the fields that changed.
    pub previous: Map<String, Value>,
    #[serde(flatten)]
    pub after: Map<String, Value>,
}

#[derive(Deserialize)]
pub(super) struct Outcome {
    pub error: Option<Problem>,
}

#[derive(Deserialize)]
pub(super) struct Problem {
    pub code: String,
    pub detail: String,
}

/// Why one try failed.
enum Setback {
    Passing { cause: String, retry_after: Option<Duration> },
    Final(String),
}

impl Client {
    /// Visits every rule, or those of one status, newest first.
    pub async fn each_rule(
        &mut self,
        status: Option<Status>,
        visit: impl FnMut(StoredRule) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let list = self.http.get(format!("{}/v1/rules", self.base));
        self.each(list.query(&[("status", status)]), visit).await
    }

    /// Visits every change to a rule, oldest first.
    pub async fn each_change(
        &mut self,
        mut visit: impl FnMut(Change) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let list = self.http.get(format!("{}/v1/events?type=rule.updated", self.base));
        self.each(list, |event: Event| visit(event.data)).await
    }

    async fn each<T: DeserializeOwned>(
        &mut self,
        list: RequestBuilder,
        mut visit: impl FnMut(T) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let (list, mut after) = (list.query(&[("limit", PAGE_SIZE)]), None);
        loop {
            let request = list.try_clone().context("the request cannot be built")?;
            let page: Page<T> = self.send(request.query(&[("after", &after)])).await?;
            // The events have a `next` even at their end.
            let is_last = page.next.is_none() || page.next == after || page.data.is_empty();
            page.data.into_iter().try_for_each(&mut visit)?;
            if is_last {
                return Ok(());
            }
            after = page.next;
        }
    }

    pub async fn create(&mut self, body: String, key: &str) -> anyhow::Result<Vec<Outcome>> {
        let request = self.http.post(format!("{}/v1/rules/batch", self.base)).body(body);
        let request = request.header(CONTENT_TYPE, "application/json");
        let page: Page<Outcome> = self.send(request.header("Idempotency-Key", key)).await?;
        Ok(page.data)
    }

    async fn send<T: DeserializeOwned>(&mut self, request: RequestBuilder) -> anyhow::Result<T> {
        let mut tries = 0;
        loop {
            let copy = request.try_clone().context("the request cannot be built")?;
            match self.try_once(copy).await {
                Ok(answer) => return Ok(answer),
                Err(Setback::Passing { cause, retry_after }) if tries < self.retries => {
                    let backoff = Duration::from_millis(250) * (1 << tries.min(8));
                    let wait = backoff.max(retry_after.unwrap_or_default()).min(LONGEST_WAIT);
                    eprintln!("{cause}; trying again in {wait:?}");
                    tokio::time::sleep(wait).await;
                    tries += 1;
                }
                Err(Setback::Passing { cause, .. } | Setback::Final(cause)) => bail!(cause),
            }
        }
    }

    async fn try_once<T: DeserializeOwned>(&mut self, call: RequestBuilder) -> Result<T, Setback> {
        let answer = call.send().await.map_err(|error| self.broken(error))?;
        self.was_reached = true;
        let status = answer.status();
        let retry_after = answer.headers().get(RETRY_AFTER);
        let retry_after = retry_after.and_then(|value| value.to_str().ok()?.parse().ok());
        let body = answer.bytes().await.map_err(|error| self.broken(error))?;
        if status.is_success()
            && let Ok(answer) = serde_json::from_slice(&body)
        {
            return Ok(answer);
        }
        let is_passing = matches!(status.as_u16(), 408 | 429 | 502..=504);
        let cause = match (status, serde_json::from_slice::<Problem>(&body)) {
            (StatusCode::UNAUTHORIZED, _) => "the gateway does not know this API key".into(),
            (_, Ok(problem)) => format!("the gateway answered {status}: {}", problem.detail),
            _ if is_passing => format!("the gateway answered {status}"),
            _ => format!("{} answered {status}, unlike a gateway: check --url", self.base),
        };
        Err(match is_passing {
            true => Setback::Passing { cause, retry_after: retry_after.map(Duration::from_secs) },
            false => Setback::Final(cause),
        })
    }

    fn broken(&self, error: reqwest::Error) -> Setback {
        let error = anyhow::Error::from(error.without_url());
        let cause = format!("no answer from {}: {}", self.base, error.root_cause());
        match self.was_reached {
            true => Setback::Passing { cause, retry_after: None },
            false => Setback::Final(format!("{cause}: check --url")),
        }
    }
}
