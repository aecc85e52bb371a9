//! Why a private Postgres did not start, in words that say what to do.

use std::io;
use std::path::{Path, PathBuf};

const INSTALL: &str = "install your system's Postgres (`apt install postgresql`, `dnf install \
    postgresql-server`, `pacman -S postgresql`, `brew install postgresql@17`) or give bangate a \
    database URL";

/// Each message is complete: it includes its cause.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot {action} {path}: {cause}")]
    Io { action: &'static str, path: PathBuf, cause: io::Error },
    #[error(
        "the data directory {0} is in use by another bangate: stop that one, or choose another \
         directory (replicas need a shared Postgres and its URL)"
    )]
    InUse(PathBuf),
    #[error("an earlier Postgres is still running on {0}: stop it, or try again once it has ended")]
    StillRunning(PathBuf),
    #[error(
        "Postgres refuses to run as root, and there is no `postgres` or `nobody` user to run it \
         as: run bangate as an ordinary user"
    )]
    NoAccount,
    #[error(
        "the data in {path} was written by Postgres {major}, which was not found: install it \
         (`apt install postgresql-{major}`, `brew install postgresql@{major}`), put its `bin` \
         folder on PATH, or convert the data with pg_upgrade"
    )]
    OtherVersion { path: PathBuf, major: u32 },
    #[error("found no usable Postgres 13 or newer, and could not fetch one ({0}): {INSTALL}")]
    NotInstalled(String),
    #[error("the Postgres that was downloaded to {path} does not run here ({cause}): {INSTALL}")]
    DoesNotRun { path: PathBuf, cause: String },
    #[error(
        "Postgres runs as user {uid} because it refuses to run as root, and that user cannot \
         reach {path}: choose a data directory elsewhere, or run bangate as an ordinary user"
    )]
    Unreachable { path: PathBuf, uid: u32 },
    #[error("the private Postgres {what}; its log ends:\n{log_tail}")]
    Failed { what: &'static str, log_tail: String },
}

/// For `map_err`: says what was being done, and to which file.
pub(super) fn cannot(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::Io { action, path: path.to_owned(), cause }
}
