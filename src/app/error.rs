//! Why a caller's request was not carried out.

use crate::config::Role;
use crate::plan::Rejection;
use crate::provider::Failure;
use crate::rule::Forbidden;
use crate::store;

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("there is no such {0}")]
    NotFound(&'static str),
    #[error("the rule has ended and can no longer be changed")]
    Ended,
    #[error(
        "a rule that names them is active or still held at a provider, or a kick is under way: lift it, and wait until it is released"
    )]
    InForce,
    #[error("the rules are still being loaded")]
    NotReady,
    #[error("the target is protected in this app's settings")]
    Protected,
    #[error("one of the IDs belongs to a user who is protected in this app's settings")]
    ProtectedId,
    #[error("no provider of this app can express the target: {0}")]
    Unsupported(String),
    #[error("this Idempotency-Key was used for a different request")]
    KeyReused,
    #[error("the rule has changed since that version: read it again")]
    Changed,
    /// The name of a field of the request, and what is wrong with it.
    #[error("{1}")]
    Invalid(&'static str, &'static str),
    #[error("this needs a key with the role {}", format!("{:?}", .0).to_lowercase())]
    Role(Role),
    #[error("{0}")]
    Forbidden(Forbidden),
    #[error("this key is suspended, and can change nothing until an admin resumes it")]
    Suspended,
    #[error("this key is at its max_rules_per_minute: try again in {0} s")]
    QuotaExceeded(u32),
    #[error("{matching} rules match, which is more than at_most, so none was lifted")]
    TooMany { matching: i64 },
    #[error("too many requests are waiting")]
    Overloaded,
    #[error("the database did not answer: a change may or may not have been stored")]
    Database,
    #[error("{0}")]
    Provider(Failure),
}

impl From<store::Error> for Error {
    fn from(error: store::Error) -> Self {
        tracing::warn!(%error, "the database failed a request");
        Self::Database
    }
}

impl From<Rejection> for Error {
    fn from(rejection: Rejection) -> Self {
        match rejection {
            Rejection::NoSuchRule => Self::NotFound("rule"),
            Rejection::Ended => Self::Ended,
            Rejection::Protected => Self::Protected,
            Rejection::KeyReused => Self::KeyReused,
            Rejection::Changed => Self::Changed,
            Rejection::CannotGainExcept => Self::Invalid(
                "except",
                "cannot be given to a rule that was made without it: make a new rule",
            ),
            Rejection::StaysALock => {
                Self::Invalid("privileges", "must stay only join, since the rule is a lock")
            }
            Rejection::Forbidden(cause) => Self::Forbidden(cause),
            Rejection::Suspended => Self::Suspended,
            Rejection::QuotaExceeded(seconds) => Self::QuotaExceeded(seconds),
        }
    }
}
