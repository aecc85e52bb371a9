//! A webhook endpoint that records what it is sent and answers as a test tells it to.

use std::collections::BTreeSet;
use std::net::TcpListener;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix_web::dev::ServerHandle;
use actix_web::http::header::HeaderMap;
use actix_web::web::{self, Bytes, Data};
use actix_web::{App, HttpRequest, HttpResponse, HttpServer};
use parking_lot::Mutex;

use crate::support::*;

pub const SECRET: &str = "whsec_dGhlLXNpZ25pbmcta2V5LW9mLXRoZS10ZXN0cw==";

/// `None` never answers.
type Policy = Box<dyn Fn(&Value) -> Option<HttpResponse> + Send>;

#[derive(Clone)]
pub struct Message {
    pub headers: HeaderMap,
    pub text: String,
    pub event: Value,
    pub at: Instant,
    pub is_accepted: bool,
}

impl Message {
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).unwrap().to_str().unwrap()
    }

    pub fn user(&self) -> &str {
        user_of(&self.event)
    }
}

pub fn user_of(event: &Value) -> &str {
    event["data"]["target"]["user"].as_str().unwrap_or_default()
}

struct State {
    policy: Policy,
    delay: Box<dyn Fn(&Value) -> Duration + Send>,
    messages: Vec<Message>,
}

pub struct Receiver {
    pub url: String,
    state: Arc<Mutex<State>>,
    server: ServerHandle,
}

async fn receive(state: Data<Mutex<State>>, request: HttpRequest, body: Bytes) -> HttpResponse {
    let text = String::from_utf8(body.into()).unwrap();
    let event = serde_json::from_str(&text).unwrap_or_default();
    let answer = (state.lock().policy)(&event);
    let delay = (state.lock().delay)(&event);
    let is_accepted = answer.as_ref().is_some_and(|answer| answer.status().is_success());
    let (headers, at) = (request.headers().clone(), Instant::now());
    state.lock().messages.push(Message { headers, text, event, at, is_accepted });
    tokio::time::sleep(delay).await;
    match answer {
        Some(answer) => answer,
        None => std::future::pending().await,
    }
}

pub fn status(code: u16) -> Option<HttpResponse> {
    Some(HttpResponse::new(code.try_into().unwrap()))
}

impl Receiver {
    pub fn start(policy: impl Fn(&Value) -> Option<HttpResponse> + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/hook?token=url-token", listener.local_addr().unwrap());
        let state = Arc::new(Mutex::new(State {
            policy: Box::new(policy),
            delay: Box::new(|_| Duration::ZERO),
            messages: Vec::new(),
        }));
        let data = Data::from(Arc::clone(&state));
        let app = move || App::new().app_data(data.clone()).default_service(web::to(receive));
        let server = HttpServer::new(app).workers(1).disable_signals().listen(listener);
        let server = server.unwrap().run();
        let receiver = Self { url, state, server: server.handle() };
        tokio::spawn(server);
        receiver
    }

    pub fn accepting() -> Self {
        Self::start(|_| status(204))
    }

    pub fn recover(&self) {
        self.state.lock().policy = Box::new(|_| status(200));
    }

    /// How long each answer takes.
    pub fn delay(&self, delay: impl Fn(&Value) -> Duration + Send + 'static) {
        self.state.lock().delay = Box::new(delay);
    }

    /// Adds this endpoint to the app's settings.
    pub fn subscribe(&self, name: &str, setup: Setup) -> Setup {
        setup
            .set(&format!("apps.live.webhooks.{name}.url"), format!("'{}'", self.url))
            .set(&format!("apps.live.webhooks.{name}.secret"), format!("'{SECRET}'"))
    }

    pub fn messages(&self) -> Vec<Message> {
        self.state.lock().messages.clone()
    }

    /// Waits for this many requests, accepted or not.
    pub async fn until_sent(&self, count: usize) -> Vec<Message> {
        eventually(&format!("{count} requests arrive"), async || self.messages().len() >= count)
            .await;
        self.messages()
    }

    /// Waits until the accepted events are about exactly these users.
    pub async fn until_accepted(&self, users: impl IntoIterator<Item = u32>) {
        let users: BTreeSet<String> = users.into_iter().map(|user| user.to_string()).collect();
        eventually(&format!("the events on {users:?} are accepted"), async || {
            let accepted = self.messages().into_iter().filter(|message| message.is_accepted);
            accepted.map(|message| message.user().to_owned()).collect::<BTreeSet<_>>() == users
        })
        .await;
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        drop(self.server.stop(false));
    }
}
