//! Shell scripts that clean up when this process ends.
//!
//! Destructors do not run for a `static` or after SIGKILL, but the kernel always closes our pipes.
//! So each script waits for the end of its input. It has a process group of its own, which lets
//! the gateway finish its calls after Ctrl-C while Postgres is still there.

use std::io::{self, PipeWriter, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::Duration;

use super::account::Account;
use super::blocking::poll;
use super::error::{Error, cannot};

const SHELL: &str = "/bin/sh";
/// Longer than `supervisor.sh` waits for a clean shutdown.
const EXIT_LIMIT: Duration = Duration::from_secs(60);

pub(super) fn shell(account: Account, script: &str) -> Command {
    let mut command = account.command(SHELL);
    command.args(["-c", script, "bangate-postgres"]).process_group(0);
    command
}

/// A running script. Dropping it closes its input and waits for it to end.
#[derive(Debug)]
pub(super) struct Script {
    input: Option<PipeWriter>,
    child: Child,
}

impl Script {
    /// Takes the command so that our copies of the files it hands over are closed.
    pub(super) fn spawn(mut command: Command) -> Result<Self, Error> {
        let spawned = io::pipe().and_then(|(reader, writer)| {
            Ok(Self { child: command.stdin(reader).spawn()?, input: Some(writer) })
        });
        spawned.map_err(cannot("run", Path::new(SHELL)))
    }

    pub(super) fn share_input(&self) -> io::Result<PipeWriter> {
        let input = self.input.as_ref().ok_or(io::ErrorKind::BrokenPipe)?;
        input.try_clone()
    }

    pub(super) fn exit_status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().ok().flatten()
    }

    /// Has the supervisor stop its program with SIGQUIT, Postgres's immediate shutdown.
    pub(super) fn quit(mut self) {
        if let Some(input) = &mut self.input {
            // An error only says that it has ended already.
            let _ = input.write_all(b"QUIT\n");
        }
    }
}

impl Drop for Script {
    fn drop(&mut self) {
        self.input = None;
        if poll(EXIT_LIMIT, || self.child.try_wait().transpose()).is_none() {
            tracing::warn!(pid = self.child.id(), "the private Postgres has not stopped yet");
        }
    }
}
