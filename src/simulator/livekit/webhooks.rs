//! LiveKit's webhooks.

use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::state::LiveKit;
use super::token::sign;
use crate::simulator::model::{Callback, Time, set_header};
use crate::simulator::traffic::push_bounded;

const RETRY_AFTER: [Duration; 4] = [
    Duration::from_secs(1),
    Duration::from_secs(3),
    Duration::from_secs(7),
    Duration::from_secs(15),
];
const KEPT: usize = 50_000;

impl LiveKit {
    /// `details` are in the room service's spelling. The room must still be there.
    pub(super) fn announce(&mut self, event: &str, room: &str, mut details: Value, now: Time) {
        let clock = (now + self.config.clock_skew).timestamp();
        details["event"] = event.into();
        details["id"] = self.next_id("EV").into();
        details["created_at"] = clock.to_string().into();
        details["room"] = self.rooms[room].describe(room, now);
        let body = respell(details).to_string();

        let (key, secret) = &self.config.keys[0];
        let digest = BASE64_STANDARD.encode(Sha256::digest(&body));
        let claims = json!({"iss": key, "nbf": clock, "exp": clock + 300, "sha256": digest});
        let mut callback = Callback::json(body, &RETRY_AFTER);
        set_header(&mut callback.headers, "content-type", "application/webhook+json");
        set_header(&mut callback.headers, "authorization", &sign(&claims, secret));
        push_bounded(&mut self.outbox, callback, KEPT);
    }
}

/// In camel case, and without the fields that have their default value.
fn respell(value: Value) -> Value {
    let is_default = |name: &str, value: &Value| match name {
        "type" => value == "AUDIO",
        "source" => value == "UNKNOWN",
        "kind" => value == "STANDARD",
        _ => [json!(false), json!(0), json!([])].contains(value),
    };
    match value {
        Value::Array(items) => items.into_iter().map(respell).collect(),
        Value::Object(fields) => fields
            .into_iter()
            .filter(|(name, value)| !is_default(name, value))
            .map(|(name, value)| (camel_case(&name), respell(value)))
            .collect(),
        value => value,
    }
}

fn camel_case(name: &str) -> String {
    let mut words = name.split('_');
    let first = words.next().unwrap_or_default().to_owned();
    words.fold(first, |name, word| name + &word[..1].to_uppercase() + &word[1..])
}
