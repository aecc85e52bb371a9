//! `bangate lift --filter`: counts the rules that match, asks, and lifts no more than it counted.

use std::io::{IsTerminal, stdin};

use anyhow::{Context, ensure};
use serde_json::value::to_raw_value;
use serde_json::{Value, json};

use super::filters::value_of;
use super::flags::Output;
use super::show;
use crate::cli::client::{Client, LiftCounts, Query};
use crate::rule::{Attribution, parse_network};

/// A lift of the active rules that match a filter.
pub(super) struct MatchingLift {
    pub filter: Query,
    pub owner: Option<String>,
    pub by: Attribution,
    pub asks: bool,
}

impl MatchingLift {
    pub async fn run(mut self, client: &Client, output: &Output) -> anyhow::Result<()> {
        let status = value_of(&self.filter, "status");
        ensure!(
            status.is_none_or(|it| it == "active"),
            "only active rules can be lifted: leave status out"
        );
        self.filter.retain(|(name, _)| name != "status");
        ensure!(!self.filter.is_empty(), "status alone would lift every rule: give another filter");
        let count = client.count(&self.to_count()).await?.count;
        eprintln!("Active rules that match: {count}.");
        let mut done = LiftCounts::default();
        if count > 0 {
            if self.asks {
                confirm(count)?;
            }
            self.lift(client, count, &mut done).await.with_context(|| {
                format!(
                    "the lift stopped after {} rules or more, and it is safe to repeat",
                    done.lifted
                )
            })?;
        }
        output.print(&to_raw_value(&done)?, || format!("Rules lifted: {}.\n", done.lifted))?;
        eprint!("{}", show::skipped(done.skipped));
        Ok(())
    }

    /// The list's filter that finds the same rules.
    fn to_count(&self) -> Query {
        let mut query = self.filter.clone();
        query.push(("status".into(), "active".into()));
        if let (Some(owner), None) = (&self.owner, value_of(&query, "owner")) {
            query.push(("owner".into(), owner.clone()));
        }
        // A lift takes `ip` exactly, but a count also finds the ranges around it.
        let network = |name| parse_network(value_of(&self.filter, name)?).ok();
        if let Some(ip) = network("ip")
            && (value_of(&query, "within").is_none()
                || network("within").is_some_and(|it| it.contains(&ip)))
        {
            query.retain(|(name, _)| name != "within");
            query.push(("within".into(), ip.to_string()));
        }
        query
    }

    async fn lift(&self, client: &Client, count: u64, done: &mut LiftCounts) -> anyhow::Result<()> {
        let mut body =
            json!({"filter": self.as_object(), "actor": self.by.actor, "reason": self.by.reason});
        if let Some(owner) = &self.owner {
            body["owner"] = owner.as_str().into();
        }
        loop {
            body["at_most"] = count.saturating_sub(done.lifted).into();
            let answer = client.post("/v1/rules/lift", &body, 0).await?;
            let part: LiftCounts = serde_json::from_str(answer.get())?;
            *done = LiftCounts { lifted: done.lifted + part.lifted, ..part };
            if part.remaining == 0 {
                return Ok(());
            }
            ensure!(
                part.lifted > 0,
                "the gateway lifts none of the {} that remain",
                part.remaining
            );
            eprintln!("Lifted so far: {}.", done.lifted);
        }
    }

    fn as_object(&self) -> Value {
        let (labels, others): (Query, Query) =
            self.filter.iter().cloned().partition(|(name, _)| name == "label");
        let mut object = Value::from_iter(others);
        if !labels.is_empty() {
            object["label"] = labels.into_iter().map(|(_, label)| label).collect();
        }
        object
    }
}

fn confirm(count: u64) -> anyhow::Result<()> {
    ensure!(
        stdin().is_terminal(),
        "nothing was lifted, as there is no terminal to ask at: give --yes"
    );
    eprint!("Lift {count}? This cannot be undone. [y/N] ");
    let mut answer = String::new();
    stdin().read_line(&mut answer)?;
    ensure!(matches!(&*answer.trim().to_lowercase(), "y" | "yes"), "nothing was lifted");
    Ok(())
}
