//! Decides what a feed's rules need in order to follow its file. It calls nothing.

use std::collections::BTreeMap;

use anyhow::ensure;
use serde_json::{Map, Value};
use uuid::Uuid;

use super::FEED_FIELD;
use super::rules::{ActiveRule, Feed};
use crate::cli::client::new_rule;
use crate::cli::transfer::fingerprint::round_fractions;
use crate::cli::transfer::summary::Summary;
use crate::rule::{Draft, End, Metadata, Target, Term};
use crate::time::Timestamp;

/// A row of the file, as a rule of the feed.
pub(in crate::cli::transfer) struct Row {
    pub(super) line: u64,
    pub(super) draft: Draft,
}

impl Row {
    pub fn new(line: u64, draft: Draft, feed: &str) -> serde_json::Result<Self> {
        let mut metadata: Map<String, Value> = serde_json::from_str(draft.metadata.as_json())?;
        metadata.insert(FEED_FIELD.into(), feed.into());
        Ok(Self { line, draft: Draft { metadata: metadata.into(), ..draft } })
    }
}

/// The calls that one run has to make.
#[derive(Default)]
pub(in crate::cli::transfer) struct Plan {
    pub(super) creations: Vec<Row>,
    pub(super) changes: Vec<Change>,
    /// The rules whose rows have gone or ended.
    pub(super) dropped: Vec<(Uuid, Target)>,
    /// The rules on targets that are still listed, but fewer times or in a way that no change can give.
    pub(super) replaced: Vec<(Uuid, Target)>,
    is_file_empty: bool,
}

/// What has to change in a rule whose row is still listed.
pub(super) struct Change {
    pub id: Uuid,
    pub row: Row,
    /// The fields that differ, as the API takes them.
    pub fields: Map<String, Value>,
}

/// Counts the rows that need no call in `summary`.
pub(in crate::cli::transfer) fn plan(
    rows: Vec<Row>,
    feed: &Feed,
    now: Timestamp,
    summary: &mut Summary,
) -> Plan {
    let mut plan = Plan { is_file_empty: rows.is_empty(), ..Plan::default() };
    let listed = by_target(rows, now, summary);
    for (target, rules) in feed.active.iter().filter(|(target, _)| !listed.contains_key(target)) {
        plan.dropped.extend(rules.iter().map(|rule| (rule.id, target.clone())));
    }
    for (target, rows) in listed {
        plan.follow(&target, rows, feed, summary);
    }
    // A row that could not be read may be the row of any of these.
    if summary.unreadable > 0 {
        summary.spared = (plan.dropped.drain(..).chain(plan.replaced.drain(..))).count() as u64;
    }
    plan.creations.sort_by_key(|row| row.line);
    plan.changes.sort_by_key(|change| change.row.line);
    plan
}

/// The rows that have not ended. Of those that deny a target the same, the longest counts.
fn by_target(rows: Vec<Row>, now: Timestamp, summary: &mut Summary) -> BTreeMap<Target, Vec<Row>> {
    let (mut listed, end) = (BTreeMap::<_, Vec<Row>>::new(), |row: &Row| row.draft.term.end(now));
    for row in rows {
        if end(&row) <= End::At(now) {
            summary.past += 1;
            continue;
        }
        let others = listed.entry(row.draft.target.clone()).or_default();
        match others.iter_mut().find(|it| denies_the_same(&it.draft, &row.draft)) {
            Some(other) => {
                summary.repeated += 1;
                if end(&row) > end(other) {
                    *other = row;
                }
            }
            None => others.push(row),
        }
    }
    listed
}

/// Whether a change can turn one rule into another on the same target.
fn can_become(rule: &Draft, other: &Draft) -> bool {
    (&rule.ids, &rule.owner, rule.is_lock, rule.except.is_some())
        == (&other.ids, &other.owner, other.is_lock, other.except.is_some())
}

fn has_same_privileges(rule: &Draft, other: &Draft) -> bool {
    can_become(rule, other) && rule.privileges == other.privileges
}

fn denies_the_same(rule: &Draft, other: &Draft) -> bool {
    has_same_privileges(rule, other) && rule.except == other.except
}

impl Plan {
    /// Pairs the rows of one target with its rules, the closest first.
    fn follow(&mut self, target: &Target, rows: Vec<Row>, feed: &Feed, summary: &mut Summary) {
        let mut rules: Vec<&ActiveRule> = feed.active.get(target).into_iter().flatten().collect();
        let mut take = |row: &Row, fits: fn(&Draft, &Draft) -> bool| {
            rules.iter().position(|rule| fits(&rule.draft, &row.draft)).map(|at| rules.remove(at))
        };
        let mut unpaired = rows;
        for fits in [denies_the_same, has_same_privileges] {
            for row in std::mem::take(&mut unpaired) {
                match take(&row, fits) {
                    Some(rule) => self.change(rule, row, summary),
                    None => unpaired.push(row),
                }
            }
        }
        for row in unpaired {
            if feed.pardoned.contains(target) {
                summary.pardoned += 1;
            } else if let Some(rule) = take(&row, can_become) {
                self.change(rule, row, summary);
            } else {
                self.creations.push(row);
            }
        }
        self.replaced.extend(rules.into_iter().map(|rule| (rule.id, target.clone())));
    }

    fn change(&mut self, rule: &ActiveRule, row: Row, summary: &mut Summary) {
        let fields = differences(&rule.draft, &row.draft);
        if fields.is_empty() {
            summary.present += 1;
        } else {
            self.changes.push(Change { id: rule.id, row, fields });
        }
    }

    /// A download that failed or was cut short looks like a feed that has pardoned everyone.
    pub fn refuse_shrinking(&self, feed: &Feed) -> anyhow::Result<()> {
        const ADVICE: &str = "if that is right, give --allow-shrink";
        let (dropped, active) = (self.dropped.len(), feed.active.values().flatten().count());
        ensure!(!self.is_file_empty, "the file is empty, or lists no ban: {ADVICE}");
        ensure!(
            dropped * 2 <= active,
            "this would lift {dropped} of the feed's {active} rules, which is over half: {ADVICE}"
        );
        Ok(())
    }
}

fn differences(rule: &Draft, draft: &Draft) -> Map<String, Value> {
    let is_same_end = match (rule.term, draft.term) {
        (Term::Until(end), Term::Until(at)) => end.timestamp() == at.timestamp(),
        (Term::Permanent, Term::Permanent) => true,
        _ => false,
    };
    // An empty text clears each of these.
    let texts = [
        ("reason", &rule.reason, &draft.reason),
        ("message", &rule.message, &draft.message),
        ("reference", &rule.reference, &draft.reference),
    ];
    let texts = texts.map(|(name, old, new)| {
        (name, old.as_deref().unwrap_or_default(), new.as_deref().unwrap_or_default())
    });
    let rounded = |metadata: &Metadata| {
        let mut value = serde_json::from_str(metadata.as_json()).unwrap_or_default();
        round_fractions(&mut value);
        value
    };
    let mut wanted = new_rule(draft);
    texts.iter().for_each(|&(name, _, new)| wanted[name] = new.into());
    let differs = |name: &str| match name {
        "duration" | "expires_at" | "permanent" => !is_same_end,
        "privileges" => rule.privileges != draft.privileges,
        "except" => rule.except != draft.except,
        "metadata" => rounded(&rule.metadata) != rounded(&draft.metadata),
        _ => texts.iter().any(|&(field, old, new)| field == name && old != new),
    };
    let fields = wanted.as_object().into_iter().flatten().filter(|(name, _)| differs(name));
    fields.map(|(name, value)| (name.clone(), value.clone())).collect()
}
