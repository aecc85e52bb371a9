//! `bangate list`.

use super::filters::Filters;
use super::flags::{Output, Who};
use super::listing::Listing;
use super::show;
use crate::cli::client::{Connection, StoredRule};

#[derive(clap::Args)]
#[group(skip)]
pub(in crate::cli) struct Options {
    #[command(flatten)]
    who: Who,
    #[command(flatten)]
    filters: Filters,
    /// Which rules to list. Without it, the active ones
    #[arg(long, value_parser = ["active", "expired", "lifted", "all"])]
    status: Option<String>,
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

pub(in crate::cli) async fn run(options: Options) -> anyhow::Result<()> {
    let Options { who, filters, status, actor, state, provider, limit, output, connection } =
        options;
    let flags = [("status", status), ("actor", actor), ("state", state), ("provider", provider)];
    let flags = flags.into_iter().filter_map(|(name, value)| Some((name.into(), value?)));
    let query = filters.of_rules(&who, flags.collect())?;
    let header =
        ["RULE", "TARGET", "DENIES", "STATUS", "ENDS", "PROVIDERS", "ACTOR", "REASON", "DETAILS"];
    let listing = Listing { path: "/v1/rules", header, row, nothing: "No rule matches." };
    listing.print(&connection.client()?, &query, limit, output.json).await
}

fn row(rule: StoredRule) -> [String; 9] {
    let states = rule.enforcement.iter().map(|(provider, it)| format!("{provider}:{}", it.state));
    [
        rule.id.to_string(),
        show::covered(&rule.target, rule.except.as_ref(), rule.lock, show::SPARED_IN_A_ROW),
        show::privileges(rule.privileges),
        show::status(rule.status).into(),
        show::end(rule.expires_at),
        states.collect::<Vec<_>>().join(" "),
        rule.actor.clone().unwrap_or_default(),
        show::short_reason(rule.reason.as_deref()),
        show::details(&rule),
    ]
}
