//! Finds `initdb` and `postgres`, preferring what the machine has to a download.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::binaries::{Binaries, output_of, parse_major};
use super::blocking::unblock;
use super::cluster::Cluster;
use super::download::{self, Source};
use super::error::Error;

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

/// Binaries that can run `cluster`: of its major version, if it has data already.
pub(super) async fn obtain(cluster: &Cluster) -> Result<Binaries, Error> {
    let (account, wanted) = (cluster.account, cluster.major()?);
    let source = Source::published(account);
    // An earlier version of bangate may have downloaded another release, which still serves.
    let cache = source.as_ref().ok().map(|source| source.cache.clone());
    let installed = unblock(move || {
        candidates()
            .chain(cache.iter().flat_map(|cache| newest_first(cache, "postgresql-")))
            .filter_map(|dir| Binaries::probe(&dir, account).ok())
            .find(|found| wanted.is_none_or(|major| major == found.major))
    });
    match (installed.await, wanted) {
        (Some(binaries), _) => Ok(binaries),
        (None, Some(major)) if major != download::MAJOR => {
            Err(Error::OtherVersion { path: cluster.data(), major })
        }
        (None, _) => source?.fetch(account).await,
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
    names.sort_by_key(|name| Reverse((parse_major(name), name.clone())));
    let bin_dir = |name| home.join(name).join("bin");
    names.into_iter().map(bin_dir).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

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
