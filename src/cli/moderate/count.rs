//! `bangate count`.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde_json::value::to_raw_value;

use super::filters::Filters;
use super::flags::{Output, Who};
use crate::cli::client::{Connection, Count, Group};
use crate::cli::terminal::Table;

#[derive(clap::Args)]
#[group(skip)]
#[command(
    after_help = "It counts the active rules, unless --filter status= says expired, lifted or all."
)]
pub(in crate::cli) struct Options {
    #[command(flatten)]
    who: Who,
    #[command(flatten)]
    filters: Filters,
    /// Gives a count for each of these
    #[arg(long, value_parser = ["key", "actor", "owner", "day"])]
    by: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

pub(in crate::cli) async fn run(options: Options) -> anyhow::Result<()> {
    let Options { who, filters, by, output, connection } = options;
    let query = filters.of_rules(&who, by.iter().map(|by| ("by".into(), by.clone())).collect())?;
    let mut count = connection.client()?.count(&query).await?;
    count.groups = count.groups.map(|groups| merged(groups, by.as_deref() == Some("day")));
    output.print(&to_raw_value(&count)?, || match &by {
        Some(by) => table(&count, by),
        None => format!("{}\n", count.count),
    })
}

/// One group for each value: the days in order, and otherwise the largest first.
fn merged(groups: Vec<Group>, are_days: bool) -> Vec<Group> {
    let mut counts = BTreeMap::<_, u64>::new();
    groups.into_iter().for_each(|group| *counts.entry(group.value).or_default() += group.count);
    let mut groups: Vec<_> =
        counts.into_iter().map(|(value, count)| Group { value, count }).collect();
    if !are_days {
        groups.sort_by_key(|group| Reverse(group.count));
    }
    groups
}

fn table(count: &Count, by: &str) -> String {
    let groups = count.groups.iter().flatten();
    // The gateway gives only so many groups.
    let others = count.count.saturating_sub(groups.clone().map(|group| group.count).sum());
    let rows = groups.map(|group| (group.value.as_deref().unwrap_or("(none)"), group.count));
    let rows =
        rows.chain((others > 0).then_some(("(others)", others))).chain([("(total)", count.count)]);
    Table::new([&by.to_uppercase(), "RULES"])
        .render(rows.map(|(value, count)| [value.into(), count.to_string()]))
}
