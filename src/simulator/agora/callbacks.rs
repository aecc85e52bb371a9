//! Channel events as Agora's notification service sends them, in the live-broadcast profile: a
//! user joins as audience, and is a host while publishing.

use std::time::Duration;

use hmac::{Hmac, KeyInit, Mac};
use rand::RngExt;
use serde_json::json;
use sha1::Sha1;
use sha2::{Digest, Sha256};

use super::listing::numeric_uid;
use super::state::Agora;
use crate::simulator::model::{Callback, set_header};
use crate::simulator::rooms::{Change, Event};

const RETRY_AFTER: [Duration; 3] = [Duration::ZERO, Duration::from_secs(1), Duration::from_secs(3)];

/// Signs any body as Agora would.
pub fn sign_callback(secret: &str, body: String) -> Callback {
    let mut callback = Callback::json(body, &RETRY_AFTER);
    let sha1 = hex_mac::<Hmac<Sha1>>(secret, &callback.body);
    let sha256 = hex_mac::<Hmac<Sha256>>(secret, &callback.body);
    set_header(&mut callback.headers, "agora-signature", &sha1);
    set_header(&mut callback.headers, "agora-signature-v2", &sha256);
    callback
}

fn hex_mac<M: Mac + KeyInit>(secret: &str, body: &[u8]) -> String {
    let mac = M::new_from_slice(secret.as_bytes()).expect("HMAC takes a key of any length");
    hex::encode(mac.chain_update(body).finalize().into_bytes())
}

impl Agora {
    pub(super) fn callback(&mut self, event: &Event) -> Option<Callback> {
        let event_type = match event.change {
            Change::RoomOpened => 101,
            Change::RoomEmptied => 102,
            Change::Joined => 105,
            Change::Left { .. } => 106,
            Change::StreamStarted { first: true, .. } => 111,
            Change::StreamEnded { last: true, .. } => 112,
            Change::StreamStarted { .. }
            | Change::StreamEnded { .. }
            | Change::StreamResumed { .. } => return None,
        };
        let clock = event.stamp.at + self.config.clock_skew;
        let mut payload = json!({"channelName": event.room, "ts": clock.timestamp()});
        if !matches!(event.change, Change::RoomOpened | Change::RoomEmptied) {
            payload["clientSeq"] = event.stamp.seq.into();
            if let Some(uid) = numeric_uid(&event.user) {
                payload["uid"] = uid.into();
            } else {
                payload["uid"] = uid_of_account(&event.user).into();
                payload["account"] = event.user.as_str().into();
            }
        }
        let notice_id = uuid::Builder::from_random_bytes(self.rng.random()).into_uuid();
        let body = json!({
            "noticeId": notice_id,
            "productId": 1,
            "eventType": event_type,
            "notifyMs": clock.timestamp_millis(),
            "payload": payload,
        });
        Some(sign_callback(&self.config.callback_secret, body.to_string()))
    }
}

/// Agora gives each string account a uid of its own choosing.
fn uid_of_account(account: &str) -> u32 {
    let digest = Sha256::digest(account);
    u32::from_be_bytes([digest[0] | 0x80, digest[1], digest[2], digest[3]])
}
