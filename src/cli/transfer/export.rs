//! `bangate export`: the active rules, in a form that import reads back unchanged.

use std::io::{self, BufRead, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};

use super::progress::progress;
use super::spool::from_start;
use crate::banlist::{Exported, ExtraColumns, Format};
use crate::cli::client::{Client, Connection, StoredRule};
use crate::cli::terminal::forgive_closed_pipe;
use crate::rule::Status;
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

pub(in crate::cli) async fn run(options: Options) -> anyhow::Result<()> {
    let client = options.connection.client()?;
    let path = options.output.as_deref().filter(|path| *path != "-");
    let format = options.format.or_else(|| Format::named_by(path?)).unwrap_or(Format::Csv);
    ensure!(format == Format::Csv || !options.bom, "--bom is for CSV only");
    let write = async |to: &mut dyn Write| write(&client, format, options.bom, to).await;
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

/// The rules wait in a temporary file until the last has come. Only then is it known which columns
/// they need, and that no failure will leave a list that merely looks short.
async fn write(
    client: &Client,
    format: Format,
    bom: bool,
    output: &mut dyn Write,
) -> anyhow::Result<u64> {
    let mut spool = BufWriter::new(tempfile::tempfile().context("no temporary file")?);
    let (mut extra, bar) = (ExtraColumns::default(), progress("Exporting", None));
    let visit = |rule: StoredRule| {
        let rule = Exported::from(rule);
        extra.add_those_of(&rule);
        bar.inc(1);
        Ok(spool.write_all(&rule.line(Format::Jsonl, &extra)?)?)
    };
    client.each_rule(Some(Status::Active), visit).await?;
    bar.finish_and_clear();

    let (mut output, mark) = (BufWriter::new(output), if bom { "\u{feff}" } else { "" });
    write!(output, "{mark}{}", extra.header(format))?;
    let mut count = 0;
    for line in from_start(spool)?.lines() {
        let rule: Exported = serde_json::from_str(&line?)?;
        output.write_all(&rule.line(format, &extra)?)?;
        count += 1;
    }
    output.flush()?;
    Ok(count)
}

impl From<StoredRule> for Exported {
    fn from(rule: StoredRule) -> Self {
        Self {
            target: rule.target,
            ids: rule.ids,
            privileges: rule.privileges,
            expires_at: rule.expires_at.map(time::format),
            permanent: rule.expires_at.is_none().then_some(true),
            reason: rule.reason,
            actor: rule.actor,
            metadata: Some(rule.metadata).filter(|metadata| metadata.get() != "{}"),
            except: rule.except,
            lock: rule.lock,
            message: rule.message,
            owner: rule.owner,
            reference: rule.reference,
        }
    }
}
