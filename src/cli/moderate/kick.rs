//! `bangate kick`.

use serde_json::json;

use super::flags::{Ids, Output, Wait, Who, Why};
use super::show;
use crate::cli::client::{Connection, Kick};
use crate::rule::Attribution;

#[derive(clap::Args)]
#[group(skip)]
pub(in crate::cli) struct Options {
    #[command(flatten)]
    who: Who,
    #[command(flatten)]
    ids: Ids,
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
    let Options { who, ids, why, wait, output, connection } = options;
    let Attribution { actor, reason } = why.into();
    let mut body = json!({"target": who.target()?, "actor": actor, "reason": reason});
    let ids = ids.by_provider()?;
    if !ids.is_empty() {
        body["ids"] = json!(ids);
    }
    let answer = connection.client()?.post("/v1/kicks", &body, wait.seconds).await?;
    let kick: Kick = serde_json::from_str(answer.get())?;
    output.print(&answer, || show::kick(&kick, &who.parts()))
}
