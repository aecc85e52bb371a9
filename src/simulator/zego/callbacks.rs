//! Room and stream events as ZEGO sends them: a JSON object whose values are all strings, or a form.

use std::collections::BTreeMap;
use std::time::Duration;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use rand::RngExt;
use serde_json::json;
use sha1::{Digest, Sha1};

use super::settings::CallbackEncoding;
use super::state::Zego;
use crate::simulator::model::{Callback, set_header};
use crate::simulator::rooms::{Change, Event, Stamp};

const RETRY_AFTER: [Duration; 5] = [
    Duration::from_secs(2),
    Duration::from_secs(4),
    Duration::from_secs(8),
    Duration::from_secs(16),
    Duration::from_secs(32),
];

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'-').remove(b'.').remove(b'~');

/// The `signature` of a callback. It does not cover the rest of the body.
pub fn sign_callback(secret: &str, timestamp: &str, nonce: &str) -> String {
    let mut parts = [secret, timestamp, nonce];
    parts.sort_unstable();
    hex::encode(Sha1::digest(parts.concat()))
}

fn url_encoded(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

impl Zego {
    pub(super) fn callback(&mut self, event: &Event) -> Option<Callback> {
        let mut fields = BTreeMap::from_iter(self.event_fields(event)?);
        let timestamp = self.wire_seconds(event.stamp.at).to_string();
        let nonce = self.rng.random::<u64>().to_string();
        fields.extend([
            ("appid", self.config.app_id.to_string()),
            ("room_id", event.room.clone()),
            ("signature", sign_callback(&self.config.callback_secret, &timestamp, &nonce)),
            ("timestamp", timestamp),
            ("nonce", nonce),
        ]);
        let body = match self.quirks.callback_encoding {
            CallbackEncoding::Plain => json!(fields).to_string(),
            CallbackEncoding::Values => {
                fields.values_mut().for_each(|value| *value = url_encoded(value));
                json!(fields).to_string()
            }
            CallbackEncoding::WholeBody => url_encoded(&json!(fields).to_string()),
            CallbackEncoding::Form => {
                let form =
                    form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
                let mut callback = Callback::json(form, &RETRY_AFTER);
                set_header(
                    &mut callback.headers,
                    "content-type",
                    "application/x-www-form-urlencoded",
                );
                return Some(callback);
            }
        };
        Some(Callback::json(body, &RETRY_AFTER))
    }

    fn event_fields(&self, event: &Event) -> Option<Vec<(&'static str, String)>> {
        let millis =
            |stamp: Stamp| (stamp.at + self.config.clock_skew).timestamp_millis().to_string();
        let session = |name: &str| {
            vec![
                ("event", name.to_owned()),
                ("user_account", event.user.clone()),
                ("session_id", event.joined.seq.to_string()),
                ("login_time", millis(event.joined)),
                ("room_seq", event.room_opened.seq.to_string()),
                ("user_update_seq", event.stamp.seq.to_string()),
            ]
        };
        let stream = |name: &str, id: &str, started: Stamp| {
            vec![
                ("event", name.to_owned()),
                ("user_id", event.user.clone()),
                ("stream_id", id.to_owned()),
                ("stream_seq", event.stamp.seq.to_string()),
                ("create_time_ms", millis(started)),
            ]
        };
        match &event.change {
            Change::RoomOpened | Change::RoomEmptied => None,
            Change::Joined => Some(session("room_login")),
            Change::Left { removed } => {
                let mut fields = session("room_logout");
                fields.push(("logout_time", millis(event.stamp)));
                fields.push(("reason", if *removed { "3" } else { "0" }.to_owned()));
                Some(fields)
            }
            Change::StreamStarted { id, .. } => Some(stream("stream_create", id, event.stamp)),
            Change::StreamResumed { id, started } => {
                let mut fields = stream("stream_create", id, *started);
                fields.push(("recreate", "1".to_owned()));
                Some(fields)
            }
            Change::StreamEnded { id, started, .. } => Some(stream("stream_close", id, *started)),
        }
    }
}
