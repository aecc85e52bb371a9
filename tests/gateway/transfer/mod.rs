//! `bangate import` and `bangate export`, as the real program.

mod encodings;
mod gateway;
mod reading;
mod repeats;
mod round_trip;

use std::process::Output;

use tokio::process::Command;

use crate::support::*;

struct Run {
    is_ok: bool,
    out: String,
    err: String,
}

impl Run {
    async fn of(command: &mut Command) -> Self {
        let Output { status, stdout, stderr } = command.output().await.unwrap();
        let (out, err) = (String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap());
        assert!(!err.contains("panicked"), "{err}");
        Self { is_ok: status.success(), out, err }
    }

    /// The standard output of a run that must have succeeded.
    #[track_caller]
    fn ok(self) -> String {
        assert!(self.is_ok, "{}{}", self.out, self.err);
        self.out
    }

    /// The rules that a dry run printed.
    #[track_caller]
    fn rules(self) -> Vec<Value> {
        self.ok().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    #[track_caller]
    fn fails_with(&self, words: &[&str]) {
        assert!(!self.is_ok, "it should fail with {words:?}: {}", self.out);
        for word in words {
            assert!(self.err.contains(word), "{word:?} is not in: {}", self.err);
        }
    }
}

fn command(name: &str, url: &str, key: &str) -> Command {
    let mut command = bangate();
    command.arg(name).env("BANGATE_URL", url).env("BANGATE_KEY", key);
    command
}

async fn with_file(mut command: Command, content: impl AsRef<[u8]>, flags: &[&str]) -> Run {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    Run::of(command.arg(file.path()).args(flags)).await
}

async fn import(api: &Api, content: impl AsRef<[u8]>, flags: &[&str]) -> Run {
    with_file(command("import", &api.url, WRITE_KEY), content, flags).await
}

async fn export(api: &Api, flags: &[&str]) -> Run {
    Run::of(command("export", &api.url, READ_KEY).args(flags)).await
}

/// A dry run without a key, which calls no gateway.
async fn read(content: impl AsRef<[u8]>, flags: &[&str]) -> Run {
    let mut command = bangate();
    command.args(["import", "--dry-run"]);
    with_file(command, content, flags).await
}

/// An app without providers, where only the stored rules matter.
async fn plain_app() -> TestApp {
    TestApp::setup().without("agora").without("zego").start().await
}

const FOR_GOOD: &[&str] = &["--privileges", "join", "--permanent"];

fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}
