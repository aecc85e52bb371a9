//! The providers, behind one trait.
//!
//! An adapter only translates: a [`Call`] into an HTTP request, and the answer into a [`Reply`] or
//! a [`Failure`] of a known kind. It does no I/O and keeps no state, so the same code runs over the
//! network in [`Transport`] and in memory, on virtual time, in the seeded simulation.

mod agora;
mod call;
mod callback;
mod capabilities;
mod failure;
mod lenient;
mod settings;
mod transport;
#[cfg(test)]
mod wire_tests;
mod zego;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

pub(crate) use self::call::{Call, Listed, Listing, Reply, Stream, Subject};
pub(crate) use self::callback::{Activity, CallbackError, Sighting};
pub(crate) use self::capabilities::{Addressing, AudioVideo, Capabilities, Pool, RateLimit};
pub(crate) use self::failure::{Failure, FailureKind};
use self::settings::Kind;
pub(crate) use self::settings::ProviderConfig;
pub(crate) use self::transport::Transport;
use crate::rule::Target;
use crate::time::Timestamp;

const KINDS: &[Kind] = &[agora::KIND, zego::KIND];

/// Its URI is a path and a query, to be put behind an endpoint. It holds credentials: never log it.
pub(crate) type Request = http::Request<Vec<u8>>;
pub(crate) type Response = http::Response<Vec<u8>>;

pub(crate) trait Adapter: Send + Sync {
    /// The provider's name, as messages spell it.
    fn title(&self) -> &'static str;

    /// What tells this project from others of the same provider. It is stored, so it is no secret.
    fn project(&self) -> String;

    fn capabilities(&self) -> &Capabilities;

    /// Says why the provider cannot express this target, if it cannot.
    fn check_target(&self, target: &Target) -> Result<(), String>;

    /// The limit that this call counts against.
    fn rate_limit(&self, call: &Call) -> RateLimit;

    /// A further limit on listing the streams of one room.
    fn stream_list_limit(&self, _room: &str) -> Option<RateLimit> {
        None
    }

    fn request(&self, call: &Call, now: Timestamp) -> Result<Request, Failure>;

    fn reply(&self, call: &Call, response: &Response) -> Result<Reply, Failure>;

    /// Checks a callback's signature, then reads it. An event of no interest gives no sighting.
    fn callback(&self, callback: &Request, now: Timestamp) -> Result<Vec<Sighting>, CallbackError>;
}

/// Encodes all but letters, digits and `-._~`, so that no decoder can misread the text.
fn url_encoded(text: &str) -> impl std::fmt::Display {
    const RESERVED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
    utf8_percent_encode(text, RESERVED)
}

fn query_string(parameters: &[(&str, String)]) -> String {
    let pair = |(name, value): &(&str, String)| format!("{name}={}", url_encoded(value));
    parameters.iter().map(pair).collect::<Vec<_>>().join("&")
}
