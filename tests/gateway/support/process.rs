//! The real program, for what only a process shows: signals, exit codes and logs.

use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::Pid;
use serde_json::Value;
use tempfile::TempDir;
use tokio::process::{Child, Command};

use super::{Api, eventually};

const SETTINGS: &str = "bangate.toml";

/// The binary that was built with these tests.
pub fn present_binary() -> PathBuf {
    env!("CARGO_BIN_EXE_bangate").into()
}

/// The binary of the last release, which `BANGATE_RELEASED` must name.
pub fn released_binary() -> PathBuf {
    let path = std::env::var_os("BANGATE_RELEASED").expect("set BANGATE_RELEASED to a binary");
    std::fs::canonicalize(path).expect("BANGATE_RELEASED should name a file")
}

/// The program, with none of the tester's own settings.
pub fn bangate() -> Command {
    isolated(&present_binary())
}

fn isolated(binary: &Path) -> Command {
    let mut command = Command::new(binary);
    for (name, _) in std::env::vars_os() {
        if name.to_string_lossy().starts_with("BANGATE")
            || name == "DATABASE_URL"
            || name == "RUST_LOG"
        {
            command.env_remove(name);
        }
    }
    command.stdin(Stdio::null()).kill_on_drop(true);
    command
}

/// `bangate serve`, killed when dropped.
pub struct Process {
    pub api: Api,
    child: Child,
    log: PathBuf,
    folder: TempDir,
}

impl Process {
    /// Logs at the most verbose level, so that a test of the log sees all that could ever be in it.
    pub async fn serve(toml: &str) -> Self {
        Self::serve_logging(toml, "trace").await
    }

    /// An empty `filter` is the default one.
    pub async fn serve_logging(toml: &str, filter: &str) -> Self {
        Self::serve_binary(&present_binary(), toml, filter).await
    }

    pub async fn serve_binary(binary: &Path, toml: &str, filter: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (config, log) = (folder.path().join(SETTINGS), folder.path().join("log"));
        std::fs::write(&config, toml).unwrap();
        let mut command = isolated(binary);
        command
            .arg("serve")
            .arg("--config")
            .arg(config)
            .env("RUST_LOG", filter)
            .current_dir(folder.path());
        let mut child = command.stderr(std::fs::File::create(&log).unwrap()).spawn().unwrap();
        let mut address = None;
        eventually("the gateway listens", async || {
            let text = std::fs::read_to_string(&log).unwrap();
            assert!(child.try_wait().unwrap().is_none(), "the gateway exited: {text}");
            let mut lines =
                text.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
            address = lines.find_map(|line| line["address"].as_str()?.parse().ok());
            address.is_some()
        })
        .await;
        let api = Api::new(address.unwrap());
        api.until_ready().await;
        Self { api, child, log, folder }
    }

    /// Replaces the file that it was started with.
    pub fn write_settings(&self, toml: &str) {
        std::fs::write(self.folder.path().join(SETTINGS), toml).unwrap();
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    pub fn id(&self) -> u32 {
        self.child.id().expect("it is running")
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.id() as i32), signal).unwrap();
    }

    /// Returns once all its threads have stopped. On a busy machine they run on after the signal.
    pub fn stall(&self) {
        self.signal(Signal::SIGSTOP);
        let status = waitpid(Pid::from_raw(self.id() as i32), Some(WaitPidFlag::WUNTRACED));
        assert!(matches!(status, Ok(WaitStatus::Stopped(..))), "{status:?}");
    }

    pub async fn exit_status(&mut self) -> ExitStatus {
        eventually("the gateway exits", async || self.child.try_wait().unwrap().is_some()).await;
        self.child.wait().await.unwrap()
    }
}
