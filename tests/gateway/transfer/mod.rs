//! `bangate import` and `bangate export`, as the real program.

mod choosing;
mod comments;
mod encodings;
mod feeds;
mod gateway;
mod headers;
mod hints;
mod hosts;
mod ids;
mod json;
mod names;
mod narrow_keys;
mod ranges;
mod reading;
mod repeats;
mod round_trip;
mod starts;
mod undo;
mod workbooks;

use tokio::process::Command;

use crate::support::*;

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

async fn active_users(app: &TestApp) -> Vec<Value> {
    app.all("/v1/rules?status=active").await.iter().map(|it| it["target"]["user"].clone()).collect()
}

const FOR_GOOD: &[&str] = &["--privileges", "join", "--permanent"];

fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}

/// Each target that a dry run gives, as `user`, `user@room`, `@room` or `[ip]`.
async fn targets(content: impl AsRef<[u8]>, flags: &[&str]) -> Vec<String> {
    let describe = |rule: &Value| {
        let part = |name| rule["target"][name].as_str();
        let room = part("room").map(|room| format!("@{room}")).unwrap_or_default();
        part("ip").map_or(format!("{}{room}", part("user").unwrap_or("")), |ip| format!("[{ip}]"))
    };
    read_for_good(content, flags).await.rules().iter().map(describe).collect()
}

async fn read_for_good(content: impl AsRef<[u8]>, flags: &[&str]) -> Run {
    read(content, &[FOR_GOOD, flags].concat()).await
}
