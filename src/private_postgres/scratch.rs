//! A private folder for the socket and for temporary data, removed however this process ends.
//!
//! It lies apart from the data directory because a socket's path may have only about 100 bytes.
//! A janitor process removes it once a pipe closes. We hold that pipe and so does every Postgres
//! process, so the folder goes only after the last of them.

use std::fs::Permissions;
use std::io::{self, PipeWriter};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::account::Account;
use super::error::{Error, cannot};
use super::supervisor::{Script, shell};

pub(super) const PREFIX: &str = "bangate-postgres-";
/// Leaves room for the folder and the socket within the 103 bytes that macOS allows.
const MAX_PARENT_BYTES: usize = 60;

#[derive(Debug)]
pub(super) struct Scratch {
    path: PathBuf,
    janitor: Script,
}

impl Scratch {
    pub(super) fn create(account: Account) -> Result<Self, Error> {
        let parent = match (account, std::env::temp_dir()) {
            (Account::Ours, preferred) if suits_a_socket(&preferred) => preferred,
            // Root's TMPDIR may be closed to other users.
            _ => PathBuf::from("/tmp"),
        };
        let dir = tempfile::Builder::new()
            .prefix(PREFIX)
            .permissions(Permissions::from_mode(0o700))
            .tempdir_in(&parent)
            .map_err(cannot("create a folder in", &parent))?;
        account.take_ownership(dir.path())?;
        let mut command = shell(Account::Ours, include_str!("janitor.sh"));
        command.arg(dir.path());
        Ok(Self { janitor: Script::spawn(command)?, path: dir.keep() })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// The folder stays for as long as this is open in any process.
    pub(super) fn keep_alive(&self) -> io::Result<PipeWriter> {
        self.janitor.share_input()
    }
}

/// Postgres reads commas, quotes and spaces in its list of socket folders as syntax.
fn suits_a_socket(path: &Path) -> bool {
    let bytes = path.as_os_str().as_encoded_bytes();
    let plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"/._-".contains(byte);
    path.is_absolute() && bytes.len() <= MAX_PARENT_BYTES && bytes.iter().all(plain)
}
