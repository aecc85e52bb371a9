//! `--filter NAME=VALUE`. The gateway knows the names, and refuses any other.

use anyhow::ensure;

use super::flags::{Who, label};
use crate::cli::client::{Query, query_for};

/// The help of `--filter`, where it finds rules.
const OF_RULES: &str = "Only the rules that match, like key=bot. It can be given more \
    than once. The names are user, room, ip, within, label, key, actor, owner, reference, text, \
    status, provider, state, created_after and created_before";

#[derive(clap::Args)]
pub(super) struct Filters {
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse, help = OF_RULES)]
    filter: Vec<(String, String)>,
}

fn parse(text: &str) -> Result<(String, String), String> {
    match text.split_once('=').ok_or("write it like key=bot")? {
        // As from a shell's variable that is not set.
        (_, "") => Err("has no value".into()),
        (name @ ("" | "limit" | "after" | "order" | "by"), _) => {
            Err(format!("{name:?} is no filter"))
        }
        ("label", text) => {
            label(text).map(|(name, value)| ("label".into(), format!("{name}:{value}")))
        }
        (name, value) => Ok((name.into(), value.into())),
    }
}

impl Filters {
    pub fn is_empty(&self) -> bool {
        self.filter.is_empty()
    }

    /// These, with those that other flags give.
    pub fn with(&self, others: Query) -> anyhow::Result<Query> {
        let all = [others, self.filter.clone()].concat();
        for (at, (name, _)) in all.iter().enumerate() {
            let is_repeat = name != "label" && value_of(&all[..at], name).is_some();
            ensure!(!is_repeat, "the filter {name:?} is given twice");
        }
        Ok(all)
    }

    /// The query for rules: the active ones, unless a `status` is given. That may be `all`.
    pub fn of_rules(&self, who: &Who, others: Query) -> anyhow::Result<Query> {
        let mut query = self.with([query_for(&who.parts()?), others].concat())?;
        if value_of(&query, "status").is_none() {
            query.push(("status".into(), "active".into()));
        }
        query.retain(|(name, value)| name != "status" || value != "all");
        Ok(query)
    }
}

pub(super) fn value_of<'a>(query: &'a [(String, String)], name: &str) -> Option<&'a str> {
    query.iter().find(|(given, _)| given == name).map(|(_, value)| &**value)
}
