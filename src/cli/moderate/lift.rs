//! `bangate lift`.

use serde_json::json;
use uuid::Uuid;

use super::filters::Filters;
use super::flags::{Output, Wait, Who, Why};
use super::lift_matching::MatchingLift;
use super::show;
use crate::cli::client::{Client, Connection, LiftedRules, StoredRule, Verdict};
use crate::rule::{Attribution, TargetParts, parse_name};

#[derive(clap::Args)]
#[group(skip)]
#[command(mut_arg("filter", |flag| flag.conflicts_with_all(["rule", "target"])))]
pub(in crate::cli) struct Options {
    /// The ID of one rule to lift, in place of a target
    #[arg(conflicts_with = "target")]
    rule: Option<Uuid>,
    #[command(flatten)]
    who: Who,
    /// With --user, also lifts their bans from single rooms, and those with labels
    #[arg(long, requires = "user", conflicts_with_all = ["rule", "room", "ip", "label", "filter"])]
    include_rooms: bool,
    #[command(flatten)]
    filters: Filters,
    /// With --filter, lifts without asking
    #[arg(long)]
    yes: bool,
    /// Lifts only the rules that have this owner
    #[arg(long, value_name = "NAME", value_parser = parse_name)]
    owner: Option<String>,
    #[command(flatten)]
    why: Why,
    #[command(flatten)]
    wait: Wait,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

pub(in crate::cli) async fn run(options: Options) -> anyhow::Result<()> {
    let Options { rule, who, include_rooms, filters, yes, owner, why, wait, output, connection } =
        options;
    let (client, by) = (connection.client()?, Attribution::from(why));
    if !filters.is_empty() {
        let lift = MatchingLift { filter: filters.with(Vec::new())?, owner, by, asks: !yes };
        return lift.run(&client, &output).await;
    }
    if let Some(id) = rule {
        let answer = client.lift(id, owner.as_deref(), &by, wait.seconds).await?;
        let rule: StoredRule = serde_json::from_str(answer.get())?;
        output.print(&answer, || show::rule(&rule))?;
        warn_if_still_banned(&client, &rule.target).await;
        return Ok(());
    }
    let mut body = json!({"target": who.target()?, "actor": by.actor, "reason": by.reason});
    if include_rooms {
        body["include_rooms"] = true.into();
    }
    if let Some(owner) = owner {
        body["owner"] = owner.into();
    }
    let parts = who.parts()?;
    let answer = client.post("/v1/lifts", &body, wait.seconds).await?;
    let lifted: LiftedRules = serde_json::from_str(answer.get())?;
    output.print(&answer, || match &lifted.data[..] {
        [] if lifted.skipped > 0 => format!("No rule was lifted on {}\n", show::target(&parts)),
        [] if include_rooms => format!("No active rule is on {}\n", show::target(&parts)),
        [] => format!("No active rule is on exactly this target: {}\n", show::target(&parts)),
        rules => rules.iter().map(show::rule).collect::<Vec<_>>().join("\n"),
    })?;
    eprint!("{}", show::skipped(lifted.skipped));
    warn_if_still_banned(&client, &parts).await;
    Ok(())
}

/// The lift is stored whatever happens here, so a check that fails is no error.
async fn warn_if_still_banned(client: &Client, target: &TargetParts) {
    if let Ok(answer) = client.check(target).await
        && let Ok(Verdict { rules, .. }) = serde_json::from_str(answer.get())
        && !rules.is_empty()
    {
        eprintln!("Other rules that still apply: {}. `bangate check` shows them.", rules.len());
    }
}
