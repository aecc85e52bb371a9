//! The native API: what it accepts, what it refuses, and what it answers.

mod access;
mod bad_input;
mod batch;
mod events;
mod framework;
mod idempotency;
mod listing;
mod log;
#[cfg(target_os = "linux")]
mod memory;
mod outage;
mod protected_ids;
mod rules;
mod shares;

use reqwest::Method;

use crate::support::*;

/// An app without providers, for what does not depend on them.
fn alone() -> Setup {
    TestApp::setup().without("agora").without("zego")
}

/// A valid rule, with these fields added or replaced.
fn rule_with(fields: Value) -> Value {
    let mut rule = user_ban(7, &["join"], "1h");
    rule.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    rule
}

fn path(rule: &Value) -> String {
    format!("/v1/rules/{}", rule["id"].as_str().unwrap())
}

/// The value at `pointer` in each item of a list.
fn column<'a>(items: impl IntoIterator<Item = &'a Value>, pointer: &str) -> Value {
    items.into_iter().map(|item| item.pointer(pointer).cloned()).collect()
}

fn data(page: &Value) -> &[Value] {
    page["data"].as_array().unwrap()
}

/// `line` is a method and a path.
async fn send(api: &Api, line: &str, body: impl Into<reqwest::Body>) -> Answer {
    let (method, path) = line.split_once(' ').unwrap();
    Answer::of(api.request(method.parse::<Method>().unwrap(), path).body(body)).await
}

/// The answer must be a well-formed problem with this status and code.
#[track_caller]
fn problem(answer: Answer, status: u16, code: &str) -> Value {
    assert_eq!((answer.status, &answer.body["code"]), (status, &json!(code)), "{}", answer.text);
    assert_eq!(answer.headers["content-type"], "application/problem+json");
    assert_eq!(answer.body["status"], status);
    answer.body
}

/// The answer must refuse exactly one field, and name this cause.
#[track_caller]
fn invalid(answer: Answer, pointer: &str, cause: &str) {
    let body = problem(answer, 422, "invalid");
    assert_eq!(column(body["errors"].as_array().unwrap(), "/pointer"), json!([pointer]), "{body}");
    assert!(body["errors"][0]["detail"].as_str().unwrap().contains(cause), "{cause}: {body}");
}
