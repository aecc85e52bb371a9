//! Why a caller's request was not carried out.

use crate::plan::Rejection;
use crate::provider::Failure;
use crate::store;

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("there is no such {0}")]
    NotFound(&'static str),
    #[error("the rule has ended and can no longer be changed")]
    Ended,
    #[error(
        "a rule on them is active or still held at a provider, or a kick is under way: lift it, and wait until it is released"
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
        }
    }
}
