//! `bangate import`: checks the whole file, then creates the rules that the app does not have. With
//! `--undo` it lifts those that it has, and with `--sync` it makes a feed's rules follow the file.

use std::io;
use std::path::PathBuf;

use anyhow::{Context, anyhow, ensure};

use super::advice::working_command;
use super::check::{Check, List};
use super::create::Creation;
use super::feed::{self, Feed};
use super::ledger::Ledger;
use super::spool::Spool;
use super::summary::Summary;
use super::undo::undo;
use crate::banlist::{self, Format};
use crate::cli::client::{Client, Connection};
use crate::cli::terminal::{forgive_closed_pipe, print};
use crate::rule::{Draft, parse_name};

#[derive(clap::Args)]
#[group(skip)]
pub(in crate::cli) struct Options {
    /// The list, or - for standard input
    pub(super) file: PathBuf,
    /// Checks the file and prints the rules that would be created. It needs no key
    #[arg(long)]
    dry_run: bool,
    /// Bans again where a row's rule has been lifted or has expired
    #[arg(long)]
    reinstate: bool,
    /// Lifts the active rules that match the rows. Give the other flags as for the import
    #[arg(long, conflicts_with = "reinstate")]
    undo: bool,
    /// Makes the rules of the feed with this name follow the file: creates, changes and lifts them
    #[arg(long, value_name = "NAME", value_parser = parse_name, conflicts_with_all = ["reinstate", "undo"])]
    sync: Option<String>,
    /// Lets --sync take an empty file, or lift over half of the feed
    #[arg(long, requires = "sync")]
    allow_shrink: bool,
    #[command(flatten)]
    pub(super) reading: banlist::Options,
    #[command(flatten)]
    connection: Connection,
}

/// How the sending went. By then something may have been done, so there is a summary either way.
type Sent = anyhow::Result<()>;

pub(in crate::cli) async fn run(options: Options) -> anyhow::Result<()> {
    let Options { dry_run, undo: is_undo, .. } = options;
    let is_offline = dry_run && !is_undo && !options.connection.has_key();
    let client = if is_offline { None } else { Some(options.connection.client()?) };
    let mut summary = Summary { is_dry_run: dry_run, is_undo, ..Summary::default() };
    let sent = match &options.sync {
        Some(name) => options.sync_feed(name, client.as_ref(), &mut summary).await?,
        None => options.import_list(client.as_ref(), &mut summary).await?,
    };
    if dry_run {
        eprint!("Dry run. {}{}", summary.text(), summary.warnings());
        if is_offline {
            eprintln!("No key is given, so the rows were not compared with the app's rules.");
        }
        return sent.or_else(forgive_closed_pipe);
    }
    print(&summary.text())?;
    eprint!("{}", summary.warnings());
    sent.context("the import stopped, and running it again will do the rest")?;
    ensure!(summary.refused == 0, "the gateway refused {} of the rows", summary.refused);
    Ok(())
}

impl Options {
    async fn import_list(
        &self,
        client: Option<&Client>,
        summary: &mut Summary,
    ) -> anyhow::Result<Sent> {
        let mut spool = Spool::new().context("no temporary file")?;
        self.check(summary, |line, draft| spool.push(line, &draft))?;
        let rows = spool.finish().context("a temporary file cannot be written")?;
        summary.repeated = rows.repeated;
        let ledger = match client {
            Some(client) => Ledger::load(client, self.undo).await.context(self.nothing_done())?,
            None => Ledger::default(),
        };
        let (dry_run, actor) = (self.dry_run, self.reading.defaults.actor.clone());
        Ok(match client {
            Some(client) if self.undo => undo(rows, &ledger, client, actor, dry_run, summary).await,
            _ => {
                Creation { client, dry_run, reinstate: self.reinstate }
                    .run(rows, &ledger, summary)
                    .await
            }
        })
    }

    async fn sync_feed(
        &self,
        name: &str,
        client: Option<&Client>,
        summary: &mut Summary,
    ) -> anyhow::Result<Sent> {
        let mut rows = Vec::new();
        self.check(summary, |line, draft| {
            rows.push(feed::Row::new(line, draft, name)?);
            Ok(())
        })?;
        let feed = match client {
            Some(client) => Feed::load(client, name).await.context(self.nothing_done())?,
            None => Feed::default(),
        };
        let plan = feed::plan(rows, &feed, chrono::Utc::now(), summary);
        if !self.allow_shrink {
            plan.refuse_shrinking(&feed).context(self.nothing_done())?;
        }
        let actor = self.reading.defaults.actor.clone();
        let run = feed::Run { name, client, actor, dry_run: self.dry_run };
        Ok(run.carry_out(plan, &feed, summary).await)
    }

    /// Reads the whole list, and hands each rule to `keep`.
    fn check(
        &self,
        summary: &mut Summary,
        keep: impl FnMut(u64, Draft) -> io::Result<()>,
    ) -> anyhow::Result<()> {
        let nothing = format!("{} from {}", self.nothing_done(), self.file.display());
        let file = banlist::open(&self.file).context(nothing.clone())?;
        let list =
            List { file: &file, named: Format::named_by(&self.file), options: &self.reading };
        let mut check = Check::new(summary)?;
        if let Err(error) = check.read(list, keep) {
            let advice = working_command(&file, check.remedy).map(|it| format!("\n{it}"));
            return Err(anyhow!("{nothing}: {error:#}{}", advice.unwrap_or_default()));
        }
        // A feed has its own rule for that.
        ensure!(!check.is_empty || self.sync.is_some(), "{nothing}: line 1: the file is empty");
        check.report()
    }

    fn nothing_done(&self) -> &'static str {
        if self.undo { "nothing was lifted" } else { "nothing was imported" }
    }
}
