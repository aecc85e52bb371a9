//! Where the gateway is, and how a request is repeated while it is busy or away.

use std::cell::Cell;
use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use reqwest::header::{AUTHORIZATION, HeaderMap, RETRY_AFTER};
use reqwest::{Method, RequestBuilder, StatusCode};
use serde::de::DeserializeOwned;

use super::answers::Problem;
use crate::cli::terminal::printable;
use crate::config::outside_url;

const TIMEOUT: Duration = Duration::from_secs(60);
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// Both values are checked after clap, whose errors would quote them.
#[derive(clap::Args)]
#[command(next_help_heading = "Gateway")]
pub(in crate::cli) struct Connection {
    /// The gateway's address
    #[arg(long, env = "BANGATE_URL", hide_env_values = true, default_value = DEFAULT_URL)]
    url: String,
    /// An API key's secret. The variable keeps it out of the list of processes
    #[arg(long, env = "BANGATE_KEY", hide_env_values = true, allow_hyphen_values = true)]
    key: Option<String>,
    /// Sends the key over plain http outside loopback
    #[arg(long)]
    allow_http: bool,
    /// How often to repeat a request while the gateway is busy or away, or the key is at its quota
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
            was_reached: Cell::new(false),
        })
    }
}

pub(in crate::cli) struct Client {
    http: reqwest::Client,
    base: String,
    retries: u8,
    /// A gateway that never answered is more likely a wrong address than a restart.
    was_reached: Cell<bool>,
}

/// The gateway has no such thing, or no such route.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct NotFound(String);

/// The gateway will not do this one thing, which says nothing about other requests.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub(super) struct Refused {
    cause: String,
    pub problem: Problem,
}

/// Why one try failed.
enum Setback {
    Passing { cause: String, retry_after: Option<Duration> },
    Final(String),
    NotFound(String),
    Refused(Refused),
}

impl Client {
    /// `path` starts with a slash.
    pub(super) fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http.request(method, format!("{}{path}", self.base))
    }

    /// The request must be safe to repeat.
    pub(super) async fn send<T: DeserializeOwned>(
        &self,
        request: RequestBuilder,
    ) -> anyhow::Result<T> {
        let mut tries = 0;
        loop {
            let copy = request.try_clone().context("the request cannot be built")?;
            match self.try_once(copy).await {
                Ok(answer) => return Ok(answer),
                Err(Setback::Passing { cause, retry_after }) => {
                    ensure!(self.wait_to_retry(&mut tries, &cause, retry_after).await, cause);
                }
                Err(Setback::Refused(refused)) => bail!(refused),
                Err(Setback::NotFound(cause)) => bail!(NotFound(cause)),
                Err(Setback::Final(cause)) => bail!(cause),
            }
        }
    }

    /// Waits longer for each of the `tries` so far. It returns false at once if none is left.
    pub async fn wait_to_retry(
        &self,
        tries: &mut u8,
        cause: &str,
        at_least: Option<Duration>,
    ) -> bool {
        if *tries >= self.retries {
            return false;
        }
        let backoff = Duration::from_millis(250) * (1 << (*tries).min(8));
        let wait = backoff.max(at_least.unwrap_or_default()).min(LONGEST_WAIT);
        eprintln!("{cause}; trying again in {wait:?}");
        tokio::time::sleep(wait).await;
        *tries += 1;
        true
    }

    async fn try_once<T: DeserializeOwned>(&self, call: RequestBuilder) -> Result<T, Setback> {
        let answer = call.send().await.map_err(|error| self.broken(error))?;
        self.was_reached.set(true);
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
        let problem = serde_json::from_slice::<Problem>(&body);
        let cause = match (status, &problem) {
            (StatusCode::UNAUTHORIZED, _) => "the gateway does not know this API key".into(),
            (_, Ok(problem)) => {
                format!("the gateway answered {status}: {}", printable(&problem.detail))
            }
            _ if is_passing => format!("the gateway answered {status}"),
            _ => format!("{} answered {status}, unlike a gateway: check --url", self.base),
        };
        if let Ok(problem) = problem
            && (matches!(status.as_u16(), 409 | 422) || problem.is_forbidden())
        {
            return Err(Setback::Refused(Refused { cause, problem }));
        }
        Err(match is_passing {
            true => Setback::Passing { cause, retry_after: retry_after.map(Duration::from_secs) },
            false if status == StatusCode::NOT_FOUND => Setback::NotFound(cause),
            false => Setback::Final(cause),
        })
    }

    fn broken(&self, error: reqwest::Error) -> Setback {
        let error = anyhow::Error::from(error.without_url());
        let cause = format!("no answer from {}: {}", self.base, error.root_cause());
        match self.was_reached.get() {
            true => Setback::Passing { cause, retry_after: None },
            false => Setback::Final(format!("{cause}: check --url")),
        }
    }
}
