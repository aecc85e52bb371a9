//! Which rows the app has already.
//!
//! A row is known by what it means, compared with the rules themselves. So nothing is kept between
//! imports, nothing is written into `metadata`, and it does not matter how the file was saved, how
//! long ago it was imported, or whether the rule came from a file at all. A rule that has
//! been changed is also known as it was before, or an import would undo a moderator's decision.

use std::collections::HashMap;

use anyhow::anyhow;
use serde::Deserialize;
use uuid::Uuid;

use super::fingerprint::{Fingerprint, fingerprint, with_actor};
use super::progress::progress;
use super::spool::Row;
use crate::cli::client::{Change, Client, StoredRule};
use crate::rule::{Draft, Except, Metadata, NamedIds, Privileges, Status, Target, Term};
use crate::time::Timestamp;

/// The parts of a rule that can be changed.
#[derive(Deserialize)]
struct Version {
    privileges: Privileges,
    expires_at: Option<Timestamp>,
    except: Option<Except>,
    message: Option<String>,
    reason: Option<String>,
    reference: Option<String>,
    metadata: Metadata,
}

#[derive(Default)]
pub(super) struct Ledger {
    statuses: HashMap<Fingerprint, Status>,
    /// The active rules as they are now, where [`Ledger::load`] was asked for them.
    active: HashMap<Fingerprint, Vec<Uuid>>,
    /// The actor that the key records, whatever a row says.
    key_actor: Option<String>,
    pub ended_rules: u64,
}

impl Ledger {
    pub async fn load(client: &Client, keeps_ids: bool) -> anyhow::Result<Self> {
        let (mut ledger, bar) = (Self::default(), progress("Reading the app's rules", None));
        ledger.key_actor = client.key_actor().await?;
        let mut earlier = HashMap::<_, Vec<Version>>::new();
        let remember = |Change { rule_id, previous, after: mut fields }| {
            fields.extend(previous);
            earlier.entry(rule_id).or_default().push(serde_json::from_value(fields.into())?);
            Ok(())
        };
        client.each_change(remember).await?;
        let visit = |rule: StoredRule| {
            bar.inc(1);
            ledger.ended_rules += u64::from(rule.status != Status::Active);
            let present = Version {
                privileges: rule.privileges,
                expires_at: rule.expires_at,
                except: rule.except.clone(),
                message: rule.message.clone(),
                reason: rule.reason.clone(),
                reference: rule.reference.clone(),
                metadata: serde_json::from_str(rule.metadata.get())?,
            };
            for version in earlier.remove(&rule.id).into_iter().flatten() {
                ledger.add(&fingerprints(&rule, version)?, rule.status);
            }
            let present = fingerprints(&rule, present)?;
            ledger.add(&present, rule.status);
            if keeps_ids && rule.status == Status::Active {
                present.iter().for_each(|&it| ledger.active.entry(it).or_default().push(rule.id));
            }
            Ok(())
        };
        client.each_rule(None, visit).await?;
        Ok(ledger)
    }

    /// Active if any such rule is, and otherwise the status of the newest.
    pub fn status(&self, row: &Row) -> Option<Status> {
        self.statuses.get(&self.known_as(row)).copied()
    }

    pub fn active_rules(&self, row: &Row) -> &[Uuid] {
        self.active.get(&self.known_as(row)).map_or(&[], Vec::as_slice)
    }

    /// The row as this key has stored it, if it has, and otherwise as it is written.
    fn known_as(&self, row: &Row) -> Fingerprint {
        let stored = self.key_actor.as_deref().map(|it| with_actor(row.without_actor, Some(it)));
        stored.filter(|it| self.statuses.contains_key(it)).unwrap_or(row.fingerprint)
    }

    fn add(&mut self, fingerprints: &[Fingerprint], status: Status) {
        for &fingerprint in fingerprints {
            let known = self.statuses.entry(fingerprint).or_insert(status);
            if status == Status::Active {
                *known = Status::Active;
            }
        }
    }
}

/// A rule does not say in which way its end was given, so it has one for each way. One whose IDs
/// only repeat its user, as an adopted rule's do, also matches a row without them.
fn fingerprints(rule: &StoredRule, version: Version) -> anyhow::Result<Vec<Fingerprint>> {
    let draft = Draft {
        ids: rule.ids.clone(),
        target: Target::try_from(&rule.target).map_err(|it| anyhow!("a rule's target {it}"))?,
        privileges: version.privileges,
        term: Term::Permanent,
        except: version.except,
        is_lock: rule.lock,
        message: version.message,
        reason: version.reason,
        owner: rule.owner.clone(),
        reference: version.reference,
        actor: rule.actor.clone(),
        metadata: version.metadata,
    };
    let terms = match version.expires_at {
        Some(at) => vec![Term::Until(at), Term::For(at - rule.created_at)],
        None => vec![Term::Permanent],
    };
    let repeats_user = rule.ids.values().all(|id| Some(id) == rule.target.user.as_ref());
    let without_ids = (repeats_user && !rule.ids.is_empty())
        .then(|| Draft { ids: NamedIds::new(), ..draft.clone() });
    let with_each_end =
        |draft: Draft| terms.iter().map(move |&term| fingerprint(&Draft { term, ..draft.clone() }));
    Ok([draft].into_iter().chain(without_ids).flat_map(with_each_end).collect())
}
