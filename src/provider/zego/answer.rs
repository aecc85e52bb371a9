//! Reads ZEGO's answers, in which `Code` decides and not the HTTP status.

use serde_json::Value;

use crate::provider::call::{Listed, Listing, Response, Stream, UserPage};
use crate::provider::failure::{Failure, FailureKind, quotable};
use crate::provider::lenient;
use crate::rule::{Privileges, TargetParts};
use crate::time::Timestamp;

pub(super) const TITLE: &str = "ZEGO";
/// The values of `DisabledPrivilege`.
pub(super) const PRIVILEGES: [(i64, Privileges); 2] =
    [(1, Privileges::JOIN), (2, Privileges::PUBLISH)];

/// The `Data` of an answer that reports success.
pub(super) fn data(response: &Response, is_about_user_rules: bool) -> Result<Value, Failure> {
    let answer: Value = serde_json::from_slice(response.body()).unwrap_or_default();
    match lenient::integer(&answer["Code"]) {
        Some(0) => Ok(answer["Data"].clone()),
        Some(code) => {
            let said = quotable(answer["Message"].as_str().unwrap_or_default());
            let request_id = lenient::text(&answer["RequestId"]);
            Err(failure(code, &said, is_about_user_rules).with_request_id(request_id.as_deref()))
        }
        None => Err(Failure::from_status(TITLE, response)),
    }
}

pub(super) fn listing(response: &Response) -> Result<Listing, Failure> {
    let rules = entries(&data(response, true)?["RuleList"], listed)?;
    Ok(Listing { rules, provider_time: lenient::date_header(response) })
}

pub(super) fn streams(response: &Response) -> Result<Vec<Stream>, Failure> {
    entries(&data(response, false)?["StreamList"], stream)
}

pub(super) fn users(response: &Response) -> Result<UserPage, Failure> {
    let data = data(response, false)?;
    let users = entries(&data["UserList"], |entry| lenient::text(&entry["UserId"]))?;
    Ok(UserPage { users, next: lenient::text(&data["Marker"]), ..UserPage::default() })
}

/// One odd entry does not spoil the others.
fn entries<T>(list: &Value, read: impl Fn(&Value) -> Option<T>) -> Result<Vec<T>, Failure> {
    match list {
        Value::Array(entries) => Ok(entries.iter().filter_map(read).collect()),
        Value::Null => Ok(Vec::new()),
        _ => Err(Failure::unreadable(TITLE)),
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
            ..TargetParts::default()
        },
        privileges: PRIVILEGES.iter().filter(|(code, _)| is_listed(*code)).map(|it| it.1).collect(),
        expires_at: lenient::plausible(expires_at)?,
        created_at: None,
    })
}

fn stream(entry: &Value) -> Option<Stream> {
    Some(Stream { id: lenient::text(&entry["StreamId"])?, user: lenient::text(&entry["UserId"])? })
}

fn failure(code: i64, said: &str, is_about_user_rules: bool) -> Failure {
    use FailureKind::{AccountRefused, Full, Gone, OutcomeUnknown, Refused, RoomBusy};
    let (kind, name, message) = match code {
        // Nothing says that a call which failed inside ZEGO took no effect.
        1 | 123 | 124 | 154 | 100_000_015 => {
            (OutcomeUnknown, "provider_error", "ZEGO failed internally; bangate will try again")
        }
        206 => return Failure::rate_limited(TITLE),
        207 => (
            RoomBusy,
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
