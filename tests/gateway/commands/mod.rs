//! The commands, as real processes. `doctor`, `import` and `export` have modules of their own.

#[cfg(target_os = "linux")]
mod demo;
mod moderate;
mod serve;

use tokio::process::Command;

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
