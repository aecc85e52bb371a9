//! Creates the database, and starts and stops the server on it. Everything here blocks.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};

use super::binaries::Binaries;
use super::blocking::poll;
use super::cluster::{self, Cluster, removed};
use super::error::{Error, cannot};
use super::scratch;
use super::supervisor::{Script, shell};

const SUPERUSER: &str = "postgres";
/// Only names the socket file: nothing listens on TCP.
const PORT: u16 = 5432;
const UNFINISHED_DATA: &str = "data.new";
const PID_FILE: &str = "postmaster.pid";
/// Long enough for recovery after a crash on a slow disk.
const START_LIMIT: Duration = Duration::from_secs(300);

/// How the server is tuned.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Without it, data survives a crash of Postgres but not one of the machine.
    pub fsync: bool,
    pub max_connections: u32,
}

impl Options {
    /// For many tests that share one server.
    pub const FOR_TESTS: Self = Self { fsync: false, max_connections: 300 };
}

impl Default for Options {
    fn default() -> Self {
        Self { fsync: true, max_connections: 100 }
    }
}

#[derive(Debug)]
pub(super) struct Server {
    // First, so that it stops before the cluster lets go of its folders.
    running: Option<Script>,
    cluster: Cluster,
    binaries: Binaries,
    options: Options,
}

impl Server {
    pub(super) fn launch(
        cluster: Cluster,
        binaries: Binaries,
        options: Options,
    ) -> Result<Self, Error> {
        let mut server = Self { running: None, cluster, binaries, options };
        if server.cluster.major()?.is_none() {
            server.create_database()?;
        }
        server.restart()?;
        Ok(server)
    }

    pub(super) fn url(&self) -> String {
        let socket_dir = self.cluster.scratch.path().as_os_str().as_encoded_bytes();
        let host = percent_encode(socket_dir, NON_ALPHANUMERIC);
        // Port and TLS mode are spelled out, or PGPORT and PGSSLMODE would fill them in.
        format!("postgres://{SUPERUSER}@{host}:{PORT}/postgres?sslmode=disable")
    }

    pub(super) fn crash(&mut self) {
        if let Some(running) = self.running.take() {
            running.quit();
        }
    }

    pub(super) fn restart(&mut self) -> Result<(), Error> {
        self.running = None;
        let mut command = self.supervised("postgres", cluster::DATA)?;
        self.remove_stale_locks()?;
        command
            .arg("-k")
            .arg(self.cluster.scratch.path())
            .arg("--listen_addresses=")
            .arg("--unix_socket_permissions=0700")
            .arg(format!("--port={PORT}"))
            .arg(format!("--fsync={}", self.options.fsync))
            .arg(format!("--max_connections={}", self.options.max_connections))
            // The log is never rotated, so routine events stay out of it.
            .arg("--log_checkpoints=off");
        let mut running = Script::spawn(command)?;
        let came_up = poll(START_LIMIT, || match running.exit_status() {
            Some(_) => Some(false),
            None => self.is_ready().then_some(true),
        });
        match came_up {
            Some(true) => {
                self.running = Some(running);
                Ok(())
            }
            Some(false) => Err(self.cluster.failure("stopped while starting")),
            None => Err(self.cluster.failure("took too long to start")),
        }
    }

    /// Builds the database under another name first, so an interrupted start leaves no half of one.
    fn create_database(&self) -> Result<(), Error> {
        let home = &self.cluster.home;
        let mut command = self.supervised("initdb", UNFINISHED_DATA)?;
        let unfinished = home.join(UNFINISHED_DATA);
        removed(fs::remove_dir_all(&unfinished), &unfinished)?;
        command
            .args(["--username", SUPERUSER, "--encoding=UTF8", "--locale=C"])
            .args(["--auth-local=trust", "--auth-host=reject"])
            .args((!self.options.fsync).then_some("--no-sync"));
        let mut initdb = Script::spawn(command)?;
        if !poll(START_LIMIT, || initdb.exit_status()).is_some_and(|status| status.success()) {
            return Err(self.cluster.failure("could not create its database"));
        }
        fs::rename(&unfinished, self.cluster.data())
            .and_then(|()| File::open(home)?.sync_all())
            .map_err(cannot("rename", &unfinished))
    }

    /// `program -D data` under `supervisor.sh`. The command holds the lock on the home folder.
    fn supervised(&self, program: &str, data: &str) -> Result<Command, Error> {
        let Cluster { account, scratch, .. } = &self.cluster;
        let home = self.cluster.home_for_postgres()?;
        let mut command = shell(*account, include_str!("supervisor.sh"));
        command
            .stdout(self.cluster.lock_home()?)
            .stderr(scratch.keep_alive().map_err(cannot("hold", scratch.path()))?)
            .arg(home.join(cluster::LOG))
            .arg(self.binaries.dir.join(program))
            .arg("-D")
            .arg(home.join(data));
        Ok(command)
    }

    /// Postgres trusts the process ID in its lock files, which after a reboot may be anyone's.
    /// Holding the home folder proves that no server of ours is left. One that somebody started
    /// by hand has its socket elsewhere, and keeps its lock.
    fn remove_stale_locks(&self) -> Result<(), Error> {
        let is_ours = |socket_dir: &str| socket_dir.contains(scratch::PREFIX);
        let pid_file = self.cluster.data().join(PID_FILE);
        if self.announcement().is_some_and(|(socket_dir, _)| is_ours(&socket_dir)) {
            removed(fs::remove_file(&pid_file), &pid_file)?;
        }
        let socket_lock = self.cluster.scratch.path().join(format!(".s.PGSQL.{PORT}.lock"));
        removed(fs::remove_file(&socket_lock), &socket_lock)
    }

    fn is_ready(&self) -> bool {
        self.announcement().is_some_and(|(socket_dir, status)| {
            Path::new(&socket_dir) == self.cluster.scratch.path() && status == "ready"
        })
    }

    /// The socket folder and the status: the fifth and eighth lines of the server's PID file.
    fn announcement(&self) -> Option<(String, String)> {
        let bytes = fs::read(self.cluster.data().join(PID_FILE)).ok()?;
        let text = String::from_utf8_lossy(&bytes);
        let line = |index| Some(text.lines().nth(index)?.trim().to_owned());
        Some((line(4)?, line(7)?))
    }
}
