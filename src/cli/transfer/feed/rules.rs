//! The rules that a feed has made so far.

use std::collections::{BTreeMap, HashSet};

use anyhow::anyhow;
use serde_json::{Map, Value};
use uuid::Uuid;

use super::{FEED_FIELD, drop_reason};
use crate::cli::client::{Client, StoredRule};
use crate::cli::transfer::progress::progress;
use crate::rule::{Metadata, NamedIds, Privileges, Status, Target};
use crate::time::Timestamp;

/// What the app holds of one feed.
#[derive(Default)]
pub(in crate::cli::transfer) struct Feed {
    /// Newest first.
    pub(super) active: BTreeMap<Target, Vec<ActiveRule>>,
    /// The targets on which a person has lifted one of the feed's rules.
    pub(super) pardoned: HashSet<Target>,
    /// The IDs of its ended rules, folded into one number. It differs whenever the very same rule
    /// has to be made again, which must not be taken for a repeat of the first request.
    pub(super) ended: u128,
}

pub(super) struct ActiveRule {
    pub id: Uuid,
    pub ids: NamedIds,
    pub privileges: Privileges,
    pub expires_at: Option<Timestamp>,
    pub reason: Option<String>,
    pub metadata: Metadata,
}

impl Feed {
    pub async fn load(client: &Client, name: &str) -> anyhow::Result<Self> {
        let (mut feed, bar) = (Self::default(), progress("Reading the app's rules", None));
        let visit = |rule| {
            bar.inc(1);
            feed.add(rule, name)
        };
        client.each_rule(None, visit).await?;
        Ok(feed)
    }

    fn add(&mut self, rule: StoredRule, name: &str) -> anyhow::Result<()> {
        let metadata: Map<String, Value> = serde_json::from_str(rule.metadata.get())?;
        if metadata.get(FEED_FIELD).is_none_or(|feed| feed != name) {
            return Ok(());
        }
        let target =
            Target::try_from(&rule.target).map_err(|it| anyhow!("a rule's target {it}"))?;
        if rule.status == Status::Active {
            let StoredRule { id, ids, privileges, expires_at, reason, .. } = rule;
            let rule =
                ActiveRule { id, ids, privileges, expires_at, reason, metadata: metadata.into() };
            self.active.entry(target).or_default().push(rule);
            return Ok(());
        }
        self.ended ^= rule.id.as_u128();
        if is_pardoned(&rule, name) {
            self.pardoned.insert(target);
        }
        Ok(())
    }
}

/// Whether someone other than its feed has lifted a rule.
pub(super) fn is_pardoned(rule: &StoredRule, feed: &str) -> bool {
    rule.lifted.as_ref().is_some_and(|lift| lift.reason != Some(drop_reason(feed)))
}
