//! `bangate events`.

use serde::Deserialize;
use serde_json::{Map, Value};

use super::filters::Filters;
use super::flags::Output;
use super::listing::Listing;
use super::show;
use crate::cli::client::{Connection, EVENTS, Event};
use crate::rule::{Except, Privileges, TargetParts};

const FILTER_HELP: &str = "Only the events that match, like actor=ann. It can be given more than \
    once. The names are actor, key, user, room, rule, type, since and until";
/// These have a column, or are too long for a row.
const NO_DETAILS: [&str; 9] = [
    "rule_id",
    "kick_id",
    "target",
    "privileges",
    "except",
    "lock",
    "reason",
    "lifted",
    "metadata",
];

#[derive(clap::Args)]
#[group(skip)]
#[command(mut_arg("filter", |flag| flag.help(FILTER_HELP)))]
pub(in crate::cli) struct Options {
    #[command(flatten)]
    filters: Filters,
    /// Which events come first
    #[arg(long, default_value = "newest", value_parser = ["newest", "oldest"])]
    order: String,
    /// Stops after this many events
    #[arg(long, value_name = "N")]
    limit: Option<std::num::NonZeroUsize>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

/// What an event says about its rule or its kick.
#[derive(Deserialize)]
struct Subject {
    target: TargetParts,
    privileges: Option<Privileges>,
    except: Option<Except>,
    #[serde(default)]
    lock: bool,
}

pub(in crate::cli) async fn run(options: Options) -> anyhow::Result<()> {
    let Options { filters, order, limit, output, connection } = options;
    let query = filters.with(vec![("order".into(), order)])?;
    let header = ["AT", "EVENT", "KEY", "ACTOR", "RULE OR KICK", "ON", "REASON", "DETAILS"];
    let listing = Listing { path: EVENTS, header, row, nothing: "No event matches." };
    listing.print(&connection.client()?, &query, limit, output.json).await
}

fn row(event: Event) -> [String; 8] {
    let data = Value::Object(event.data);
    let id = data["rule_id"].as_str().or(data["kick_id"].as_str());
    // Beside `lifted`, `reason` is that of the ban.
    let reason = data.get("lifted").unwrap_or(&data)["reason"].as_str();
    [
        show::moment(event.at),
        event.kind,
        event.key.unwrap_or_default(),
        event.actor.unwrap_or_default(),
        id.unwrap_or_default().into(),
        subject(&data).unwrap_or_default(),
        show::short_reason(reason),
        data.as_object().map(details).unwrap_or_default(),
    ]
}

fn subject(data: &Value) -> Option<String> {
    let Subject { target, privileges, except, lock } = Subject::deserialize(data).ok()?;
    let covered = show::covered(&target, except.as_ref(), lock, show::SPARED_IN_A_ROW);
    match privileges {
        Some(privileges) => Some(format!("{} on {covered}", show::privileges(privileges))),
        // It gives a rule's target without its `except`, so the rule would look wider than it is.
        None if data.get("rule_id").is_some() && target.user.is_none() => None,
        None => Some(covered),
    }
}

fn details(data: &Map<String, Value>) -> String {
    let shown = data
        .iter()
        .filter(|(name, value)| !NO_DETAILS.contains(&name.as_str()) && !value.is_null());
    let detail = |(name, value): (&String, &Value)| match value {
        Value::String(text) => show::pairs([(name.as_str(), text.as_str())]),
        other => format!("{name}={other}"),
    };
    shown.map(detail).collect::<Vec<_>>().join(" ")
}
