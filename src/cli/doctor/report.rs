//! The findings, as a line for each step or as one JSON document.

use std::io::Write;

use serde::Serialize;

use crate::provider::{Failure, FailureKind};

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Verdict {
    Ok,
    /// How the account behaves where either way is fine.
    Note,
    Warning,
    Failed,
}

#[derive(Serialize)]
struct Step {
    subject: String,
    step: &'static str,
    status: Verdict,
    message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    code: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    request_id: Option<String>,
}

pub(super) struct Report {
    is_json: bool,
    subject: String,
    steps: Vec<Step>,
}

impl Report {
    pub fn new(is_json: bool) -> Self {
        Self { is_json, subject: String::new(), steps: Vec::new() }
    }

    /// Names what the next steps concern.
    pub fn about(&mut self, subject: &str) -> &mut Self {
        subject.clone_into(&mut self.subject);
        self
    }

    pub fn add(&mut self, status: Verdict, step: &'static str, message: impl Into<String>) {
        let (subject, message) = (self.subject.clone(), message.into());
        self.push(Step { subject, step, status, message, code: None, request_id: None });
    }

    pub fn add_failure(&mut self, status: Verdict, step: &'static str, failure: Failure) {
        let cure = match failure.kind {
            FailureKind::Retry => ": check `endpoints`, the network and any proxy",
            FailureKind::OutcomeUnknown => {
                ": try again, and if it stays so, check `endpoints`, `timeout` and the provider"
            }
            FailureKind::Full => ": delete rules that are no longer needed, or have the cap raised",
            _ => "",
        };
        self.push(Step {
            subject: self.subject.clone(),
            step,
            status,
            // That promise is the gateway's.
            message: failure.message.replace("; bangate will try again", "") + cure,
            code: Some(failure.code),
            request_id: failure.request_id,
        });
    }

    fn push(&mut self, step: Step) {
        if !self.is_json {
            let status = match step.status {
                Verdict::Ok => "ok",
                Verdict::Note => "note",
                Verdict::Warning => "warning",
                Verdict::Failed => "FAILED",
            };
            let Step { subject, step: name, message, request_id, .. } = &step;
            let request = request_id.as_ref().map(|id| format!(" [request {id}]"));
            let request = request.unwrap_or_default();
            let line = format!("{status:<7}  {subject:<13}  {name:<14}  {message}{request}");
            print(&line.replace(char::is_control, " "));
        }
        self.steps.push(step);
    }

    /// Whether nothing failed.
    pub fn finish(self) -> bool {
        let count = |status| self.steps.iter().filter(|step| step.status == status).count();
        let (failures, warnings) = (count(Verdict::Failed), count(Verdict::Warning));
        print(&match (failures, warnings) {
            _ if self.is_json => {
                format!("{:#}", serde_json::json!({"ok": failures == 0, "steps": self.steps}))
            }
            (0, 0) => "\nNo failures or warnings.".into(),
            _ => format!("\nFailures: {failures}. Warnings: {warnings}."),
        });
        failures == 0
    }
}

/// A closed pipe must not end the program before it has cleaned up.
fn print(line: &str) {
    let _ = writeln!(std::io::stdout(), "{line}");
}
