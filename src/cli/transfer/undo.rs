//! `bangate import --undo`: lifts the active rules that match a list's rows.
//!
//! Rules are lifted by their IDs, so other bans on the same targets stay in force.

use std::io::Write;

use futures_util::future::try_join_all;
use futures_util::{StreamExt, TryStreamExt, stream};

use super::ledger::Ledger;
use super::progress::progress_unless;
use super::spool::Rows;
use super::summary::Summary;
use crate::cli::client::{CALLS_AT_ONCE, Client};
use crate::cli::terminal::printable_json;
use crate::rule::{Attribution, Status};

const REASON: &str = "import undone";

pub(super) async fn undo(
    rows: Rows,
    ledger: &Ledger,
    client: &Client,
    actor: Option<String>,
    dry_run: bool,
    summary: &mut Summary,
) -> anyhow::Result<()> {
    let bar = progress_unless(dry_run, "Lifting", rows.distinct);
    let by = &Attribution { actor, reason: Some(REASON.into()) };
    let lifts = stream::iter(bar.wrap_iter(rows.read())).map(|row| async move {
        let row = row?;
        let ids = ledger.active_rules(&row);
        let lifts = ids.iter().filter(|_| !dry_run).map(|&id| client.try_lift(id, by));
        let refusal = try_join_all(lifts).await?.into_iter().flatten().next();
        anyhow::Ok((row, !ids.is_empty(), refusal))
    });
    let mut lifts = std::pin::pin!(lifts.buffered(CALLS_AT_ONCE));
    while let Some((row, is_matched, refusal)) = lifts.try_next().await? {
        if let Some(problem) = refusal {
            summary.refuse(row.line, &problem);
        } else if is_matched {
            summary.done += 1;
            if dry_run {
                writeln!(std::io::stdout(), "{}", printable_json(row.request.get()))?;
            }
        } else if ledger.status(&row) == Some(Status::Active) {
            summary.changed += 1;
            eprintln!("line {}: its rule has been changed since, so it stays in force", row.line);
        } else {
            summary.unmatched += 1;
        }
    }
    Ok(())
}
