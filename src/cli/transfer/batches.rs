//! Sends new rules to the gateway in batches, and counts what becomes of them.

use std::io::Write;

use anyhow::ensure;
use sha2::{Digest, Sha256};

use super::spool::Row;
use super::summary::Summary;
use crate::cli::client::{Client, Preview};
use crate::cli::terminal::printable_json;

const MAX_BATCH_RULES: usize = 1000;
/// The API takes 8 MiB, but a proxy before it often takes only one.
const MAX_BATCH_BYTES: usize = 1_000_000;

/// The batch that is being filled, and where it goes.
pub(super) struct Batches<'a> {
    /// Only a dry run can do without.
    client: Option<&'a Client>,
    /// Prints the rules in place of creating them.
    dry_run: bool,
    round: u128,
    rows: Vec<Row>,
    bytes: usize,
}

impl<'a> Batches<'a> {
    /// Within one `round`, the gateway takes the same batch for a repeat and creates nothing.
    pub fn new(client: Option<&'a Client>, dry_run: bool, round: u128) -> Self {
        Self { client, dry_run, round, rows: Vec::new(), bytes: 0 }
    }

    pub async fn push(&mut self, row: Row, summary: &mut Summary) -> anyhow::Result<()> {
        let size = row.request.get().len() + 1;
        if self.rows.len() == MAX_BATCH_RULES || self.bytes + size > MAX_BATCH_BYTES {
            self.send(summary).await?;
        }
        self.bytes += size;
        self.rows.push(row);
        Ok(())
    }

    /// Sends the rows that are waiting, if there are any. It waits for the key's quota as it would
    /// for a busy gateway.
    pub async fn send(&mut self, summary: &mut Summary) -> anyhow::Result<()> {
        let (mut batch, mut tries) = (std::mem::take(&mut self.rows), 0);
        self.bytes = 0;
        while !batch.is_empty() {
            let size = batch.len();
            batch = self.send_once(batch, summary).await?;
            if batch.len() < size {
                tries = 0;
            }
            if let (Some(client), Some(Row { line, .. })) = (self.client, batch.first()) {
                let cause = format!("line {line}: the key is at its max_rules_per_minute");
                ensure!(client.wait_to_retry(&mut tries, &cause, None).await, cause);
            }
        }
        Ok(())
    }

    /// Returns the rows that were past the key's quota.
    async fn send_once(&self, batch: Vec<Row>, summary: &mut Summary) -> anyhow::Result<Vec<Row>> {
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
            // under way. A repeat would repeat the refusals, but the refused rows are never sent
            // under a used key: either they are fewer, or their batch made nothing and used none.
            let key = format!("import-{}-{}", self.round, hex::encode(Sha256::digest(&body)));
            let outcomes = client.create(body, batch.len(), &key).await?;
            previews.iter_mut().zip(outcomes).for_each(|(preview, it)| preview.error = it.error);
        }
        let (mut printed, mut past_quota) = (String::new(), Vec::new());
        for (row, preview) in batch.into_iter().zip(previews) {
            if self.dry_run && preview.error.is_none() {
                printed.extend([&printable_json(row.request.get()), "\n"]);
            }
            match &preview.error {
                Some(problem) if problem.is_quota_exceeded() => past_quota.push(row),
                _ => count(&row, preview, summary),
            }
        }
        std::io::stdout().write_all(printed.as_bytes())?;
        Ok(past_quota)
    }
}

fn count(row: &Row, Preview { error, unsupported }: Preview, summary: &mut Summary) {
    match error {
        None => summary.done += 1,
        Some(_) if row.has_passed() => summary.past += 1,
        Some(problem) => {
            summary.refuse(row.line, &problem);
            if problem.is_protected_target() || problem.is_forbidden() {
                return;
            }
        }
    }
    for (provider, cause) in unsupported {
        summary.unsupported.entry(provider).or_insert((Default::default(), cause)).0.add(row.line);
    }
}
