//! `bangate doctor`, as the real program, against the simulators.

mod accounts;
mod clean_up;
mod database;
mod livekit;

use std::process::Stdio;

use bangate::simulator::{agora, zego};
use tempfile::TempDir;
use tokio::process::Child;

use crate::support::*;

const PASSWORD: &str = "a-password-that-must-not-show";
const WRONG_SECRET: &str = "a-wrong-secret-that-must-not-show";

struct Doctor {
    child: Child,
    _folder: TempDir,
}

impl Doctor {
    /// [`Setup::toml`] leaves out any provider that has no simulator.
    fn start(setup: &Setup, flags: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("bangate.toml"), setup.toml()).unwrap();
        let mut command = bangate();
        command.args(["doctor", "--config", "bangate.toml"]).args(flags).current_dir(&folder);
        command.env("RUST_LOG", "trace").stdout(Stdio::piped()).stderr(Stdio::piped());
        Self { child: command.spawn().unwrap(), _folder: folder }
    }

    /// Whether it succeeded, and what it printed, in which there is never a secret.
    async fn output(self) -> (bool, String) {
        let output = self.child.wait_with_output().await.unwrap();
        let printed = String::from_utf8(output.stdout).unwrap();
        let all = printed.clone() + &String::from_utf8(output.stderr).unwrap();
        let credentials = [agora::CUSTOMER_ID, agora::CUSTOMER_SECRET, zego::SERVER_SECRET];
        let others = [ADMIN_KEY, PASSWORD, WRONG_SECRET, "Signature=", "panicked"];
        for secret in credentials.into_iter().chain(others) {
            assert!(!all.contains(secret), "{all}");
        }
        (output.status.success(), printed)
    }

    async fn findings(self) -> Findings {
        let (is_ok, printed) = self.output().await;
        let report: Value = serde_json::from_str(&printed).unwrap();
        assert_eq!(report["ok"], is_ok, "{printed}");
        Findings { is_ok, report }
    }
}

struct Findings {
    is_ok: bool,
    report: Value,
}

impl Findings {
    #[track_caller]
    fn expect(&self, subject: &str, step: &str, status: &str, words: &str) {
        let mut steps = self.report["steps"].as_array().unwrap().iter();
        let is_there = steps.any(|it| {
            [&it["subject"], &it["step"], &it["status"]] == [subject, step, status]
                && it["message"].as_str().unwrap().contains(words)
        });
        assert!(is_there, "no {status} {subject} {step} with {words:?}: {:#}", self.report);
        assert!(status != "failed" || !self.is_ok);
    }
}

async fn examine(setup: &Setup) -> Findings {
    Doctor::start(setup, &["--json"]).findings().await
}
