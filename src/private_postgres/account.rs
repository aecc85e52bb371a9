//! The user that Postgres runs as: ourselves, unless we are root, which Postgres refuses.

use std::ffi::OsStr;
use std::fs::{DirBuilder, metadata};
use std::io::ErrorKind;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, lchown};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use nix::unistd::{User, geteuid};

use super::error::{Error, cannot};

#[derive(Clone, Copy, Debug)]
pub(super) enum Account {
    Ours,
    Unprivileged { uid: u32, gid: u32 },
}

impl Account {
    /// Data that exists stays with its owner, even if a better user has been added since.
    pub(super) fn choose(existing_data: Option<&Path>) -> Result<Self, Error> {
        if !geteuid().is_root() {
            return Ok(Self::Ours);
        }
        let owner =
            existing_data.and_then(|path| metadata(path).ok()).map(|data| (data.uid(), data.gid()));
        let users = ["postgres", "nobody"]
            .into_iter()
            .filter_map(|name| User::from_name(name).ok().flatten())
            .map(|user| (user.uid.as_raw(), user.gid.as_raw()));
        owner
            .into_iter()
            .chain(users)
            .find(|(uid, _)| *uid != 0)
            .map(|(uid, gid)| Self::Unprivileged { uid, gid })
            .ok_or(Error::NoAccount)
    }

    /// A command that shares no stream, working directory, locale or `PG*` variable with us.
    pub(super) fn command(self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .env_clear()
            .envs(std::env::vars_os().filter(|(name, _)| name == "LD_LIBRARY_PATH"))
            .env("PATH", helper_path())
            .env("LC_ALL", "C")
            .env("TZ", "UTC")
            .current_dir("/")
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        if let Self::Unprivileged { uid, gid } = self {
            command.uid(uid).gid(gid);
        }
        command
    }

    /// Creates a folder for this account alone, unless it exists.
    pub(super) fn create_private_dir(self, path: &Path) -> Result<(), Error> {
        match DirBuilder::new().mode(0o700).create(path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            created => created.map_err(cannot("create", path))?,
        }
        self.take_ownership(path)
    }

    pub(super) fn take_ownership(self, path: &Path) -> Result<(), Error> {
        match self {
            Self::Ours => Ok(()),
            Self::Unprivileged { uid, gid } => {
                lchown(path, Some(uid), Some(gid)).map_err(cannot("change the owner of", path))
            }
        }
    }
}

/// Where the shell scripts find `rm` and `sleep`, whatever PATH we were given.
fn helper_path() -> std::ffi::OsString {
    let mut path = std::ffi::OsString::from("/usr/bin:/bin:");
    path.push(std::env::var_os("PATH").unwrap_or_default());
    path
}
