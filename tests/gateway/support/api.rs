//! A client of one replica.

use std::net::SocketAddr;

use reqwest::header::HeaderMap;
use reqwest::{Client, Method, RequestBuilder};
use serde_json::Value;

use super::{ADMIN_KEY, eventually};

#[derive(Clone)]
pub struct Api {
    pub url: String,
    pub client: Client,
    secret: String,
    headers: Vec<(&'static str, String)>,
}

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    /// Null if the text is not JSON.
    pub body: Value,
}

impl Answer {
    pub async fn of(request: RequestBuilder) -> Self {
        let answer = request.send().await.expect("the request should be answered");
        let (status, headers) = (answer.status().as_u16(), answer.headers().clone());
        let text = answer.text().await.unwrap();
        Self { status, headers, body: serde_json::from_str(&text).unwrap_or_default(), text }
    }

    /// The body, which must have come with this status.
    #[track_caller]
    pub fn expect(self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        self.body
    }
}

impl Api {
    /// With the admin key.
    pub fn new(address: SocketAddr) -> Self {
        let client = Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        Self {
            url: format!("http://{address}"),
            client,
            secret: ADMIN_KEY.into(),
            headers: Vec::new(),
        }
    }

    pub fn with_key(&self, secret: &str) -> Self {
        Self { secret: secret.into(), ..self.clone() }
    }

    pub fn with_header(&self, name: &'static str, value: &str) -> Self {
        let mut api = self.clone();
        api.headers.push((name, value.into()));
        api
    }

    /// With `Prefer: wait`.
    pub fn waiting(&self) -> Self {
        self.with_header("Prefer", "wait=30")
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request =
            self.client.request(method, format!("{}{path}", self.url)).bearer_auth(&self.secret);
        self.headers.iter().fold(request, |request, (name, value)| request.header(*name, value))
    }

    pub async fn get(&self, path: &str) -> Answer {
        Answer::of(self.request(Method::GET, path)).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Answer {
        Answer::of(self.request(Method::POST, path).json(&body)).await
    }

    pub async fn patch(&self, path: &str, body: Value) -> Answer {
        Answer::of(self.request(Method::PATCH, path).json(&body)).await
    }

    pub async fn delete(&self, path: &str) -> Answer {
        Answer::of(self.request(Method::DELETE, path)).await
    }

    /// Creates a rule and waits for the providers.
    pub async fn ban(&self, rule: Value) -> Value {
        self.waiting().post("/v1/rules", rule).await.expect(201)
    }

    /// Lifts a rule and waits for the providers.
    pub async fn lift(&self, rule: &Value) -> Value {
        self.waiting().delete(&path_of(rule)).await.expect(200)
    }

    /// Changes a rule and waits for the providers.
    pub async fn change(&self, rule: &Value, change: Value) -> Value {
        self.waiting().patch(&path_of(rule), change).await.expect(200)
    }

    pub async fn reread(&self, rule: &Value) -> Value {
        self.get(&path_of(rule)).await.expect(200)
    }

    /// Waits until the rule is in this state at this provider, and returns it.
    pub async fn until_state(&self, rule: &Value, provider: &str, state: &str) -> Value {
        let mut latest = Value::Null;
        eventually(&format!("{} is {state} at {provider}", rule["target"]), async || {
            latest = self.reread(rule).await;
            latest["enforcement"][provider]["state"] == state
        })
        .await;
        latest
    }

    /// Every item of a list. `path` has a query already, if only `?limit=1000`.
    pub async fn all(&self, path: &str) -> Vec<Value> {
        let (mut items, mut after) = (Vec::new(), String::new());
        loop {
            let page = self.get(&format!("{path}{after}")).await.expect(200);
            items.extend(page["data"].as_array().unwrap().iter().cloned());
            match page["next"].as_str().map(|next| format!("&after={next}")) {
                Some(next) if next != after => after = next,
                _ => return items,
            }
        }
    }

    /// How many rules are in this state at this provider.
    pub async fn count_in_state(&self, provider: &str, state: &str) -> usize {
        self.all(&format!("/v1/rules?provider={provider}&state={state}&limit=1000")).await.len()
    }

    /// One provider's entry in `/v1/providers`.
    pub async fn provider(&self, name: &str) -> Value {
        let providers = self.get("/v1/providers").await.expect(200);
        providers["data"].as_array().unwrap().iter().find(|it| it["name"] == name).unwrap().clone()
    }

    pub async fn until_ready(&self) {
        eventually("the gateway is ready", async || {
            self.request(Method::GET, "/readyz")
                .send()
                .await
                .is_ok_and(|answer| answer.status() == 200)
        })
        .await;
    }
}

fn path_of(rule: &Value) -> String {
    format!("/v1/rules/{}", rule["id"].as_str().expect("a rule has an ID"))
}
