//! `bangate list`. It prints each page as it comes, so any number of rules takes little memory.

use std::io::{Write, stdout};
use std::ops::ControlFlow;

use serde::Serialize;

use super::flags::{Output, Who};
use super::show;
use crate::cli::client::{Connection, Json, StoredRule};
use crate::cli::terminal::{Table, forgive_closed_pipe, printable_json};
use crate::rule::TargetParts;

const MAX_REASON_CHARS: usize = 60;

#[derive(clap::Args)]
#[group(skip)]
pub(in crate::cli) struct Options {
    #[command(flatten)]
    who: Who,
    /// Which rules to list
    #[arg(long, default_value = "active", value_parser = ["active", "expired", "lifted", "all"])]
    status: String,
    /// Only rules that this actor made
    #[arg(long, value_name = "NAME")]
    actor: Option<String>,
    /// Only rules in this state at some provider, like pending, standby or failed
    #[arg(long)]
    state: Option<String>,
    /// Looks for --state at this provider alone
    #[arg(long, value_name = "NAME")]
    provider: Option<String>,
    /// Stops after this many rules
    #[arg(long, value_name = "N")]
    limit: Option<std::num::NonZeroUsize>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Serialize)]
struct Filter<'a> {
    #[serde(flatten)]
    target: TargetParts,
    status: Option<&'a str>,
    actor: Option<&'a str>,
    state: Option<&'a str>,
    provider: Option<&'a str>,
}

pub(in crate::cli) async fn run(options: Options) -> anyhow::Result<()> {
    list(&options).await.or_else(forgive_closed_pipe)
}

async fn list(options: &Options) -> anyhow::Result<()> {
    let filter = Filter {
        target: options.who.parts(),
        status: Some(options.status.as_str()).filter(|status| *status != "all"),
        actor: options.actor.as_deref(),
        state: options.state.as_deref(),
        provider: options.provider.as_deref(),
    };
    let mut table =
        Table::new(["RULE", "TARGET", "DENIES", "STATUS", "ENDS", "PROVIDERS", "ACTOR", "REASON"]);
    let (limit, mut count) = (options.limit.map_or(usize::MAX, Into::into), 0);
    let print_page = |mut page: Vec<Json>| {
        page.truncate(limit - count);
        let text = if options.output.json {
            let lead = |index| if count + index == 0 { "{\"data\":[" } else { "," };
            let rules = page.iter().map(|rule| printable_json(rule.get())).enumerate();
            rules.map(|(index, rule)| format!("{}\n{rule}", lead(index))).collect()
        } else {
            let rules = page.iter().map(|rule| serde_json::from_str(rule.get()).map(row));
            table.render(rules.collect::<Result<Vec<_>, _>>()?)
        };
        stdout().write_all(text.as_bytes())?;
        count += page.len();
        Ok(if count < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    };
    options.connection.client()?.each_page("/v1/rules", &filter, print_page).await?;
    match (options.output.json, count) {
        (true, 0) => writeln!(stdout(), "{{\"data\":[]}}")?,
        (true, _) => writeln!(stdout(), "\n]}}")?,
        (false, 0) => eprintln!("No rule matches."),
        (false, _) => {}
    }
    Ok(())
}

fn row(rule: StoredRule) -> [String; 8] {
    let states = rule.enforcement.iter().map(|(provider, it)| format!("{provider}:{}", it.state));
    let mut reason = rule.reason.unwrap_or_default();
    if let Some((at, _)) = reason.char_indices().nth(MAX_REASON_CHARS) {
        reason.replace_range(at.., "…");
    }
    [
        rule.id.to_string(),
        show::target(&rule.target),
        show::privileges(rule.privileges),
        show::status(rule.status).into(),
        show::end(rule.expires_at),
        states.collect::<Vec<_>>().join(" "),
        rule.actor.unwrap_or_default(),
        reason,
    ]
}
