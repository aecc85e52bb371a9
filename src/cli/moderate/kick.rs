//! `bangate kick`.

use serde_json::json;

use super::flags::{Ids, Output, Wait, Who, Why};
use super::{doubts, show};
use crate::cli::client::{Connection, Kick};
use crate::rule::{Attribution, parse_message};

#[derive(clap::Args)]
#[group(skip)]
pub(in crate::cli) struct Options {
    #[command(flatten)]
    who: Who,
    #[command(flatten)]
    ids: Ids,
    /// What those who are removed are shown, up to 256 bytes. The reason stays private
    #[arg(long, value_name = "TEXT", value_parser = parse_message)]
    message: Option<String>,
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
    let Options { who, ids, message, why, wait, output, connection } = options;
    let Attribution { actor, reason } = why.into();
    let target = who.target()?;
    doubts::warn_of_target(&target);
    let mut body = json!({"target": target, "actor": actor, "reason": reason});
    if let Some(message) = message.filter(|text| !text.is_empty()) {
        body["message"] = message.into();
    }
    let ids = ids.by_provider()?;
    if !ids.is_empty() {
        body["ids"] = json!(ids);
    }
    let answer = connection.client()?.post("/v1/kicks", &body, wait.seconds).await?;
    let kick: Kick = serde_json::from_str(answer.get())?;
    output.print(&answer, || show::kick(&kick, &target.into()))
}
