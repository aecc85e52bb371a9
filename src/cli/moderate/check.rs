//! `bangate check`.

use std::process::ExitCode;

use super::flags::{Output, Who};
use super::show;
use crate::cli::client::{Connection, Verdict};
use crate::cli::terminal::Table;

#[derive(clap::Args)]
#[group(skip)]
#[command(mut_group("target", |group| group.required(true)))]
pub(in crate::cli) struct Options {
    #[command(flatten)]
    who: Who,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

pub(in crate::cli) async fn run(options: Options) -> anyhow::Result<ExitCode> {
    let answer = options.connection.client()?.check(&options.who.parts()?).await?;
    let verdict: Verdict = serde_json::from_str(answer.get())?;
    options.output.print(&answer, || describe(&verdict))?;
    if verdict.stale {
        eprintln!("The gateway cannot reach its database, and answered from what it last knew.");
    }
    let is_allowed = verdict.allowed.values().all(|&is_allowed| is_allowed);
    Ok(if is_allowed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn describe(verdict: &Verdict) -> String {
    let answers = verdict.allowed.iter().map(|(privilege, &is_allowed)| {
        [privilege.clone(), if is_allowed { "allowed" } else { "denied" }.into()]
    });
    let rules = verdict.rules.iter().map(|rule| {
        let (denies, ends) = (show::privileges(rule.privileges), show::end(rule.expires_at));
        [rule.id.to_string(), denies, ends, rule.message.clone().unwrap_or_default()]
    });
    let answers = Table::new(["PRIVILEGE", "ANSWER"]).render(answers);
    let rules = Table::new(["RULE", "DENIES", "ENDS", "MESSAGE"]).render(rules);
    if rules.is_empty() { answers } else { format!("{answers}\n{rules}") }
}
