//! Carries a feed's plan out. Lifts come last, so that an interruption frees nobody too early.

use std::io::{self, Write};

use futures_util::{StreamExt, TryStreamExt, stream};
use serde_json::{Value, json};
use uuid::Uuid;

use super::drop_reason;
use super::plan::{Change, Plan, Row};
use super::rules::{Feed, is_pardoned};
use crate::cli::client::{CALLS_AT_ONCE, Client, Problem};
use crate::cli::terminal::{printable, printable_json};
use crate::cli::transfer::batches::Batches;
use crate::cli::transfer::progress::progress_unless;
use crate::cli::transfer::spool;
use crate::cli::transfer::summary::Summary;
use crate::rule::{Attribution, Target};

/// One run of `--sync`.
pub(in crate::cli::transfer) struct Run<'a> {
    pub name: &'a str,
    /// Only a dry run can do without.
    pub client: Option<&'a Client>,
    /// Who makes the changes and the lifts.
    pub actor: Option<String>,
    /// Prints the calls in place of making them.
    pub dry_run: bool,
}

/// What became of one change.
enum Changed {
    Done,
    /// The rule has run out since the feed was read.
    Expired,
    /// A person has lifted it since the feed was read.
    Pardoned,
    Refused(Problem),
}

impl Run<'_> {
    pub async fn carry_out(
        &self,
        plan: Plan,
        feed: &Feed,
        summary: &mut Summary,
    ) -> anyhow::Result<()> {
        let Plan { creations, changes, mut dropped, replaced, .. } = plan;
        self.create(creations, feed.ended, summary).await?;
        let expired = self.change(changes, summary).await?;
        let ended = expired.iter().fold(feed.ended, |ended, change| ended ^ change.id.as_u128());
        self.create(expired.into_iter().map(|change| change.row).collect(), ended, summary).await?;
        // The rule that was to take the place of one of these may be among the refused.
        if summary.refused == 0 {
            dropped.extend(replaced);
        }
        self.lift(dropped, summary).await
    }

    async fn create(
        &self,
        rows: Vec<Row>,
        ended: u128,
        summary: &mut Summary,
    ) -> anyhow::Result<()> {
        let bar = progress_unless(self.dry_run, "Importing", rows.len() as u64);
        let mut batches = Batches::new(self.client, self.dry_run, ended);
        for Row { line, draft } in bar.wrap_iter(rows.into_iter()) {
            batches.push(spool::Row::new(line, &draft)?, summary).await?;
        }
        batches.send(summary).await
    }

    /// Returns the changes that came too late, since their rules had just expired.
    async fn change(
        &self,
        changes: Vec<Change>,
        summary: &mut Summary,
    ) -> anyhow::Result<Vec<Change>> {
        let bar = progress_unless(self.dry_run, "Renewing", changes.len() as u64);
        let calls = stream::iter(bar.wrap_iter(changes.into_iter()))
            .map(|change| async move { anyhow::Ok((self.change_one(&change).await?, change)) });
        let (mut calls, mut expired) = (std::pin::pin!(calls.buffered(CALLS_AT_ONCE)), Vec::new());
        while let Some((outcome, change)) = calls.try_next().await? {
            match outcome {
                Changed::Done if change.fields.keys().eq(["duration"]) => summary.renewed += 1,
                Changed::Done => summary.updated += 1,
                Changed::Expired => expired.push(change),
                Changed::Pardoned => summary.pardoned += 1,
                Changed::Refused(problem) => summary.refuse(change.row.line, &problem),
            }
        }
        Ok(expired)
    }

    async fn change_one(&self, Change { id, row, fields }: &Change) -> anyhow::Result<Changed> {
        let Some(client) = self.client.filter(|_| !self.dry_run) else {
            show(&json!({"change": id, "target": row.draft.target, "to": fields}))?;
            return Ok(Changed::Done);
        };
        let mut body = fields.clone();
        body.insert("actor".into(), self.actor.clone().into());
        Ok(match client.change(*id, &body).await? {
            None => Changed::Done,
            Some(problem) if problem.code != "rule_ended" => Changed::Refused(problem),
            Some(_) if is_pardoned(&client.rule(*id).await?, self.name) => Changed::Pardoned,
            Some(_) => Changed::Expired,
        })
    }

    async fn lift(&self, rules: Vec<(Uuid, Target)>, summary: &mut Summary) -> anyhow::Result<()> {
        let bar = progress_unless(self.dry_run, "Lifting", rules.len() as u64);
        let by = &Attribution { actor: self.actor.clone(), reason: Some(drop_reason(self.name)) };
        let calls = stream::iter(bar.wrap_iter(rules.into_iter())).map(|(id, target)| async move {
            let refusal = match self.client.filter(|_| !self.dry_run) {
                Some(client) => client.try_lift(id, by).await?,
                None => show(&json!({"lift": id, "target": target})).map(|()| None)?,
            };
            anyhow::Ok((id, refusal))
        });
        let mut calls = std::pin::pin!(calls.buffered(CALLS_AT_ONCE));
        while let Some((id, refusal)) = calls.try_next().await? {
            if let Some(problem) = refusal {
                summary.refused += 1;
                eprintln!("the rule {id} was not lifted: {}", printable(&problem.to_string()));
            } else {
                summary.dropped += 1;
            }
        }
        Ok(())
    }
}

fn show(call: &Value) -> io::Result<()> {
    writeln!(io::stdout(), "{}", printable_json(&call.to_string()))
}
