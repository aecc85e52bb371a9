//! Reads ZEGO's answers, in which `Code` decides and not the HTTP status.

use serde_json::Value;

use super::{PRIVILEGES, TITLE};
use crate::provider::failure::quotable;
use crate::provider::{
    Call, Failure, FailureKind, Listed, Listing, Reply, Response, Stream, lenient,
};
use crate::rule::TargetParts;
use crate::time::Timestamp;

pub(super) fn read(call: &Call, response: &Response) -> Result<Reply, Failure> {
    let answer: Value = serde_json::from_slice(response.body()).unwrap_or_default();
    let entries = |list: &str| match &answer["Data"][list] {
        Value::Array(entries) => Ok(entries.iter()),
        Value::Null => Ok([].iter()),
        _ => Err(Failure::unreadable(TITLE)),
    };
    match (lenient::integer(&answer["Code"]), call) {
        (Some(0), Call::List { .. }) => Ok(Reply::Listing(Listing {
            rules: entries("RuleList")?.filter_map(listed).collect(),
            provider_time: lenient::date_header(response),
        })),
        (Some(0), Call::ListStreams { .. }) => {
            Ok(Reply::Streams(entries("StreamList")?.filter_map(stream).collect()))
        }
        (Some(0), _) => Ok(Reply::Done),
        (Some(code), _) => {
            Err(failure(call, code, &quotable(answer["Message"].as_str().unwrap_or_default()))
                .with_request_id(lenient::text(&answer["RequestId"]).as_deref()))
        }
        (None, _) => Err(Failure::from_status(TITLE, response)),
    }
}

fn listed(entry: &Value) -> Option<Listed> {
    let codes = entry["DisabledPrivilegeList"].as_array()?;
    let is_listed = |code: i64| codes.iter().any(|listed| lenient::integer(listed) == Some(code));
    let expires_at = Timestamp::from_timestamp(lenient::integer(&entry["ExpireTime"])?, 0)?;
    Some(Listed {
        id: None,
        target: TargetParts {
            user: lenient::text(&entry["UserId"]),
            room: lenient::text(&entry["RoomId"]),
            ip: lenient::text(&entry["IP"]),
        },
        privileges: PRIVILEGES.iter().filter(|(code, _)| is_listed(*code)).map(|it| it.1).collect(),
        expires_at: lenient::plausible(expires_at)?,
        created_at: None,
    })
}

fn stream(entry: &Value) -> Option<Stream> {
    Some(Stream { id: lenient::text(&entry["StreamId"])?, user: lenient::text(&entry["UserId"])? })
}

fn failure(call: &Call, code: i64, said: &str) -> Failure {
    let is_about_user_rules = match call {
        Call::Create { subject, .. } | Call::Delete { subject, .. } => subject.target().is_some(),
        _ => matches!(call, Call::List { .. }),
    };
    use FailureKind::{AccountRefused, Full, Gone, OutcomeUnknown, Refused, RoomRateLimited};
    let (kind, name, message) = match code {
        // Nothing says that a call which failed inside ZEGO took no effect.
        1 | 123 | 124 | 154 | 100_000_015 => {
            (OutcomeUnknown, "provider_error", "ZEGO failed internally; bangate will try again")
        }
        206 => return Failure::rate_limited(TITLE),
        207 => (
            RoomRateLimited,
            "rate_limited",
            "ZEGO says that calls about this room come too fast; bangate will try again",
        ),
        50123 => (Full, "full", "ZEGO holds as many rules of this kind as it allows"),
        50124 => (Gone, "gone", "ZEGO has no such rule"),
        104 | 5018 | 5024 | 50001 => (Gone, "gone", "ZEGO has no such room"),
        138 => (Gone, "gone", "ZEGO has no such stream"),
        105 | 50003 => (Gone, "gone", "the user is not in that ZEGO room"),
        9 | 100_000_017 if !is_about_user_rules => (
            Refused,
            "feature_off",
            "ZEGO has not switched kicks or stream rules on for this AppId: ask ZEGO support to",
        ),
        9 | 100_000_017 => (
            AccountRefused,
            "feature_off",
            "ZEGO has not switched ban rules on for this AppId: ask ZEGO support to",
        ),
        100_000_004 => (
            AccountRefused,
            "clock_skew",
            "ZEGO finds the signature expired: the clock of the database server, which bangate \
             goes by, is more than 10 minutes off",
        ),
        100_000_005 => (
            AccountRefused,
            "bad_credentials",
            "ZEGO finds the signature wrong: `server_secret` must be the ServerSecret of this \
             AppId, not its AppSign or callback secret",
        ),
        100_000_010 | 100_000_011 => {
            (AccountRefused, "unknown_app", "ZEGO does not know this `app_id`")
        }
        100_000_016 => (
            AccountRefused,
            "wrong_is_test",
            "ZEGO has this AppId in the other environment: set `is_test`, or flip it",
        ),
        _ => {
            return Failure::new(
                Refused,
                "refused",
                format!("ZEGO refused the call: {said} (code {code})"),
            );
        }
    };
    Failure::new(kind, name, format!("{message} (code {code})"))
}
