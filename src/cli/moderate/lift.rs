//! `bangate lift`.

use serde_json::json;
use uuid::Uuid;

use super::flags::{Output, Wait, Who, Why};
use super::show;
use crate::cli::client::{Client, Connection, Page, StoredRule, Verdict};
use crate::rule::{Attribution, TargetParts};

#[derive(clap::Args)]
#[group(skip)]
pub(in crate::cli) struct Options {
    /// The ID of one rule to lift, in place of a target
    #[arg(conflicts_with = "target")]
    rule: Option<Uuid>,
    #[command(flatten)]
    who: Who,
    /// With --user, also lifts their bans from single rooms
    #[arg(long, requires = "user", conflicts_with_all = ["rule", "room", "ip"])]
    include_rooms: bool,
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
    let Options { rule, who, include_rooms, why, wait, output, connection } = options;
    let (client, by) = (connection.client()?, Attribution::from(why));
    if let Some(id) = rule {
        let answer = client.lift(id, &by, wait.seconds).await?;
        let rule: StoredRule = serde_json::from_str(answer.get())?;
        output.print(&answer, || show::rule(&rule))?;
        warn_if_still_banned(&client, &rule.target).await;
        return Ok(());
    }
    let mut body = json!({"target": who.target()?, "actor": by.actor, "reason": by.reason});
    if include_rooms {
        body["include_rooms"] = true.into();
    }
    let answer = client.post("/v1/lifts", &body, wait.seconds).await?;
    let lifted: Page<StoredRule> = serde_json::from_str(answer.get())?;
    output.print(&answer, || match &lifted.data[..] {
        [] if include_rooms => format!("No active rule is on {}\n", show::target(&who.parts())),
        [] => format!("No active rule is on exactly this target: {}\n", show::target(&who.parts())),
        rules => rules.iter().map(show::rule).collect::<Vec<_>>().join("\n"),
    })?;
    warn_if_still_banned(&client, &who.parts()).await;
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
