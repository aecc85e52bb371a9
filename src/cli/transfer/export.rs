//! `bangate export`: the active rules, in a form that import reads back unchanged.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use serde::Serialize;
use serde_json::value::RawValue;

use super::client::{Client, Connection, StoredRule};
use super::escape::escape;
use super::{Format, columns, progress};
use crate::rule::{Privilege, Privileges, Status, TargetParts};
use crate::time;

#[derive(clap::Args)]
#[group(id = "export")]
pub(in crate::cli) struct Options {
    /// Writes this file, whole or not at all, in place of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Without it, csv, unless the output's name ends in .jsonl
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// Starts CSV with a byte-order mark, which Excel needs to read UTF-8
    #[arg(long)]
    bom: bool,
    /// Counts the rules and writes nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    connection: Connection,
}

/// A line of JSON Lines.
#[derive(Serialize)]
struct Exported<'a> {
    #[serde(flatten)]
    target: &'a TargetParts,
    privileges: Privileges,
    #[serde(skip_serializing_if = "Option::is_none")]
    expires_at: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    permanent: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    actor: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    metadata: Option<&'a RawValue>,
}

pub(in crate::cli) async fn run(options: Options) -> anyhow::Result<()> {
    let mut client = options.connection.client()?;
    let path = options.output.as_deref().filter(|path| *path != "-");
    let format = options.format.or_else(|| Format::named_by(path?)).unwrap_or(Format::Csv);
    ensure!(format == Format::Csv || !options.bom, "--bom is for CSV only");
    let mut write = async |to: &mut dyn Write| write(&mut client, format, options.bom, to).await;
    let count = match path {
        _ if options.dry_run => write(&mut io::sink()).await,
        None => write(&mut io::stdout()).await,
        Some(path) => replace(path, write)
            .await
            .with_context(|| format!("{} was not written", path.display())),
    };
    let verb = if options.dry_run { "to export" } else { "exported" };
    count.map(|count| eprintln!("Active rules {verb}: {count}.")).or_else(forgive_closed_pipe)
}

/// As when the output goes to `head`.
pub(super) fn forgive_closed_pipe(error: anyhow::Error) -> anyhow::Result<()> {
    match error.downcast_ref::<io::Error>().map(io::Error::kind) {
        Some(io::ErrorKind::BrokenPipe) => Ok(()),
        _ => Err(error),
    }
}

/// An export that fails must not take the place of the one before it.
async fn replace(
    path: &Path,
    write: impl AsyncFnOnce(&mut dyn Write) -> anyhow::Result<u64>,
) -> anyhow::Result<u64> {
    let existing = path.metadata().ok();
    if existing.as_ref().is_some_and(|it| !it.is_file()) {
        return write(&mut std::fs::File::create(path)?).await;
    }
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let interrupted = crate::cli::serve::stop_signal()?;
    let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
    let count = tokio::select! {
        count = write(&mut file) => count?,
        () = interrupted => bail!("interrupted"),
    };
    if let Some(existing) = existing {
        file.as_file().set_permissions(existing.permissions())?;
    }
    file.as_file().sync_all()?;
    file.persist(path)?;
    Ok(count)
}

async fn write(
    client: &mut Client,
    format: Format,
    bom: bool,
    output: &mut dyn Write,
) -> anyhow::Result<u64> {
    let (mut output, bar) = (BufWriter::new(output), progress("Exporting", None));
    let mark = if bom { "\u{feff}" } else { "" };
    // Held back until the gateway has answered, so that a failure does not look like an empty list.
    let mut header = match format {
        Format::Csv => format!("{mark}{}\n", columns::NAMES.join(",")),
        Format::Jsonl => String::new(),
    };
    let visit = |rule: StoredRule| {
        let rule = Exported::from(&rule);
        output.write_all(std::mem::take(&mut header).as_bytes())?;
        match format {
            Format::Csv => output.write_all(&rule.csv()?)?,
            Format::Jsonl => writeln!(output, "{}", serde_json::to_string(&rule)?)?,
        }
        bar.inc(1);
        Ok(())
    };
    client.each_rule(Some(Status::Active), visit).await?;
    output.write_all(header.as_bytes())?;
    output.flush()?;
    Ok(bar.position())
}

impl<'a> From<&'a StoredRule> for Exported<'a> {
    fn from(rule: &'a StoredRule) -> Self {
        Self {
            target: &rule.target,
            privileges: rule.privileges,
            expires_at: rule.expires_at.map(time::format),
            permanent: rule.expires_at.is_none().then_some(true),
            reason: rule.reason.as_deref(),
            actor: rule.actor.as_deref(),
            metadata: Some(&*rule.metadata).filter(|metadata| metadata.get() != "{}"),
        }
    }
}

impl Exported<'_> {
    fn csv(&self) -> anyhow::Result<Vec<u8>> {
        let privileges: Vec<&str> = self.privileges.iter().map(Privilege::name).collect();
        let privileges = privileges.join(" ");
        let cells: [Option<&str>; columns::NAMES.len()] = [
            self.target.user.as_deref(),
            self.target.room.as_deref(),
            self.target.ip.as_deref(),
            Some(&privileges),
            None,
            self.expires_at.as_deref(),
            self.permanent.map(|_| "true"),
            self.reason,
            self.actor,
            self.metadata.map(RawValue::get),
        ];
        let mut row = csv::Writer::from_writer(Vec::new());
        row.write_record(cells.map(|cell| cell.map(escape).unwrap_or_default().into_owned()))?;
        Ok(row.into_inner()?)
    }
}
