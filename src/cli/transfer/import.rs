//! `bangate import`: checks the whole file, then creates the rules that the app does not have, or
//! with `--undo` lifts those that it has.

use std::path::PathBuf;

use anyhow::{Context, ensure};

use super::check::check;
use super::create::Creation;
use super::ledger::Ledger;
use super::summary::Summary;
use super::undo::undo;
use crate::banlist;
use crate::cli::client::Connection;
use crate::cli::terminal::{forgive_closed_pipe, print};

#[derive(clap::Args)]
#[group(skip)]
pub(in crate::cli) struct Options {
    /// The list, or - for standard input
    file: PathBuf,
    /// Checks the file and prints the rules that would be created. It needs no key
    #[arg(long)]
    dry_run: bool,
    /// Bans again where a row's rule has been lifted or has expired
    #[arg(long)]
    reinstate: bool,
    /// Lifts the active rules that match the rows. Give the other flags as for the import
    #[arg(long, conflicts_with = "reinstate")]
    undo: bool,
    #[command(flatten)]
    reading: banlist::Options,
    #[command(flatten)]
    connection: Connection,
}

pub(in crate::cli) async fn run(options: Options) -> anyhow::Result<()> {
    let Options { file, dry_run, reinstate, undo: is_undo, reading, connection } = options;
    let is_offline = dry_run && !is_undo && !connection.has_key();
    let client = if is_offline { None } else { Some(connection.client()?) };
    let nothing = if is_undo { "nothing was lifted" } else { "nothing was imported" };
    let mut summary = Summary::default();
    let rows = check(&file, &reading, &mut summary)
        .with_context(|| format!("{nothing} from {}", file.display()))?;
    let ledger = match &client {
        Some(client) => Ledger::load(client, is_undo).await.context(nothing)?,
        None => Ledger::default(),
    };
    let outcome = match client.as_ref() {
        Some(client) if is_undo => {
            undo(rows, &ledger, client, reading.defaults.actor, dry_run, &mut summary).await
        }
        client => Creation { client, dry_run, reinstate }.run(rows, &ledger, &mut summary).await,
    };
    let done = match (is_undo, dry_run) {
        (false, false) => "created",
        (false, true) => "to create",
        (true, false) => "lifted",
        (true, true) => "to lift",
    };
    if dry_run {
        eprint!("Dry run. {}{}", summary.text(done), summary.warnings());
        if is_offline {
            eprintln!("No key is given, so the rows were not compared with the app's rules.");
        }
        return outcome.or_else(forgive_closed_pipe);
    }
    print(&summary.text(done))?;
    eprint!("{}", summary.warnings());
    outcome.context("the import stopped, and running it again will do the rest")?;
    ensure!(summary.refused == 0, "the gateway refused {} of the rows", summary.refused);
    Ok(())
}
