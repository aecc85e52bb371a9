//! The words that all simulators use.

use std::ops::BitOr;
use std::time::Duration;

use chrono::{DateTime, Utc};
use http::{HeaderMap, HeaderValue, StatusCode, header};
use serde::Serialize;

pub type Time = DateTime<Utc>;
pub type Request = http::Request<Vec<u8>>;
pub type Response = http::Response<Vec<u8>>;

/// Whom a rule names. It applies to a user who matches every part that is set.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Target {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ip: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub room: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user: Option<String>,
}

impl Target {
    pub fn ip(ip: &str) -> Self {
        Self::of(Some(ip), None, None)
    }

    pub fn room(room: &str) -> Self {
        Self::of(None, Some(room), None)
    }

    pub fn user(user: &str) -> Self {
        Self::of(None, None, Some(user))
    }

    pub fn room_user(room: &str, user: &str) -> Self {
        Self::of(None, Some(room), Some(user))
    }

    pub fn of(ip: Option<&str>, room: Option<&str>, user: Option<&str>) -> Self {
        Self {
            ip: ip.map(str::to_owned),
            room: room.map(str::to_owned),
            user: user.map(str::to_owned),
        }
    }
}

/// A set of denied privileges. Combine them with `|`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Denied {
    pub join: bool,
    pub audio: bool,
    pub video: bool,
}

impl Denied {
    pub const NOTHING: Self = Self::of(false, false, false);
    pub const JOIN: Self = Self::of(true, false, false);
    pub const AUDIO: Self = Self::of(false, true, false);
    pub const VIDEO: Self = Self::of(false, false, true);
    pub const PUBLISH: Self = Self::of(false, true, true);
    pub const ALL: Self = Self::of(true, true, true);

    pub const fn of(join: bool, audio: bool, video: bool) -> Self {
        Self { join, audio, video }
    }

    pub fn contains(self, other: Self) -> bool {
        self | other == self
    }
}

impl BitOr for Denied {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self::of(self.join || other.join, self.audio || other.audio, self.video || other.video)
    }
}

/// Who made a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    /// A call to the provider's API.
    Wire,
    /// [`Simulator::add_foreign`](super::Simulator::add_foreign).
    Foreign,
}

/// A rule as a provider holds it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Rule {
    /// Agora's rule ID. ZEGO never shows its own on the wire.
    pub id: u64,
    pub target: Target,
    pub denied: Denied,
    pub origin: Origin,
    pub created_at: Time,
    pub updated_at: Time,
    pub expires_at: Time,
}

/// A signed notification, to be sent as a POST.
#[derive(Clone, Debug)]
pub struct Callback {
    pub headers: HeaderMap,
    pub body: Vec<u8>,
    /// The waits before each retry that the provider would make.
    pub retry_after: &'static [Duration],
}

impl Callback {
    pub(super) fn json(body: String, retry_after: &'static [Duration]) -> Self {
        let headers = HeaderMap::from_iter([(header::CONTENT_TYPE, JSON)]);
        Self { headers, body: body.into_bytes(), retry_after }
    }
}

const JSON: HeaderValue = HeaderValue::from_static("application/json");

/// A JSON answer dated by the provider's clock.
pub(super) fn json_response(status: StatusCode, body: String, clock: Time) -> Response {
    let mut response = Response::new(body.into_bytes());
    *response.status_mut() = status;
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, JSON);
    set_header(headers, "date", &clock.format("%a, %d %b %Y %H:%M:%S GMT").to_string());
    response
}

/// For values made here, which are always visible ASCII.
pub(super) fn set_header(headers: &mut HeaderMap, name: &'static str, value: &str) {
    headers.insert(name, HeaderValue::from_str(value).expect("the value is visible ASCII"));
}
