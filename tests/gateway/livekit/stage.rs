//! A gateway whose only provider is LiveKit, and one room there with a listener in it.
//!
//! LiveKit is the simulator, or a real server if `LIVEKIT_SERVER` names its binary.

use std::ops::Deref;

use bangate::simulator::livekit::{self, Joining, Media, Source};
use bangate::simulator::{LiveKit, Server};
use chrono::Utc;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::real::{RealServer, free_port};
use crate::support::*;

pub const ROOM: &str = "stage";
pub const MICROPHONE: (Media, Source) = (Media::Audio, Source::Microphone);
pub const CAMERA: (Media, Source) = (Media::Video, Source::Camera);

enum Backend {
    Simulated(Server<LiveKit>),
    Real(Box<RealServer>),
}

pub struct Stage {
    pub app: TestApp,
    backend: Backend,
    /// LiveKit's own address.
    pub url: String,
    listener: Value,
    /// It outlives the gateway.
    http: reqwest::Client,
}

/// One connection.
pub struct Client {
    identity: String,
    /// Its name among the real clients.
    handle: Value,
}

/// A token as the app's backend issues it.
pub fn token(identity: &str, grants: Value) -> String {
    livekit::join_token(ROOM, identity, grants, Utc::now())
}

/// Rooms are polled so rarely that only a webhook can explain what happens after a join.
pub fn setup() -> Setup {
    TestApp::setup().without("agora").without("zego").livekit("presence_every", "'1h'")
}

/// A gateway and the simulator, whose webhooks stay in its outbox.
pub async fn simulated(setup: Setup) -> (TestApp, Server<LiveKit>) {
    let server = livekit_simulator();
    (setup.with_livekit(&server.url()).start().await, server)
}

pub fn webhook_url(app: &TestApp) -> String {
    format!("{}/callbacks/live/livekit", app.url)
}

/// Announces a POST with a body of this length, sends none of it, and returns the answer's status.
pub async fn status_before_the_body(api: &Api, path: &str, header: &str, length: usize) -> u16 {
    let head = format!("POST {path} HTTP/1.1\r\n{header}\r\nContent-Length: {length}");
    status_of_head(&api.url, &head).await
}

/// Sends a request's head by hand, for what the HTTP client would not send, such as a URL of over 64 KiB.
pub async fn status_of_head(url: &str, head: &str) -> u16 {
    let mut socket = TcpStream::connect(url.trim_start_matches("http://")).await.unwrap();
    // A server that refuses the head may not wait for its end.
    let _ = socket.write_all(format!("{head}\r\nHost: test\r\n\r\n").as_bytes()).await;
    let mut start = *b"HTTP/1.1 000";
    socket.read_exact(&mut start).await.unwrap();
    str::from_utf8(&start[9..]).unwrap().parse().unwrap()
}

impl Stage {
    pub async fn start() -> Self {
        Self::start_with(setup()).await
    }

    pub async fn start_with(setup: Setup) -> Self {
        let (mut app, backend, url) = if let Some(binary) = std::env::var_os("LIVEKIT_SERVER") {
            let port = free_port();
            let app = setup.with_livekit(&format!("ws://127.0.0.1:{port}")).start().await;
            let server = RealServer::start(binary.as_ref(), port, &webhook_url(&app)).await;
            (app, Backend::Real(Box::new(server)), format!("http://127.0.0.1:{port}"))
        } else {
            let (app, server) = simulated(setup).await;
            server.deliver_callbacks_to(&webhook_url(&app)).unwrap();
            let url = server.url();
            (app, Backend::Simulated(server), url)
        };
        // After a restart, webhooks still come to the same port.
        app.setup = app.setup.clone().set("listen", json!(app.url.trim_start_matches("http://")));
        let http = app.client.clone();
        let mut stage = Self { app, backend, url, listener: Value::Null, http };
        stage.listener = stage.join("listener", json!({"canPublish": false})).await.handle;
        stage
    }

    /// Joins with a new token.
    pub async fn join(&self, identity: &str, grants: Value) -> Client {
        self.connect(identity, &token(identity, grants), Joining::Normally).await
    }

    /// Joins and publishes a microphone, which must be heard.
    pub async fn speaker(&self, identity: &str) -> Client {
        let client = self.join(identity, json!({})).await;
        self.speak(&client).await;
        client
    }

    pub async fn connect(&self, identity: &str, token: &str, how: Joining<'_>) -> Client {
        let suffix = if let Joining::ToPublish(suffix) = how { Some(suffix) } else { None };
        let identity = suffix.map_or(identity.into(), |suffix| format!("{identity}#{suffix}"));
        let handle = match &self.backend {
            Backend::Simulated(server) => {
                assert_eq!(server.with(|it, now| it.connect(token, how, now)).unwrap(), identity);
                Value::Null
            }
            Backend::Real(server) => {
                let (url, media) = (self.url.replace("http", "ws"), how != Joining::WithoutMedia);
                let command = json!({
                    "do": "connect", "url": url, "token": token, "publish": suffix, "media": media,
                });
                server.ask(command).await
            }
        };
        Client { identity, handle }
    }

    /// Joins with a new token through a proxy, which may refuse.
    pub async fn join_through(&self, proxy: &str, identity: &str) -> Client {
        let token = token(identity, json!({}));
        let handle = match &self.backend {
            Backend::Simulated(_) => {
                Answer::of(self.http.get(format!("{proxy}/rtc?access_token={token}"))).await;
                Value::Null
            }
            Backend::Real(server) => {
                let url = proxy.replace("http", "ws");
                let command = json!({
                    "do": "connect", "url": url, "token": token, "publish": null, "media": true,
                });
                server.ask(command).await
            }
        };
        Client { identity: identity.into(), handle }
    }

    /// False if the server refuses the track.
    pub async fn publish(&self, client: &Client, track @ (media, source): (Media, Source)) -> bool {
        match &self.backend {
            Backend::Simulated(server) => {
                server.with(|it, now| it.publish_track(ROOM, &client.identity, track, now)).is_ok()
            }
            Backend::Real(server) => {
                let command = json!({
                    "do": "publish", "client": client.handle, "media": media, "source": source,
                });
                server.ask(command).await == true
            }
        }
    }

    /// Publishes a microphone, which must be heard.
    pub async fn speak(&self, client: &Client) {
        assert!(self.publish(client, MICROPHONE).await, "{} cannot publish", client.identity);
        self.until_received(client, Media::Audio, true).await;
    }

    /// Returns the latest token that the server has handed the client.
    pub async fn leave(&self, client: Client) -> String {
        let token = match &self.backend {
            Backend::Simulated(server) => server.with(|it, now| {
                it.leave(ROOM, &client.identity, now);
                it.refreshed_token(ROOM, &client.identity).unwrap()
            }),
            Backend::Real(server) => {
                let token = server.ask(json!({"do": "token", "client": client.handle})).await;
                server.ask(json!({"do": "leave", "client": client.handle})).await;
                token.as_str().unwrap().into()
            }
        };
        self.until_out(&client).await;
        token
    }

    /// Whether the listener hears or sees this client.
    pub async fn is_received(&self, client: &Client, media: Media) -> bool {
        match &self.backend {
            Backend::Simulated(server) => server.with(|it, _| {
                it.is_in(ROOM, "listener") && it.sends(ROOM, &client.identity, media)
            }),
            Backend::Real(server) => {
                let (listener, sender) = (&self.listener, &client.identity);
                let command =
                    json!({"do": "receives", "client": listener, "sender": sender, "media": media});
                server.ask(command).await == true
            }
        }
    }

    pub async fn until_received(&self, client: &Client, media: Media, wanted: bool) {
        let what = format!("{media:?} of {} is received: {wanted}", client.identity);
        eventually(&what, async || self.is_received(client, media).await == wanted).await;
    }

    /// Calls the room service, as the app's backend would.
    pub async fn call(&self, method: &str, mut body: Value) -> Answer {
        body["room"] = ROOM.into();
        let request = self.http.post(format!("{}/twirp/livekit.RoomService/{method}", self.url));
        Answer::of(request.bearer_auth(token("backend", json!({"roomAdmin": true}))).json(&body))
            .await
    }

    /// Null if the client is not in the room.
    pub async fn permission(&self, client: &Client) -> Value {
        let answer = self.call("GetParticipant", json!({"identity": client.identity})).await;
        assert!([200, 404].contains(&answer.status), "{answer:?}");
        answer.body["permission"].clone()
    }

    pub async fn is_in(&self, client: &Client) -> bool {
        !self.permission(client).await.is_null()
    }

    pub async fn until_out(&self, client: &Client) {
        eventually(&format!("{} is out", client.identity), async || !self.is_in(client).await)
            .await;
        self.until_received(client, Media::Audio, false).await;
    }

    /// Waits until the server would take a track from this source, or would not.
    pub async fn until_allowed(&self, client: &Client, source: Source, wanted: bool) {
        let what = format!("{source:?} is allowed to {}: {wanted}", client.identity);
        eventually(&what, async || {
            let permission = self.permission(client).await;
            let sources = permission["can_publish_sources"].as_array().expect("it is in the room");
            let is_listed = sources.is_empty() || sources.contains(&json!(source));
            (permission["can_publish"] == true && is_listed) == wanted
        })
        .await;
    }

    /// Waits until the client has lost its microphone, and sees that it cannot get it back.
    pub async fn until_muted(&self, client: &Client) {
        self.until_allowed(client, Source::Microphone, false).await;
        assert!(!self.publish(client, MICROPHONE).await);
        self.until_received(client, Media::Audio, false).await;
    }
}

impl Deref for Stage {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.app
    }
}
