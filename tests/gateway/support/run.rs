//! A command that has run to its end.

use std::process::Output;

use serde_json::Value;
use tokio::process::Command;

use super::bangate;

pub struct Run {
    pub code: Option<i32>,
    pub is_ok: bool,
    pub out: String,
    pub err: String,
}

impl Run {
    pub async fn of(command: &mut Command) -> Self {
        let Output { status, stdout, stderr } = command.output().await.unwrap();
        let (out, err) = (String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap());
        assert!(!err.contains("panicked"), "{err}");
        Self { code: status.code(), is_ok: status.success(), out, err }
    }

    /// The standard output of a run that must have succeeded.
    #[track_caller]
    pub fn ok(self) -> String {
        assert!(self.is_ok, "{}{}", self.out, self.err);
        self.out
    }

    /// The rules that a dry run printed.
    #[track_caller]
    pub fn rules(self) -> Vec<Value> {
        self.ok().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    #[track_caller]
    pub fn fails_with(&self, words: &[&str]) {
        assert!(!self.is_ok, "it should fail with {words:?}: {}", self.out);
        for word in words {
            assert!(self.err.contains(word), "{word:?} is not in: {}", self.err);
        }
    }
}

/// A command that calls the gateway at `url`.
pub fn command(name: &str, url: &str, key: &str) -> Command {
    let mut command = bangate();
    command.arg(name).env("BANGATE_URL", url).env("BANGATE_KEY", key);
    command
}
