//! How an account behaves where its provider's documentation is silent.
//!
//! The gateway is right either way, so none of this is a failure. Caps are not tried, because
//! reaching one would crowd out real bans.

use serde_json::Value;

use super::caller::{Caller, LEASE_SECONDS};
use super::report::{Report, Verdict};
use crate::provider::{Failure, FailureKind, Response, RuleCall};
use crate::rule::Privileges;

pub(super) fn of_an_empty_listing(answer: Option<&Response>, report: &mut Report) {
    let Some(body) = answer.and_then(json) else { return };
    let is_list = |value: &Value| value.is_null() || value.is_array();
    let lists: Vec<String> = objects(&body).into_iter().flat_map(|it| shown(it, is_list)).collect();
    let message = match lists.is_empty() {
        true => "leaves the list out".into(),
        false => format!("has {}", lists.join(", ")),
    };
    report.add(Verdict::Note, "empty-listing", message);
}

/// Reads the last answer, which lists the test rule.
pub(super) fn of_a_listed_rule(caller: &Caller, report: &mut Report) {
    let Some(body) = caller.answer.as_ref().and_then(json) else { return };
    let is_ours = |entry: &&Object| entry.values().any(|value| *value == *caller.room);
    let Some(entry) = objects(&body).into_iter().find(is_ours) else { return };
    let unused = shown(entry, |value| value.is_null() || *value == 0 || *value == "");
    let message = match unused.is_empty() {
        true => "are left out".into(),
        false => format!("are listed as {}", unused.join(", ")),
    };
    report.add(Verdict::Note, "unused-fields", message);
}

/// The test rule is in force and denies `join`. `id` is its ID, where rules have one.
pub(super) async fn of_a_second_write(
    caller: &mut Caller<'_>,
    report: &mut Report,
    id: Option<&String>,
) {
    if id.is_none() {
        let rewritten = async {
            caller.create(Privileges::PUBLISH, LEASE_SECONDS).await?;
            Ok(match caller.own_rules().await?.pop().map(|rule| rule.privileges) {
                Some(Privileges::PUBLISH) => "replaces the rule's privileges",
                Some(Privileges::ALL) => "adds to the rule's privileges",
                _ => "is accepted, but the listing does not show it",
            })
        };
        return note(report, "second-write", rewritten.await);
    }
    let twin = caller.create(Privileges::JOIN, LEASE_SECONDS).await.map(|twin| {
        if twin.as_ref() == id { "returns the first rule's ID" } else { "makes a second rule" }
    });
    note(report, "same-create", twin);
    if !caller.is_unsure {
        let mixed = match caller.create(Privileges::ALL, LEASE_SECONDS).await {
            Ok(_) => Ok("join and publish may share a rule"),
            Err(it) if it.kind == FailureKind::Refused => {
                Ok("join and publish may not share a rule")
            }
            Err(failure) => Err(failure),
        };
        note(report, "mixed-rule", mixed);
    }
}

pub(super) async fn of_a_deleted_rule(
    caller: &mut Caller<'_>,
    report: &mut Report,
    id: Option<String>,
) {
    let verdict = |outcome: Result<(), Failure>| match outcome {
        Ok(()) => Ok("a call on a deleted rule is answered with success"),
        Err(it) if it.kind == FailureKind::Gone => {
            Ok("a call on a deleted rule is refused as gone")
        }
        Err(failure) => Err(failure),
    };
    if let Some(id) = id.clone() {
        let renewal = RuleCall::Renew { id: id.clone(), lease_seconds: LEASE_SECONDS };
        let renewed = caller.call(&renewal).await.map(drop);
        // It might have brought the rule back.
        caller.remember(Some(id));
        note(report, "renew-again", verdict(renewed));
    }
    note(report, "delete-again", verdict(caller.delete(id).await));
}

fn note(report: &mut Report, step: &'static str, seen: Result<&str, Failure>) {
    match seen {
        Ok(habit) => report.add(Verdict::Note, step, habit),
        Err(failure) => report.add_failure(Verdict::Warning, step, failure),
    }
}

type Object = serde_json::Map<String, Value>;

fn json(answer: &Response) -> Option<Value> {
    serde_json::from_slice(answer.body()).ok()
}

/// Every object in the value, at any depth.
fn objects(value: &Value) -> Vec<&Object> {
    match value {
        Value::Object(it) => std::iter::once(it).chain(it.values().flat_map(objects)).collect(),
        Value::Array(items) => items.iter().flat_map(objects).collect(),
        _ => Vec::new(),
    }
}

/// The chosen fields as `name=value`. Only empty values are shown, so no secret can be among them.
fn shown(object: &Object, choose: impl Fn(&Value) -> bool) -> Vec<String> {
    let is_empty = |value: &Value| value.as_array().is_none_or(Vec::is_empty);
    let fields = object.iter().filter(|(_, value)| choose(value) && is_empty(value));
    fields.take(8).map(|(name, value)| format!("{name:.32}={value}")).collect()
}
