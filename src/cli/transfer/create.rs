//! Creates the rules of the rows that the app does not have.

use super::batches::Batches;
use super::ledger::Ledger;
use super::progress::progress_unless;
use super::spool::Rows;
use super::summary::Summary;
use crate::cli::client::Client;
use crate::rule::Status;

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
        let bar = progress_unless(self.dry_run, "Importing", rows.distinct);
        // A row that is reinstated must not be taken for a repeat of the request that first made it.
        let round = if self.reinstate { ledger.ended_rules } else { 0 };
        let mut batches = Batches::new(self.client, self.dry_run, round.into());
        for row in bar.wrap_iter(rows.read()) {
            let row = row?;
            match ledger.status(&row) {
                Some(Status::Active) => summary.present += 1,
                _ if row.has_passed() => summary.past += 1,
                Some(Status::Lifted) if !self.reinstate => summary.lifted += 1,
                Some(Status::Expired) if !self.reinstate => summary.expired += 1,
                _ => batches.push(row, summary).await?,
            }
        }
        batches.send(summary).await
    }
}
