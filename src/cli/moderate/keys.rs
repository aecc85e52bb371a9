//! `bangate keys`, with `suspend` and `resume`.

use serde_json::json;

use super::flags::{Output, Why};
use super::listing::Listing;
use super::show;
use crate::cli::client::{Connection, KEYS, Key};
use crate::cli::terminal::printable;
use crate::rule::Attribution;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Action {
    /// Stops the key's changes on all replicas. Its reads, checks and joins go on
    Suspend,
    /// Lets it make changes again
    Resume,
}

#[derive(clap::Args)]
#[group(skip)]
#[command(
    mut_arg("reason", |flag| flag.requires("action")),
    mut_arg("actor", |flag| flag.requires("action"))
)]
pub(in crate::cli) struct Options {
    /// Without it, the keys are listed
    #[arg(requires = "name")]
    action: Option<Action>,
    /// The key's name in the settings
    name: Option<String>,
    #[command(flatten)]
    why: Why,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

pub(in crate::cli) async fn run(options: Options) -> anyhow::Result<()> {
    let Options { action, name, why, output, connection } = options;
    let client = connection.client()?;
    let Some((action, name)) = action.zip(name) else {
        let header = ["KEY", "ROLE", "STATE", "LAST USED", "PREVIOUS SECRET", "LIMITS"];
        let listing = Listing { path: KEYS, header, row, nothing: "There is no key." };
        return listing.print(&client, &Vec::new(), None, output.json).await;
    };
    let verb = match action {
        Action::Suspend => "suspend",
        Action::Resume => "resume",
    };
    let name: String = form_urlencoded::byte_serialize(name.as_bytes()).collect();
    let Attribution { actor, reason } = why.into();
    let body = json!({"actor": actor, "reason": reason});
    let answer = client.post(&format!("{KEYS}/{name}/{verb}"), &body, 0).await?;
    let key: Key = serde_json::from_str(answer.get())?;
    output.print(&answer, || format!("The key {} is {}.\n", printable(&key.name), state(&key)))
}

fn state(key: &Key) -> &'static str {
    if key.suspended { "suspended" } else { "active" }
}

fn row(key: Key) -> [String; 6] {
    let previous_secret = match (key.has_previous_secret, key.previous_secret_last_used_at) {
        (false, _) => String::new(),
        (true, None) => "not used".into(),
        (true, Some(at)) => format!("used {}", show::moment(at)),
    };
    [
        key.name.clone(),
        key.role.clone(),
        state(&key).into(),
        key.last_used_at.map_or("never".into(), show::moment),
        previous_secret,
        limits(key),
    ]
}

/// Those that are set, by their names in the settings.
fn limits(key: Key) -> String {
    let limits = [
        ("own_rules_only", key.own_rules_only.filter(|&it| it).map(|it| it.to_string())),
        ("targets", key.targets.map(|kinds| kinds.join(","))),
        ("max_duration", key.max_duration),
        ("max_rules_per_minute", key.max_rules_per_minute.map(|it| it.to_string())),
        ("actor", key.actor),
        ("priority", key.priority.filter(|it| it != "normal")),
    ];
    show::pairs(limits.iter().filter_map(|(name, value)| Some((*name, value.as_deref()?))))
}
