//! The rules that a feed has made so far.

use std::collections::{BTreeMap, HashSet};

use anyhow::anyhow;
use serde_json::{Map, Value};
use uuid::Uuid;

use super::{FEED_FIELD, drop_reason};
use crate::cli::client::{Client, StoredRule};
use crate::cli::transfer::progress::progress;
use crate::rule::{Draft, Status, Target, Term};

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

/// One of the feed's rules that is in force.
pub(super) struct ActiveRule {
    pub id: Uuid,
    /// The request that would make it as it is now.
    pub draft: Draft,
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
            let draft = Draft {
                target: target.clone(),
                ids: rule.ids,
                privileges: rule.privileges,
                term: rule.expires_at.map_or(Term::Permanent, Term::Until),
                except: rule.except,
                is_lock: rule.lock,
                message: rule.message,
                reason: rule.reason,
                actor: rule.actor,
                owner: rule.owner,
                reference: rule.reference,
                metadata: metadata.into(),
            };
            let rule = ActiveRule { id: rule.id, draft };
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
