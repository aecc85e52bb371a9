//! One signed request to a receiver.

use std::error::Error as _;
use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use hmac::{Hmac, KeyInit, Mac};
use reqwest::{Client, Response, StatusCode, header};
use secrecy::ExposeSecret;
use sha2::Sha256;
use url::Url;

use crate::config::WebhookConfig;
use crate::http_client;
use crate::time::Timestamp;

pub(super) const TIMEOUT: Duration = Duration::from_secs(15);
/// An answer's body means nothing. A small one is read, so that the connection can be used again.
const MAX_ANSWER_BYTES: usize = 64 << 10;
const ANSWER_BODY_TIMEOUT: Duration = Duration::from_secs(1);

pub(super) struct Endpoint {
    client: Client,
    url: Url,
    signer: Hmac<Sha256>,
}

pub(super) struct Rejection {
    /// It has nothing of the URL or the answer's body, either of which may hold a secret.
    pub cause: String,
    pub retry_after: Option<Duration>,
}

impl Endpoint {
    pub fn new(config: &WebhookConfig) -> anyhow::Result<Self> {
        let client = http_client::builder_for(std::slice::from_ref(&config.url));
        Ok(Self {
            client: client.timeout(TIMEOUT).build()?,
            url: config.url.clone(),
            signer: Hmac::new_from_slice(config.signing_key.expose_secret())?,
        })
    }

    pub async fn send(&self, id: &str, body: String, now: Timestamp) -> Result<(), Rejection> {
        let request = self
            .client
            .post(self.url.clone())
            .header(header::CONTENT_TYPE, "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", now.timestamp())
            .header("webhook-signature", self.signature(id, now.timestamp(), &body));
        let answer = request.body(body).send().await.map_err(unanswered)?;
        let (status, retry_after) = (answer.status(), retry_after(&answer, now));
        let _ = tokio::time::timeout(ANSWER_BODY_TIMEOUT, discard(answer)).await;
        if status.is_success() {
            return Ok(());
        }
        let hint = if status.is_redirection() { ", and redirects are not followed" } else { "" };
        Err(Rejection { cause: format!("the endpoint answered {status}{hint}"), retry_after })
    }

    fn signature(&self, id: &str, timestamp: i64, body: &str) -> String {
        let signer = self.signer.clone().chain_update(format!("{id}.{timestamp}."));
        format!("v1,{}", BASE64.encode(signer.chain_update(body).finalize().into_bytes()))
    }
}

fn unanswered(error: reqwest::Error) -> Rejection {
    let error = error.without_url();
    let cause = match std::iter::successors(error.source(), |&cause| cause.source()).last() {
        _ if error.is_timeout() => format!("the endpoint did not answer within {TIMEOUT:?}"),
        Some(root) => format!("the endpoint cannot be reached: {root}"),
        None => format!("the endpoint cannot be reached: {error}"),
    };
    Rejection { cause, retry_after: None }
}

fn retry_after(answer: &Response, now: Timestamp) -> Option<Duration> {
    let is_busy =
        matches!(answer.status(), StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE);
    let text = answer.headers().get(header::RETRY_AFTER).filter(|_| is_busy)?.to_str().ok()?;
    match text.parse() {
        Ok(seconds) => Some(Duration::from_secs(seconds)),
        Err(_) => httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::from(now)).ok(),
    }
}

async fn discard(mut answer: Response) {
    let mut bytes = 0;
    while bytes <= MAX_ANSWER_BYTES
        && let Ok(Some(chunk)) = answer.chunk().await
    {
        bytes += chunk.len();
    }
}
