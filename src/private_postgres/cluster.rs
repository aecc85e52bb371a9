//! The files of a private Postgres, and the locks that keep a second server off them.
//!
//! ```text
//! postgres.lock          held by the bangate that uses this directory
//! postgres/              belongs to the user Postgres runs as; locked while any of its processes lives
//! postgres/data/         the database; appears only once it is complete
//! postgres/server.log
//! ```

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::account::Account;
use super::binaries::parse_major;
use super::blocking::poll;
use super::error::{Error, cannot};
use super::scratch::Scratch;

pub(super) const DATA: &str = "data";
pub(super) const LOG: &str = "server.log";
const HOME: &str = "postgres";
const LOG_TAIL_BYTES: u64 = 4096;
const LOG_TAIL_LINES: usize = 15;
/// A lock outlives its owner for a moment in a child that has forked but not yet run its program.
const OWNER_EXIT_LIMIT: Duration = Duration::from_secs(1);
/// The Postgres of a killed bangate may still be shutting down.
const SERVER_EXIT_LIMIT: Duration = Duration::from_secs(60);

#[derive(Debug)]
pub(super) struct Cluster {
    pub(super) account: Account,
    pub(super) home: PathBuf,
    pub(super) scratch: Scratch,
    _owner_lock: Option<File>,
}

impl Cluster {
    /// Claims `data_dir`, or a temporary folder if there is none.
    pub(super) fn open(data_dir: Option<&Path>) -> Result<Self, Error> {
        let data_dir = data_dir
            .map(|dir| std::path::absolute(dir).map_err(cannot("use the data directory", dir)))
            .transpose()?;
        let owner_lock = data_dir.as_deref().map(claim).transpose()?;
        let home = data_dir.map(|dir| dir.join(HOME));
        let account = Account::choose(home.as_deref())?;
        let scratch = Scratch::create(account)?;
        let home = home.unwrap_or_else(|| scratch.path().join(HOME));
        account.create_private_dir(&home)?;
        Ok(Self { account, home, scratch, _owner_lock: owner_lock })
    }

    pub(super) fn data(&self) -> PathBuf {
        self.home.join(DATA)
    }

    /// The major version that wrote the data, if there is any.
    pub(super) fn major(&self) -> Result<Option<u32>, Error> {
        let data = self.data();
        if !data.try_exists().map_err(cannot("read", &data))? {
            return Ok(None);
        }
        let path = data.join("PG_VERSION");
        fs::read_to_string(&path)
            .and_then(|text| parse_major(&text).ok_or(io::Error::other("it holds no version")))
            .map(Some)
            .map_err(cannot("read", &path))
    }

    /// Opens and locks the home folder, once no earlier Postgres is left on it.
    pub(super) fn lock_home(&self) -> Result<File, Error> {
        let home = File::open(&self.home).map_err(cannot("open", &self.home))?;
        lock(home, &self.home, SERVER_EXIT_LIMIT)?.ok_or_else(|| Error::StillRunning(self.data()))
    }

    /// The home folder as Postgres can reach it.
    ///
    /// Under a folder such as `/root` an unprivileged user cannot follow the real path. Linux lets
    /// it start from the open folder that `supervisor.sh` passes on, with no permission changed.
    pub(super) fn home_for_postgres(&self) -> Result<&Path, Error> {
        let Account::Unprivileged { uid, .. } = self.account else {
            return Ok(&self.home);
        };
        let entered = self.account.command("test").arg("-x").arg(&self.home).status();
        if entered.is_ok_and(|status| status.success()) {
            Ok(&self.home)
        } else if Path::new("/proc/self/fd").is_dir() {
            Ok(Path::new("/proc/self/fd/9"))
        } else {
            let path = self.home.clone();
            Err(Error::Unreachable { path, uid })
        }
    }

    pub(super) fn failure(&self, what: &'static str) -> Error {
        let path = self.home.join(LOG);
        let log_tail = tail(&path)
            .unwrap_or_else(|error| format!("(cannot read {}: {error})", path.display()));
        Error::Failed { what, log_tail }
    }
}

fn claim(data_dir: &Path) -> Result<File, Error> {
    let created = DirBuilder::new().recursive(true).mode(0o700).create(data_dir);
    created.map_err(cannot("create the data directory", data_dir))?;
    let path = data_dir.join("postgres.lock");
    let file = File::options().create(true).append(true).open(&path);
    lock(file.map_err(cannot("open", &path))?, &path, OWNER_EXIT_LIMIT)?
        .ok_or_else(|| Error::InUse(data_dir.to_owned()))
}

/// `None` if someone else still holds the lock after `limit`.
fn lock(file: File, path: &Path, limit: Duration) -> Result<Option<File>, Error> {
    let locked = poll(limit, || match file.try_lock() {
        Ok(()) => Some(Ok(())),
        Err(TryLockError::WouldBlock) => None,
        Err(TryLockError::Error(error)) => Some(Err(error)),
    });
    Ok(locked.transpose().map_err(cannot("lock", path))?.map(|()| file))
}

fn tail(path: &Path) -> io::Result<String> {
    let mut file = File::open(path)?;
    let start = file.metadata()?.len().saturating_sub(LOG_TAIL_BYTES);
    file.seek(SeekFrom::Start(start))?;
    let mut bytes = Vec::new();
    file.take(LOG_TAIL_BYTES).read_to_end(&mut bytes)?;
    let text = String::from_utf8_lossy(&bytes);
    let mut lines: Vec<_> = text.lines().rev().take(LOG_TAIL_LINES).collect();
    lines.reverse();
    Ok(lines.join("\n"))
}

/// Takes the removal of something that was not there as a success.
pub(super) fn removed(outcome: io::Result<()>, path: &Path) -> Result<(), Error> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        outcome => outcome.map_err(cannot("remove", path)),
    }
}
