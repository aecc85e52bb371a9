//! Reads Agora's answers.

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::provider::call::{Listed, Listing, Reply, Response, RuleCall};
use crate::provider::failure::{Failure, FailureKind, quotable};
use crate::provider::lenient;
use crate::rule::{Privilege, TargetParts};
use crate::time::{self, Timestamp};

pub(super) const TITLE: &str = "Agora";

pub(super) fn privilege_name(privilege: Privilege) -> &'static str {
    match privilege {
        Privilege::Join => "join_channel",
        Privilege::PublishAudio => "publish_audio",
        Privilege::PublishVideo => "publish_video",
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Answer<'a> {
    status: Value,
    id: Value,
    message: Value,
    reason: Value,
    /// Left unparsed so that each entry can fail alone, and a long listing takes little memory.
    #[serde(borrow)]
    rules: Option<Vec<&'a RawValue>>,
}

/// For a call on rules, or with `None`, a removal.
pub(super) fn read(call: Option<&RuleCall>, response: &Response) -> Result<Reply, Failure> {
    let answer: Answer = serde_json::from_slice(response.body()).unwrap_or_default();
    let request_id = response.headers().get("x-request-id").and_then(|id| id.to_str().ok());
    if !response.status().is_success() || answer.status != "success" {
        return Err(failure(call, response, &answer).with_request_id(request_id));
    }
    match call {
        Some(RuleCall::Create { .. }) => match lenient::text(&answer.id).filter(|id| id != "0") {
            Some(id) => Ok(Reply::Created { id }),
            None => Err(Failure::unreadable(TITLE).with_request_id(request_id)),
        },
        Some(RuleCall::List { .. }) => {
            let entries = answer.rules.unwrap_or_default();
            let mut rules = Vec::new();
            // No rule is written in fewer bytes, so a list of junk cannot make this large.
            rules.reserve_exact(entries.len().min(response.body().len() / 50));
            rules.extend(entries.into_iter().filter_map(listed));
            Ok(Reply::Listing(Listing { rules, provider_time: lenient::date_header(response) }))
        }
        _ => Ok(Reply::Done),
    }
}

/// The `data` of a query about channels. Whatever else fails in one says nothing of the rules' API.
pub(super) fn query_data(response: &Response) -> Result<Value, Failure> {
    let answer: Value = serde_json::from_slice(response.body()).unwrap_or_default();
    if response.status().is_success() && answer["success"] == true && answer["data"].is_object() {
        return Ok(answer["data"].clone());
    }
    let mut failure = read(None, response).err().unwrap_or_else(|| Failure::unreadable(TITLE));
    if failure.kind == FailureKind::AccountRefused {
        failure.kind = FailureKind::Refused;
    }
    Err(failure)
}

fn listed(entry: &RawValue) -> Option<Listed> {
    let entry: Value = serde_json::from_str(entry.get()).ok()?;
    let names = entry["privileges"].as_array()?;
    let is_named =
        |privilege: &Privilege| names.iter().any(|name| name == privilege_name(*privilege));
    // An unused field may be listed as 0. A channel can be called "0", but only as a string.
    let used = |field: &str| lenient::text(&entry[field]).filter(|_| entry[field] != 0);
    Some(Listed {
        id: Some(lenient::text(&entry["id"])?),
        target: TargetParts {
            user: used("uid").filter(|uid| uid != "0" || entry["str_uid"] == true),
            room: used("cname"),
            ip: used("ip").filter(|ip| ip != "0"),
            ..TargetParts::default()
        },
        privileges: Privilege::ALL.into_iter().filter(is_named).collect(),
        expires_at: timestamp(&entry["ts"])?,
        created_at: timestamp(&entry["createAt"]),
    })
}

fn timestamp(value: &Value) -> Option<Timestamp> {
    time::parse_timestamp(value.as_str()?).ok()
}

fn failure(call: Option<&RuleCall>, response: &Response, answer: &Answer) -> Failure {
    let words: Vec<String> =
        [&answer.message, &answer.reason].into_iter().filter_map(lenient::text).collect();
    let said = quotable(&words.join(": "));
    let mentions = |phrase: &str| said.to_lowercase().contains(phrase);
    let names_a_rule = matches!(call, Some(RuleCall::Renew { .. } | RuleCall::Delete { .. }));
    let account = |code, message: &str| Failure::new(FailureKind::AccountRefused, code, message);
    match response.status().as_u16() {
        401 => account(
            "bad_credentials",
            "Agora refused the credentials: `customer_id` and `customer_secret` are the RESTful API \
             pair from Agora's console, not the App ID and its certificate. If they are right, \
             check `app_id`: Agora can answer the same for an App ID that it does not know",
        ),
        403 => account(
            "forbidden",
            &format!(
                "Agora does not allow this customer to ban in this project ({said}): check `app_id`"
            ),
        ),
        // "No such rule for this appid" is about the rule, and must not pause the account.
        400 | 404 if mentions("appid") && !(names_a_rule && mentions("rule")) => {
            account("unknown_app", "Agora does not know this `app_id` under this customer")
        }
        400 | 404 if said.is_empty() || mentions("no route matched") => {
            Failure::from_status(TITLE, response)
        }
        // What Agora says about an ID that is gone is not documented, but besides the App ID there
        // is nothing else in these calls to object to.
        400 | 404 if names_a_rule => {
            Failure::new(FailureKind::Gone, "gone", "Agora has no such rule")
        }
        400 | 404 | 415 => {
            Failure::new(FailureKind::Refused, "refused", format!("Agora refused the call: {said}"))
        }
        _ => Failure::from_status(TITLE, response),
    }
}
