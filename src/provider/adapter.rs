//! What a provider's folder has to supply.
//!
//! An adapter only translates: a call into an HTTP request, and the answer into a [`Reply`] or a
//! [`Failure`] of a known kind. It does no I/O and keeps no state, so the same code runs over the
//! network and in the simulation.

use std::sync::Arc;

use chrono::TimeDelta;
use secrecy::SecretString;

use super::call::{Call, Reply, Request, Response, RoomCall, RuleCall};
use super::callback::{CallbackError, PresenceEvent};
use super::failure::Failure;
use super::permission::Arrival;
use super::support::{RateLimit, RoomSupport, RuleSupport};
use crate::config_reader::{Section, Setting};
use crate::rule::Target;
use crate::time::Timestamp;

/// The most that is read of a callback which anyone could have sent.
const UNVERIFIED_CALLBACK_BYTES: usize = 64 << 10;

/// One value of a provider's `kind` setting.
pub(super) struct Kind {
    pub name: &'static str,
    pub default_endpoints: &'static [&'static str],
    /// Calls a second.
    pub default_rate_limit: u32,
    /// Whether an endpoint may be given as the provider's clients take it, with `ws` or `wss`.
    pub takes_websocket_urls: bool,
    /// False if its callbacks are signed with the account's own secret.
    pub needs_callback_secret: bool,
    /// Reads the provider's own settings.
    pub read: fn(&mut Section, Shared) -> Setting<Arc<dyn Adapter>>,
}

/// The common settings that an adapter needs.
pub(super) struct Shared {
    pub lease: TimeDelta,
    pub rate_limit: u32,
    pub max_rules: Option<u32>,
    pub callback_secret: Option<SecretString>,
}

pub(crate) trait Adapter: Send + Sync {
    /// The provider's name, as messages spell it.
    fn title(&self) -> &'static str;

    /// What tells this project from others of the same provider. It is stored, so it is no secret.
    fn project(&self) -> String;

    /// How users are named, where the provider has several ways. It is stored with each remote rule.
    fn naming(&self) -> &'static str {
        ""
    }

    /// Says why the provider cannot express this target, if it cannot.
    fn check_target(&self, target: &Target) -> Result<(), String>;

    /// Without it, every ban is enforced on sight.
    fn rules(&self) -> Option<&dyn HoldsRules>;

    /// Without it, nobody is ever removed.
    fn rooms(&self) -> Option<&dyn ControlsRooms>;
}

/// The provider keeps rules of its own, which run out after a while.
pub(crate) trait HoldsRules {
    fn support(&self) -> &RuleSupport;

    /// The limit that this call counts against.
    fn rate_limit(&self, call: &RuleCall) -> RateLimit;

    fn request(&self, call: &RuleCall, now: Timestamp) -> Result<Request, Failure>;

    fn reply(&self, call: &RuleCall, response: &Response) -> Result<Reply, Failure>;
}

/// The provider says who is in its rooms, and acts on them.
pub(crate) trait ControlsRooms {
    fn support(&self) -> RoomSupport;

    /// The limit that this call counts against.
    fn rate_limit(&self, call: &RoomCall) -> RateLimit;

    /// A further limit on this kind of call in its room.
    fn room_limit(&self, _call: &RoomCall) -> Option<RateLimit> {
        None
    }

    fn request(&self, call: &RoomCall, now: Timestamp) -> Result<Request, Failure>;

    fn reply(&self, call: &RoomCall, response: &Response) -> Result<Reply, Failure>;

    /// Says how many bytes of a callback's body to read. An adapter that allows more than a few
    /// first checks that the headers are the provider's.
    fn callback_limit(&self, _: &http::HeaderMap, _: Timestamp) -> Result<usize, CallbackError> {
        Ok(UNVERIFIED_CALLBACK_BYTES)
    }

    /// Checks a callback's signature, then reads it. One of no interest gives no event.
    fn callback(
        &self,
        callback: &Request,
        now: Timestamp,
    ) -> Result<Vec<PresenceEvent>, CallbackError>;

    /// For the gate: checks the token of a client's request, whose headers a proxy has passed on.
    /// A valid one that cannot join gives `None`.
    fn arrival(&self, _: &http::HeaderMap, _: Timestamp) -> Result<Option<Arrival>, CallbackError> {
        Err(CallbackError::NotConfigured)
    }
}

impl dyn Adapter + '_ {
    pub fn rate_limit(&self, call: &Call) -> RateLimit {
        let limit = match call {
            Call::Rule(call) => self.rules().map(|rules| rules.rate_limit(call)),
            Call::Room(call) => self.rooms().map(|rooms| rooms.rate_limit(call)),
        };
        limit.unwrap_or_default()
    }

    pub fn request(&self, call: &Call, now: Timestamp) -> Result<Request, Failure> {
        match call {
            Call::Rule(call) => self.rules().ok_or_else(Failure::unsendable)?.request(call, now),
            Call::Room(call) => self.rooms().ok_or_else(Failure::unsendable)?.request(call, now),
        }
    }

    pub fn reply(&self, call: &Call, answer: &Response) -> Result<Reply, Failure> {
        match call {
            Call::Rule(call) => self.rules().ok_or_else(Failure::unsendable)?.reply(call, answer),
            Call::Room(call) => self.rooms().ok_or_else(Failure::unsendable)?.reply(call, answer),
        }
    }

    pub fn callback_limit(
        &self,
        headers: &http::HeaderMap,
        now: Timestamp,
    ) -> Result<usize, CallbackError> {
        self.rooms().ok_or(CallbackError::NotConfigured)?.callback_limit(headers, now)
    }

    pub fn callback(
        &self,
        callback: &Request,
        now: Timestamp,
    ) -> Result<Vec<PresenceEvent>, CallbackError> {
        self.rooms().ok_or(CallbackError::NotConfigured)?.callback(callback, now)
    }
}
