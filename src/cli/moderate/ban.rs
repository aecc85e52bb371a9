//! `bangate ban`.

use anyhow::{Context, anyhow};

use super::flags::{Ids, Output, Wait, Who};
use super::{doubts, show};
use crate::banlist::{Terms, names_in_array};
use crate::cli::client::{Connection, StoredRule, new_rule};
use crate::rule::{Draft, Except, Privileges, check_except, check_lock, parse_name};

#[derive(clap::Args)]
#[group(skip)]
#[command(mut_arg("privileges", |flag| flag.default_value("join")))]
pub(in crate::cli) struct Options {
    #[command(flatten)]
    who: Who,
    #[command(flatten)]
    ids: Ids,
    /// The users whom the rule spares, like ann,bo. It can be given more than once. A JSON array
    /// takes any name, and [] spares nobody yet
    #[arg(long, value_name = "USERS", value_parser = spared_users, allow_negative_numbers = true)]
    except: Vec<Except>,
    /// With --room, keeps newcomers out and lets those who are in stay
    #[arg(long)]
    lock: bool,
    #[command(flatten)]
    terms: Terms,
    #[command(flatten)]
    wait: Wait,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

fn spared_users(text: &str) -> Result<Except, String> {
    let names = match text.starts_with('[') {
        true => names_in_array(text)?,
        false => text.split(',').map(|name| name.trim_matches(' ').into()).collect(),
    };
    let user = |name: &String| match &**name {
        "" => Err("has an empty name: to spare nobody, write []".into()),
        name => parse_name(name),
    };
    names.iter().map(user).collect()
}

pub(in crate::cli) async fn run(options: Options) -> anyhow::Result<()> {
    let Options { who, ids, except, lock, terms, wait, output, connection } = options;
    let target = who.target()?;
    let term =
        terms.term().context("the ban has no end: give --duration, --expires-at or --permanent")?;
    let draft = Draft {
        ids: ids.by_provider()?,
        target,
        privileges: terms.privileges.unwrap_or(Privileges::JOIN),
        term,
        except: (!except.is_empty()).then(|| except.into_iter().flatten().collect()),
        is_lock: lock,
        message: terms.message.filter(|text| !text.is_empty()),
        reason: terms.reason,
        actor: terms.actor,
        owner: terms.owner,
        reference: terms.reference,
        metadata: terms.metadata.unwrap_or_default(),
    };
    if draft.except.is_some() {
        check_except(&draft.target).map_err(|cause| anyhow!("--except {cause}"))?;
    }
    if draft.is_lock {
        check_lock(&draft.target, draft.privileges).map_err(anyhow::Error::msg)?;
    }
    doubts::warn_of_target(&draft.target);
    draft.except.iter().flatten().for_each(|user| doubts::warn_of_name("spared user", user));
    draft.owner.iter().for_each(|owner| doubts::warn_of_name("owner", owner));
    let answer = connection.client()?.post("/v1/rules", &new_rule(&draft), wait.seconds).await?;
    let rule: StoredRule = serde_json::from_str(answer.get())?;
    output.print(&answer, || show::rule(&rule))
}
