//! One installation of Postgres, and whether it runs here.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::account::Account;

const OLDEST_MAJOR: u32 = 13;

#[derive(Debug)]
pub(super) struct Binaries {
    pub(super) dir: PathBuf,
    pub(super) major: u32,
}

impl Binaries {
    /// Runs the server in `dir` as `account`. The error says why it cannot be used.
    pub(super) fn probe(dir: &Path, account: Account) -> Result<Self, String> {
        let dir = std::path::absolute(dir).map_err(|error| error.to_string())?;
        if !dir.join("initdb").is_file() {
            return Err("it has no initdb".into());
        }
        let version = output_of(account.command(dir.join("postgres")).arg("--version"))?;
        let major = parse_major(&version).filter(|major| *major >= OLDEST_MAJOR);
        Ok(Self { dir, major: major.ok_or_else(|| format!("it is {version}"))? })
    }
}

/// What the command prints, or else what it complains of, such as a library that is missing.
pub(super) fn output_of(command: &mut Command) -> Result<String, String> {
    let output = command.stdout(Stdio::piped()).stderr(Stdio::piped()).output();
    let output = output.map_err(|error| error.to_string())?;
    let text = |bytes| String::from_utf8_lossy(bytes).trim().to_owned();
    match text(&output.stderr) {
        _ if output.status.success() => Ok(text(&output.stdout)),
        complaint if complaint.is_empty() => Err(output.status.to_string()),
        complaint => Err(complaint.lines().take(3).collect::<Vec<_>>().join("; ")),
    }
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
}
