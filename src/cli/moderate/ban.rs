//! `bangate ban`.

use super::flags::{Ids, Output, Wait, Who};
use super::show;
use crate::banlist::Terms;
use crate::cli::client::{Connection, StoredRule, new_rule};
use crate::rule::{Draft, Privileges};

#[derive(clap::Args)]
#[group(skip)]
#[command(mut_arg("privileges", |flag| flag.default_value("join")))]
pub(in crate::cli) struct Options {
    #[command(flatten)]
    who: Who,
    #[command(flatten)]
    ids: Ids,
    #[command(flatten)]
    terms: Terms,
    #[command(flatten)]
    wait: Wait,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

pub(in crate::cli) async fn run(options: Options) -> anyhow::Result<()> {
    let Options { who, ids, terms, wait, output, connection } = options;
    let target = who.target()?;
    let Some(term) = terms.term() else {
        anyhow::bail!("the ban has no end: give --duration, --expires-at or --permanent");
    };
    let draft = Draft {
        ids: ids.by_provider()?,
        reason: terms.reason,
        actor: terms.actor,
        metadata: terms.metadata.unwrap_or_default(),
        ..Draft::new(target, terms.privileges.unwrap_or(Privileges::JOIN), term)
    };
    let answer = connection.client()?.post("/v1/rules", &new_rule(&draft), wait.seconds).await?;
    let rule: StoredRule = serde_json::from_str(answer.get())?;
    output.print(&answer, || show::rule(&rule))
}
