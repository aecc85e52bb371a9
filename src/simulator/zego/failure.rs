//! Why ZEGO refuses a call, and the code that it gives.

use serde_json::Value;

/// The `Data` of an answer; `null` for none.
pub(super) type Outcome = Result<Value, Failure>;

pub(super) enum Failure {
    Invalid(&'static str),
    TooLong(&'static str),
    FeatureOff,
    AppRate,
    RoomRate,
    Full,
    NoRule,
    NoRoom,
    NoUser,
    NoStream,
    TooManyUsers,
    UnknownAction,
    SignatureExpired,
    SignatureWrong,
    UnknownAppId,
    WrongIsTest,
}

impl Failure {
    pub fn code_and_message(&self, long_codes: bool) -> (u32, String) {
        let either = |short, long| if long_codes { long } else { short };
        let (code, message) = match self {
            Self::Invalid(name) => return (2, format!("invalid parameter {name}")),
            Self::TooLong(name) => return (3, format!("parameter {name} is too long")),
            Self::FeatureOff => (either(9, 100_000_017), "feature not enabled"),
            Self::AppRate => (206, "app rate limit exceeded"),
            Self::RoomRate => (207, "room rate limit exceeded"),
            Self::Full => (50_123, "rule count exceeds the limit"),
            Self::NoRule => (50_124, "rule does not exist"),
            Self::NoRoom => (either(104, 50_001), "room does not exist"),
            Self::NoUser => (either(105, 50_003), "user is not online"),
            Self::NoStream => (138, "stream does not exist"),
            Self::TooManyUsers => (50_011, "too many users"),
            Self::UnknownAction => (100_000_007, "unsupported action"),
            Self::SignatureExpired => (100_000_004, "signature expired"),
            Self::SignatureWrong => (100_000_005, "signature error"),
            Self::UnknownAppId => (100_000_010, "unknown AppId"),
            Self::WrongIsTest => (100_000_016, "wrong IsTest"),
        };
        (code, message.to_owned())
    }
}
