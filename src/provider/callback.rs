//! What a provider's callback tells: who was seen doing what, where.

use subtle::ConstantTimeEq;

use super::call::Subject;
use crate::rule::Target;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct PresenceEvent {
    pub room: String,
    pub user: String,
    /// The stream that started or stopped. `None` is about being in the room.
    pub stream: Option<String>,
    pub activity: Activity,
    /// False if it shows that they only watch, or if the provider tells of each stream apart.
    pub may_publish: bool,
    /// Whether they publish now, if it tells. It is only shown, and decides nothing.
    pub is_publishing: Option<bool>,
    /// `user` may be nobody's own ID, like that of a second connection.
    pub is_alias: bool,
    /// Larger for a later event. A start and its stop may share one, and then the stop is the later.
    /// Callbacks repeat and arrive in any order.
    pub order: i64,
}

impl PresenceEvent {
    /// The subjects whose bans may concern it.
    pub fn subjects(&self) -> impl Iterator<Item = Subject> + use<> {
        let stream =
            self.stream.clone().map(|stream| Subject::Stream { room: self.room.clone(), stream });
        Target::covering(&self.room, &self.user).map(Subject::Target).into_iter().chain(stream)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Activity {
    Started,
    /// A listing of the room shows the user, who may have been streaming for a while.
    Listed,
    /// The user has published a track. It may call for a mute, and is not stored.
    Published,
    Stopped,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum CallbackError {
    #[error("no callback_secret is set for this provider")]
    NotConfigured,
    #[error("the signature is missing or wrong")]
    BadSignature,
    #[error("the timestamp is more than 10 minutes off")]
    Stale,
    #[error("the token has expired, or is not valid yet")]
    Expired,
    #[error("the token's API key is neither `api_key` nor one of `other_keys`")]
    UnknownKey,
    #[error("the callback is for another project")]
    WrongProject,
    #[error("the body is not a callback of this provider")]
    Unreadable,
}

impl CallbackError {
    pub const ALL: [Self; 7] = [
        Self::NotConfigured,
        Self::BadSignature,
        Self::Stale,
        Self::Expired,
        Self::UnknownKey,
        Self::WrongProject,
        Self::Unreadable,
    ];

    /// Stable, for metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::NotConfigured => "no_secret",
            Self::BadSignature => "bad_signature",
            Self::Stale => "stale",
            Self::Expired => "expired",
            Self::UnknownKey => "unknown_key",
            Self::WrongProject => "wrong_project",
            Self::Unreadable => "unreadable",
        }
    }
}

/// Compares a hex signature with the expected digest in constant time.
pub(super) fn check_signature(given_hex: &[u8], expected: &[u8]) -> Result<(), CallbackError> {
    match hex::decode(given_hex) {
        Ok(given) if bool::from(given.ct_eq(expected)) => Ok(()),
        _ => Err(CallbackError::BadSignature),
    }
}
