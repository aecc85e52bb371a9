//! Which rows the app has already.
//!
//! A row is known by what it means, compared with the rules themselves. So nothing is kept between
//! imports, nothing is written into `metadata`, and it does not matter how the file was saved, how
//! long ago it was imported, or whether the rule came from a file at all. A rule that has
//! been changed is also known as it was before, or an import would undo a moderator's decision.

use std::collections::HashMap;

use anyhow::anyhow;
use serde::Deserialize;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::client::{Change, Client, StoredRule};
use crate::rule::{Draft, Metadata, Privileges, Status, Target, Term};
use crate::time::Timestamp;

pub(super) type Fingerprint = u128;

pub(super) fn fingerprint(draft: &Draft) -> Fingerprint {
    let end = match draft.term {
        // To the nearest second, since a stored rule's two times may differ in precision.
        Term::For(span) => format!("for {}", (span.num_milliseconds() + 500) / 1000),
        // Spreadsheets drop fractions of a second.
        Term::Until(at) => format!("until {}", at.timestamp()),
        Term::Permanent => "permanent".into(),
    };
    // Saving a file again can change the line ends and spaces inside a cell.
    let words = |text: &Option<String>| {
        text.as_deref().unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ")
    };
    let (reason, actor) = (words(&draft.reason), words(&draft.actor));
    let mut meaning = json!([draft.target, draft.privileges, end, reason, actor, draft.metadata]);
    round_fractions(&mut meaning);
    let digest = Sha256::digest(meaning.to_string());
    digest.iter().take(16).fold(0, |number, &byte| number << 8 | Fingerprint::from(byte))
}

/// The last digit of a fraction can move each time that JSON is parsed.
fn round_fractions(value: &mut Value) {
    match value {
        Value::Number(number) if number.is_f64() => {
            *value = format!("{:.12e}", number.as_f64().unwrap_or_default()).into();
        }
        Value::Array(items) => items.iter_mut().for_each(round_fractions),
        Value::Object(fields) => fields.values_mut().for_each(round_fractions),
        _ => {}
    }
}

/// The parts of a rule that can be changed.
#[derive(Deserialize)]
struct Version {
    privileges: Privileges,
    expires_at: Option<Timestamp>,
    reason: Option<String>,
    metadata: Metadata,
}

#[derive(Default)]
pub(super) struct Ledger {
    statuses: HashMap<Fingerprint, Status>,
    pub ended_rules: u64,
}

impl Ledger {
    pub async fn load(client: &mut Client) -> anyhow::Result<Self> {
        let (mut ledger, bar) = (Self::default(), super::progress("Reading the app's rules", None));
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
                reason: rule.reason.clone(),
                metadata: serde_json::from_str(rule.metadata.get())?,
            };
            let earlier = earlier.remove(&rule.id).into_iter().flatten();
            earlier.chain([present]).try_for_each(|version| ledger.add(&rule, version))
        };
        client.each_rule(None, visit).await?;
        Ok(ledger)
    }

    /// Active if any such rule is, and otherwise the status of the newest.
    pub fn status(&self, row: Fingerprint) -> Option<Status> {
        self.statuses.get(&row).copied()
    }

    fn add(&mut self, rule: &StoredRule, version: Version) -> anyhow::Result<()> {
        let mut draft = Draft {
            target: Target::try_from(&rule.target).map_err(|it| anyhow!("a rule's target {it}"))?,
            privileges: version.privileges,
            term: Term::Permanent,
            reason: version.reason,
            actor: rule.actor.clone(),
            metadata: version.metadata,
        };
        // A rule does not say in which way its end was given.
        let terms = match version.expires_at {
            Some(at) => vec![Term::Until(at), Term::For(at - rule.created_at)],
            None => vec![Term::Permanent],
        };
        for term in terms {
            draft.term = term;
            let status = self.statuses.entry(fingerprint(&draft)).or_insert(rule.status);
            if rule.status == Status::Active {
                *status = Status::Active;
            }
        }
        Ok(())
    }
}
