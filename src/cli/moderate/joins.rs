//! `bangate joins`.

use anyhow::ensure;

use super::filters::Filters;
use super::flags::{Output, Who};
use super::listing::Listing;
use super::show;
use crate::cli::client::{Connection, Join, query_for};

const FILTER_HELP: &str = "Another way to write the flags above, like user=ann or label=device=d41";

#[derive(clap::Args)]
#[group(skip)]
#[command(mut_arg("filter", |flag| flag.help(FILTER_HELP)))]
pub(in crate::cli) struct Options {
    #[command(flatten)]
    who: Who,
    #[command(flatten)]
    filters: Filters,
    /// Stops after this many joins
    #[arg(long, value_name = "N")]
    limit: Option<std::num::NonZeroUsize>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

pub(in crate::cli) async fn run(options: Options) -> anyhow::Result<()> {
    let Options { who, filters, limit, output, connection } = options;
    let query = filters.with(query_for(&who.parts()?))?;
    ensure!(!query.is_empty(), "give --user, --room, --ip or --label");
    let header = ["USER", "ROOM", "IP", "LABELS", "IDS", "AT", "ENDS"];
    let listing = Listing { path: "/v1/joins", header, row, nothing: "No live join matches." };
    listing.print(&connection.client()?, &query, limit, output.json).await
}

fn row(join: Join) -> [String; 7] {
    [
        join.user,
        join.room,
        join.ip.unwrap_or_default(),
        show::pairs(join.labels.iter()),
        show::pairs(join.ids.iter().map(|(provider, id)| (&**provider, &**id))),
        show::moment(join.at),
        show::end(join.expires_at),
    ]
}
