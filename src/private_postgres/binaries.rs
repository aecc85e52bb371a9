//! Finds `initdb` and `postgres`, preferring what the machine has to a download.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::account::Account;
use super::cluster::Cluster;
use super::download::{self, Source};
use super::{Error, unblock};

const OLDEST_MAJOR: u32 = 13;

/// Folders with one installation for each version, and how the installations' names begin.
const VERSIONED_HOMES: [(&str, &str); 6] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/opt/homebrew/opt", "postgresql"),
    ("/usr/local/opt", "postgresql"),
    ("/home/linuxbrew/.linuxbrew/opt", "postgresql"),
    ("/Applications/Postgres.app/Contents/Versions", ""),
];
const PLAIN_BIN_DIRS: [&str; 3] = ["/usr/bin", "/usr/local/bin", "/usr/local/pgsql/bin"];

#[derive(Debug)]
pub(super) struct Binaries {
    pub(super) dir: PathBuf,
    pub(super) major: u32,
}

impl Binaries {
    /// Runs the server in `dir` as `account`, so one that this account cannot run is passed over.
    pub(super) fn probe(dir: &Path, account: Account) -> Option<Self> {
        let dir = std::path::absolute(dir).ok()?;
        if !dir.join("initdb").is_file() {
            return None;
        }
        let version = output_of(account.command(dir.join("postgres")).arg("--version"))?;
        let major = parse_major(&version).filter(|major| *major >= OLDEST_MAJOR)?;
        Some(Self { dir, major })
    }
}

/// Binaries that can run `cluster`: of its major version, if it has data already.
pub(super) async fn obtain(cluster: &Cluster) -> Result<Binaries, Error> {
    let (account, wanted) = (cluster.account, cluster.major()?);
    let installed = unblock(move || {
        candidates()
            .filter_map(|dir| Binaries::probe(&dir, account))
            .find(|found| wanted.is_none_or(|major| major == found.major))
    });
    match (installed.await, wanted) {
        (Some(binaries), _) => Ok(binaries),
        (None, Some(major)) if major != download::MAJOR => {
            Err(Error::OtherVersion { path: cluster.data(), major })
        }
        (None, _) => Source::published(account)?.fetch(account).await,
    }
}

fn candidates() -> impl Iterator<Item = PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let on_path: Vec<_> = std::env::split_paths(&path).collect();
    let configured = std::iter::once_with(|| output_of(Command::new("pg_config").arg("--bindir")));
    let versioned = VERSIONED_HOMES
        .into_iter()
        .flat_map(|(home, prefix)| newest_first(Path::new(home), prefix));
    on_path
        .into_iter()
        .chain(configured.flatten().map(PathBuf::from))
        .chain(versioned)
        .chain(PLAIN_BIN_DIRS.map(PathBuf::from))
}

fn newest_first(home: &Path, prefix: &str) -> Vec<PathBuf> {
    let entries = home.read_dir().into_iter().flatten().flatten();
    let mut names: Vec<_> = entries
        .filter_map(|entry| entry.file_name().into_string().ok())
        .filter(|name| name.starts_with(prefix))
        .collect();
    names.sort_by_key(|name| Reverse(parse_major(name)));
    let bin_dir = |name| home.join(name).join("bin");
    names.into_iter().map(bin_dir).collect()
}

fn output_of(command: &mut Command) -> Option<String> {
    let output = command.stdout(Stdio::piped()).output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    output.status.success().then(|| text.trim().to_owned())
}

/// The first number in `text`.
pub(super) fn parse_major(text: &str) -> Option<u32> {
    let mut numbers = text.split(|c: char| !c.is_ascii_digit());
    numbers.find(|digits| !digits.is_empty())?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_major_version_is_read_from_every_spelling() {
        for (text, major) in [
            ("postgres (PostgreSQL) 15.8 (Debian 15.8-0+deb12u1)", Some(15)),
            ("postgres (PostgreSQL) 18beta1", Some(18)),
            ("postgresql@17", Some(17)),
            ("16\n", Some(16)),
            ("latest", None),
        ] {
            assert_eq!(parse_major(text), major, "{text}");
        }
    }

    #[test]
    fn newer_installations_come_first() {
        let home = tempfile::tempdir().unwrap();
        for name in ["pgsql-9.6", "pgsql-17", "pgsql-13", "share"] {
            std::fs::create_dir(home.path().join(name)).unwrap();
        }
        let expected = ["pgsql-17/bin", "pgsql-13/bin", "pgsql-9.6/bin"];
        assert_eq!(newest_first(home.path(), "pgsql-"), expected.map(|dir| home.path().join(dir)));
    }
}
