//! `bangate import`: checks the whole file, then creates the rules that the app does not have.
//!
//! Checked rows wait in a temporary file, so what is sent is what was checked, whatever its size.

use std::collections::HashSet;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Seek, Write};
use std::path::PathBuf;

use anyhow::{Context, bail, ensure};
use encoding_rs::Encoding;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};

use super::client::{Client, Connection};
use super::ledger::{self, Fingerprint, Ledger};
use super::moment::Conventions;
use super::row::{self, Defaults, Record};
use super::table::Table;
use super::text::Lines;
use super::{Fault, Format, encoding, json, progress};
use crate::rule::{Status, Target, Term};
use crate::time::Timestamp;

const MAX_BATCH_RULES: usize = 1000;
/// The API takes 8 MiB, but a proxy before it often takes only one.
const MAX_BATCH_BYTES: usize = 1_000_000;
const MAX_FAULTS_SHOWN: u64 = 50;

#[derive(clap::Args)]
#[group(id = "import")]
pub(in crate::cli) struct Options {
    /// The list, or - for standard input
    file: PathBuf,
    /// Checks the file and prints the rules that would be created. It needs no key
    #[arg(long)]
    dry_run: bool,
    /// Bans again where a row's rule has been lifted or has expired
    #[arg(long)]
    reinstate: bool,
    /// Without it, the file's first line tells
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// Like windows-1252 or gbk, for a file whose bytes do not settle it
    #[arg(long, value_name = "NAME", value_parser = encoding::parse)]
    encoding: Option<&'static Encoding>,
    /// Leaves out a column or field. It can be given more than once
    #[arg(long, value_name = "NAME")]
    ignore_column: Vec<String>,
    #[command(flatten)]
    times: Conventions,
    #[command(flatten)]
    defaults: Defaults,
    #[command(flatten)]
    connection: Connection,
}

/// A row that has passed the check.
#[derive(Serialize, Deserialize)]
struct Checked {
    line: u64,
    fingerprint: Fingerprint,
    expires_at: Option<Timestamp>,
    request: Box<RawValue>,
}

/// What became of the rows.
#[derive(Default)]
struct Tally {
    rows: u64,
    created: u64,
    present: u64,
    lifted: u64,
    expired: u64,
    past: u64,
    repeated: u64,
    refused: u64,
}

pub(in crate::cli) async fn run(options: Options) -> anyhow::Result<()> {
    let is_offline = options.dry_run && !options.connection.has_key();
    let mut client = if is_offline { None } else { Some(options.connection.client()?) };
    let mut tally = Tally::default();
    let rows = check(&options, &mut tally)
        .with_context(|| format!("nothing was imported from {}", options.file.display()))?;
    let ledger = match &mut client {
        Some(client) => Ledger::load(client).await.context("nothing was imported")?,
        None => Ledger::default(),
    };
    let client = client.filter(|_| !options.dry_run);
    let outcome = create(rows, &ledger, client, options.reinstate, &mut tally).await;
    if options.dry_run {
        eprintln!("Dry run. {}", tally.summary("to create"));
        if is_offline {
            eprintln!("No key is given, so the rows were not compared with the app's rules.");
        }
        return outcome.or_else(super::export::forgive_closed_pipe);
    }
    println!("{}", tally.summary("created"));
    outcome.context("the import stopped, and running it again will add the rest")?;
    ensure!(tally.refused == 0, "the gateway refused {} of the rows", tally.refused);
    Ok(())
}

fn check(options: &Options, tally: &mut Tally) -> anyhow::Result<File> {
    let bar = progress("Checking", Some(0));
    let lines = Lines::open(&options.file, options.encoding, &bar)?;
    if options.encoding.is_none()
        && [encoding_rs::GBK, encoding_rs::WINDOWS_1252].contains(&lines.encoding())
    {
        let name = lines.encoding().name();
        bar.suspend(|| eprintln!("Reading the file as {name}. If it is not, give --encoding."));
    }
    let mut records = Records::open(lines, options)?;
    if let Records::Table(table) = &records {
        for line in &table.title {
            bar.suspend(|| eprintln!("line {line}: skipped, as it is above the header"));
        }
    }
    let mut spool = BufWriter::new(tempfile::tempfile().context("no temporary file")?);
    let (mut seen, mut faults, now) = (HashSet::new(), 0, chrono::Utc::now());
    let (mut whole_rooms, mut first_whole_room) = (0_u64, None);
    while let Some(record) = records.next(&options.ignore_column)? {
        tally.rows += 1;
        let draft = record.and_then(|record| {
            let draft = record.draft(&options.defaults, &options.times, now);
            Ok((record.line, draft.map_err(|cause| Fault::new(record.line, cause))?))
        });
        match draft {
            Ok((line, draft)) => {
                let fingerprint = ledger::fingerprint(&draft);
                if !seen.insert(fingerprint) {
                    tally.repeated += 1;
                    continue;
                }
                if matches!(draft.target, Target::Room(_)) {
                    whole_rooms += 1;
                    first_whole_room.get_or_insert(line);
                }
                let expires_at = if let Term::Until(at) = draft.term { Some(at) } else { None };
                let request = serde_json::value::to_raw_value(&row::request(&draft))?;
                let row = Checked { line, fingerprint, expires_at, request };
                writeln!(spool, "{}", serde_json::to_string(&row)?)?;
            }
            Err(fault) => {
                faults += 1;
                if faults <= MAX_FAULTS_SHOWN {
                    bar.suspend(|| eprintln!("{fault}"));
                }
            }
        }
    }
    match faults {
        0 => {}
        1..=MAX_FAULTS_SHOWN => bail!("{faults} of {} rows cannot be read", tally.rows),
        _ => bail!("{faults} rows cannot be read, and the first {MAX_FAULTS_SHOWN} are shown"),
    }
    // A user's cell that was emptied by mistake looks just like this.
    if let Some(line) = first_whole_room {
        bar.suspend(|| eprintln!("Rows that ban a whole room: {whole_rooms}, from line {line}."));
    }
    let mut spool = spool.into_inner()?;
    spool.rewind()?;
    Ok(spool)
}

enum Records {
    Table(Table),
    Json(Lines),
}

impl Records {
    fn open(mut lines: Lines, options: &Options) -> Result<Self, Fault> {
        let named = Format::named_by(&options.file);
        let Some(first) = lines.next_filled()? else {
            // No rules in JSON Lines are no bytes. CSV would have its header.
            return match options.format.or(named) {
                Some(Format::Jsonl) => Ok(Self::Json(lines)),
                _ => Err(Fault::new(1, "the file is empty")),
            };
        };
        let start = first.text.trim();
        let is_array = |rest: &str| rest.is_empty() || rest.trim_start().starts_with('{');
        if start.strip_prefix('[').is_some_and(is_array) {
            let cause = "starts a JSON array: put one object on each line, as `jq -c '.[]'` does";
            return Err(Fault::new(first.number, cause));
        }
        let format = options.format.or(start.starts_with('{').then_some(Format::Jsonl));
        lines.put_back(first);
        Ok(match format.or(named) {
            Some(Format::Jsonl) => Self::Json(lines),
            _ => Self::Table(Table::open(lines, &options.ignore_column)?),
        })
    }

    fn next(&mut self, ignored: &[String]) -> Result<Option<Result<Record, Fault>>, Fault> {
        match self {
            Self::Table(table) => table.next(),
            Self::Json(lines) => Ok(lines.next_filled()?.map(|line| json::record(&line, ignored))),
        }
    }
}

/// Without a client, it prints the rules that it would create.
async fn create(
    rows: File,
    ledger: &Ledger,
    mut client: Option<Client>,
    reinstate: bool,
    tally: &mut Tally,
) -> anyhow::Result<()> {
    let bar = match client {
        Some(_) => progress("Importing", Some(tally.rows - tally.repeated)),
        None => indicatif::ProgressBar::hidden(),
    };
    // A row that is reinstated must not be taken for a repeat of the request that first made it.
    let round = if reinstate { ledger.ended_rules } else { 0 };
    let (mut batch, mut bytes) = (Vec::new(), 0);
    for row in bar.wrap_iter(BufReader::new(rows).lines()) {
        let row: Checked = serde_json::from_str(&row?)?;
        match (ledger.status(row.fingerprint), &mut client) {
            (Some(Status::Active), _) => tally.present += 1,
            _ if row.has_passed() => tally.past += 1,
            (Some(Status::Lifted), _) if !reinstate => tally.lifted += 1,
            (Some(Status::Expired), _) if !reinstate => tally.expired += 1,
            (_, None) => {
                writeln!(std::io::stdout(), "{}", row.request)?;
                tally.created += 1;
            }
            (_, Some(client)) => {
                let size = row.request.get().len() + 1;
                if batch.len() == MAX_BATCH_RULES || bytes + size > MAX_BATCH_BYTES {
                    send(client, &std::mem::take(&mut batch), round, tally).await?;
                    bytes = 0;
                }
                bytes += size;
                batch.push(row);
            }
        }
    }
    match client {
        Some(mut client) if !batch.is_empty() => send(&mut client, &batch, round, tally).await,
        _ => Ok(()),
    }
}

async fn send(
    client: &mut Client,
    batch: &[Checked],
    round: u64,
    tally: &mut Tally,
) -> anyhow::Result<()> {
    let rules: Vec<&str> = batch.iter().map(|row| row.request.get()).collect();
    let body = format!(r#"{{"rules":[{}]}}"#, rules.join(","));
    // From the content, so that it also covers a batch that an interrupted import left under way.
    let key = format!("import-{round}-{}", hex::encode(Sha256::digest(&body)));
    let outcomes = client.create(body, &key).await?;
    ensure!(outcomes.len() == batch.len(), "the gateway did not answer for every rule");
    for (row, outcome) in batch.iter().zip(outcomes) {
        match outcome.error {
            None => tally.created += 1,
            Some(_) if row.has_passed() => tally.past += 1,
            Some(problem) => {
                tally.refused += 1;
                eprintln!("line {}: {} ({})", row.line, problem.detail, problem.code);
            }
        }
    }
    Ok(())
}

impl Checked {
    fn has_passed(&self) -> bool {
        self.expires_at.is_some_and(|at| at <= chrono::Utc::now())
    }
}

impl Tally {
    fn summary(&self, created: &str) -> String {
        let rows = if self.rows == 1 { "row" } else { "rows" };
        let mut text = format!("{} {rows}: {} {created}", self.rows, self.created);
        let others = [
            (self.present, "already there"),
            (self.lifted, "lifted since"),
            (self.expired, "expired since"),
            (self.past, "with an end in the past"),
            (self.repeated, "repeated in the file"),
            (self.refused, "refused"),
        ];
        let others = others.into_iter().filter(|(count, _)| *count > 0);
        text.extend(others.map(|(count, what)| format!(", {count} {what}")));
        text.push('.');
        if self.lifted + self.expired > 0 {
            text.push_str(" To ban again what was lifted or has expired, give --reinstate.");
        }
        text
    }
}
