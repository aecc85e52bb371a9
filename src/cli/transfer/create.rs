//! Creates the rules of the rows that the app does not have, in batches.

use std::io::Write;

use indicatif::ProgressBar;
use sha2::{Digest, Sha256};

use super::ledger::Ledger;
use super::progress::progress;
use super::spool::{Row, Rows};
use super::summary::Summary;
use crate::cli::client::{Client, Preview, Problem};
use crate::cli::terminal::{printable, printable_json};
use crate::rule::Status;

const MAX_BATCH_RULES: usize = 1000;
/// The API takes 8 MiB, but a proxy before it often takes only one.
const MAX_BATCH_BYTES: usize = 1_000_000;

pub(super) struct Creation<'a> {
    /// Only a dry run can do without.
    pub client: Option<&'a Client>,
    /// Prints the rules in place of creating them.
    pub dry_run: bool,
    pub reinstate: bool,
}

impl Creation<'_> {
    pub async fn run(
        &self,
        rows: Rows,
        ledger: &Ledger,
        summary: &mut Summary,
    ) -> anyhow::Result<()> {
        let bar = if self.dry_run {
            ProgressBar::hidden()
        } else {
            progress("Importing", Some(rows.distinct))
        };
        // A row that is reinstated must not be taken for a repeat of the request that first made it.
        let round = if self.reinstate { ledger.ended_rules } else { 0 };
        let (mut batch, mut bytes) = (Vec::new(), 0);
        for row in bar.wrap_iter(rows.read()) {
            let row = row?;
            match ledger.status(row.fingerprint) {
                Some(Status::Active) => summary.present += 1,
                _ if row.has_passed() => summary.past += 1,
                Some(Status::Lifted) if !self.reinstate => summary.lifted += 1,
                Some(Status::Expired) if !self.reinstate => summary.expired += 1,
                _ => {
                    let size = row.request.get().len() + 1;
                    if batch.len() == MAX_BATCH_RULES || bytes + size > MAX_BATCH_BYTES {
                        self.send(&std::mem::take(&mut batch), round, summary).await?;
                        bytes = 0;
                    }
                    bytes += size;
                    batch.push(row);
                }
            }
        }
        if batch.is_empty() { Ok(()) } else { self.send(&batch, round, summary).await }
    }

    async fn send(&self, batch: &[Row], round: u64, summary: &mut Summary) -> anyhow::Result<()> {
        let rules: Vec<&str> = batch.iter().map(|row| row.request.get()).collect();
        let body = format!(r#"{{"rules":[{}]}}"#, rules.join(","));
        let previews = match self.client {
            Some(client) => client.preview(body.clone(), batch.len()).await?,
            None => None,
        };
        let mut previews =
            previews.unwrap_or_else(|| batch.iter().map(|_| Preview::default()).collect());
        if let Some(client) = self.client.filter(|_| !self.dry_run) {
            // From the content, so that it also covers a batch that an interrupted import left
            // under way.
            let key = format!("import-{round}-{}", hex::encode(Sha256::digest(&body)));
            let outcomes = client.create(body, batch.len(), &key).await?;
            previews.iter_mut().zip(outcomes).for_each(|(preview, it)| preview.error = it.error);
        }
        let mut printed = String::new();
        for (row, preview) in batch.iter().zip(previews) {
            if self.dry_run && preview.error.is_none() {
                printed.extend([&printable_json(row.request.get()), "\n"]);
            }
            count(row, preview, summary);
        }
        Ok(std::io::stdout().write_all(printed.as_bytes())?)
    }
}

fn count(row: &Row, Preview { error, unsupported }: Preview, summary: &mut Summary) {
    match error {
        None => summary.done += 1,
        Some(_) if row.has_passed() => summary.past += 1,
        Some(Problem { code, detail }) => {
            summary.refused += 1;
            eprintln!("line {}: {}", row.line, printable(&format!("{detail} ({code})")));
            if code == "protected_target" {
                return summary.protected.add(row.line);
            }
        }
    }
    for (provider, cause) in unsupported {
        summary.unsupported.entry(provider).or_insert((Default::default(), cause)).0.add(row.line);
    }
}
