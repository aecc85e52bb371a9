//! The commands, as real processes. `doctor`, `import` and `export` have modules of their own.

#[cfg(target_os = "linux")]
mod demo;
mod hosts;
mod keys;
mod moderate;
mod search;
mod serve;

use tokio::process::Command;

use crate::support::{Api, Run, Value, WRITE_KEY, command};

/// `line` is split at spaces.
async fn run(api: &Api, line: &str) -> Run {
    run_as(api, WRITE_KEY, line).await
}

async fn run_as(api: &Api, key: &str, line: &str) -> Run {
    let (name, flags) = line.split_once(' ').unwrap_or((line, ""));
    Run::of(command(name, &api.url, key).args(flags.split_whitespace())).await
}

async fn json_of(api: &Api, line: &str) -> Value {
    let run = run(api, &format!("{line} --json")).await;
    serde_json::from_str(&run.out).unwrap_or_else(|_| panic!("{line}: {}{}", run.out, run.err))
}

#[track_caller]
fn assert_has_row(output: &str, start: &[&str]) {
    let has_row =
        output.lines().any(|it| it.split_whitespace().take(start.len()).eq(start.iter().copied()));
    assert!(has_row, "no row starts with {start:?} in:\n{output}");
}

#[track_caller]
fn assert_says(output: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(output.contains(part), "{part:?} is not in:\n{output}"));
}

/// Runs a command that must fail, and returns what it said.
async fn failure_of(command: &mut Command) -> String {
    let output = command.output().await.unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(1), "{said}");
    said
}

/// Runs a command that must succeed, and returns what it printed.
async fn output_of(command: &mut Command) -> String {
    let output = command.output().await.unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
