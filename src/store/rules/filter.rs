//! What rules can be found by, and the SQL for it. Only values that are bound come from outside.

use std::collections::BTreeSet;
use std::sync::Arc;

use ipnet::IpNet;
use sqlx::{Postgres, QueryBuilder};

use crate::rule::{Labels, Requester, State, Status, Target, networks_around};
use crate::store::encoding::{column, label, labels_or_null};
use crate::time::Timestamp;

/// A rule matches if it fits every part that is given.
#[derive(Clone, Debug, Default)]
pub(crate) struct RuleFilter {
    pub user: Option<String>,
    pub room: Option<String>,
    /// Rules on it, and unless `is_ip_exact`, on the ranges around it.
    pub ip: Option<IpNet>,
    pub is_ip_exact: bool,
    /// Rules on the addresses and ranges inside it.
    pub within: Option<IpNet>,
    pub labels: Labels,
    pub actor: Option<String>,
    pub key_name: Option<String>,
    pub owner: Option<String>,
    pub reference: Option<String>,
    /// A part of the reason, in any letter case.
    pub text: Option<String>,
    pub status: Option<Status>,
    pub created_after: Option<Timestamp>,
    pub created_before: Option<Timestamp>,
    /// Rules at one of these providers, or at any if there are none.
    pub provider_ids: Vec<i32>,
    /// Rules whose recorded state at such a provider is one of these, or any if there are none.
    pub states: Vec<State>,
    /// Rules that this key may lift, for this owner if one is named.
    pub touchable_by: Option<(Arc<Requester>, Option<String>)>,
    /// Rules with a lower number than `before`, and with none lower than `from`.
    pub before: Option<i64>,
    pub from: Option<i64>,
}

impl RuleFilter {
    /// Whether an index finds few enough rules for it that they can all be looked at.
    pub fn is_selective(&self) -> bool {
        self.user.is_some() || self.room.is_some() || self.ip.is_some() || self.reference.is_some()
    }

    /// The ways in which a row can have the status. Each is SQL that ends with a comparison to the
    /// present time, and walks one index.
    pub(super) fn statuses(&self) -> &'static [&'static str] {
        match self.status {
            None => &[],
            Some(Status::Active) => {
                &["status = 'active' AND coalesce(rules.expires_at, 'infinity') > "]
            }
            Some(Status::Expired) => &[
                "status = 'expired' AND rules.expires_at <= ",
                "status = 'active' AND rules.expires_at <= ",
            ],
            Some(Status::Lifted) => &["status = 'lifted' AND '-infinity' < "],
        }
    }

    /// Adds the conditions on a rule's own fields, but for its status.
    pub(super) fn push_fields(&self, query: &mut QueryBuilder<Postgres>) {
        if let Some(network) = self.ip {
            let around =
                networks_around(network).take(if self.is_ip_exact { 1 } else { usize::MAX });
            let around = around.filter_map(|it| Target::from(it).ip_text());
            query.push(" AND ip = ANY(").push_bind(around.collect::<Vec<_>>()).push(")");
        }
        if let Some(range) = self.within {
            query
                .push(" AND ip IS NOT NULL AND ip::inet <<= ")
                .push_bind(range.to_string())
                .push("::inet");
        }
        if let Some(labels) = labels_or_null(&self.labels) {
            query.push(" AND labels @> ").push_bind(labels);
        }
        let (toucher, for_owner) =
            self.touchable_by.as_ref().map(|(key, owner)| (key, owner)).unzip();
        for (column, value) in [
            ("user_id", self.user.as_ref()),
            ("room", self.room.as_ref()),
            ("actor", self.actor.as_ref()),
            ("key_name", self.key_name.as_ref()),
            ("owner", self.owner.as_ref()),
            ("reference", self.reference.as_ref()),
            ("key_name", toucher.filter(|key| key.limits.own_rules_only).map(|key| &key.name)),
            ("owner", for_owner.and_then(Option::as_ref)),
        ] {
            if let Some(value) = value {
                query.push(format_args!(" AND {column} = ")).push_bind(value.clone());
            }
        }
        if let Some(kinds) = toucher.and_then(|key| key.limits.targets.as_ref()) {
            query.push(
                " AND ARRAY[CASE WHEN user_id || room IS NOT NULL THEN 'room_user' WHEN user_id IS NOT NULL THEN 'user'
                                 WHEN room IS NOT NULL THEN 'room' WHEN ip LIKE '%/%' THEN 'range' WHEN ip IS NOT NULL THEN 'ip'
                                 ELSE 'labels' END] || CASE WHEN labels IS NOT NULL THEN ARRAY['labels'] END <@ ",
            );
            query.push_bind(column(kinds, label));
        }
        self.text.iter().for_each(|text| push_text(query, text));
    }

    /// Adds the bounds on a column that holds a rule's number.
    pub(super) fn push_bounds(
        &self,
        query: &mut QueryBuilder<Postgres>,
        app_id: i32,
        column: &str,
    ) {
        for (bound, comparison) in [(self.before, "<"), (self.from, ">=")] {
            if let Some(bound) = bound {
                query.push(format_args!(" AND {column} {comparison} ")).push_bind(bound);
            }
        }
        // Numbers rise with time, to within the app's `clock_setback`. So a time is a bound on the
        // number: that of the nearest rule which is surely outside the range.
        let bounds = [
            (self.created_after, ">", "max", "<=", "-", "0"),
            (self.created_before, "<", "min", ">=", "+", "9223372036854775807"),
        ];
        for (time, inside, nearest, outside, outward, unbounded) in bounds {
            let Some(time) = time else { continue };
            // The sum keeps the planner from choosing the index by time, which is in the wrong order.
            query.push(format_args!(" AND created_at + interval '0' {inside} ")).push_bind(time);
            query.push(format_args!(" AND {column} {inside} (SELECT coalesce({nearest}(number + 0), {unbounded}) FROM rules WHERE app_id = "));
            query.push_bind(app_id).push(format_args!(
                " AND created_at = (SELECT {nearest}(created_at) FROM rules WHERE app_id = "
            ));
            query
                .push_bind(app_id)
                .push(format_args!(" AND created_at {outside} "))
                .push_bind(time);
            query.push(format_args!(" {outward} (SELECT clock_setback FROM apps WHERE id = "));
            query.push_bind(app_id).push(")))");
        }
    }
}

/// Which letters Postgres can fold depends on its locale. So it folds ASCII alone, and is told the
/// other forms of the few further letters that the text has.
fn push_text(query: &mut QueryBuilder<Postgres>, text: &str) {
    fn only(mut letters: impl Iterator<Item = char>) -> Option<char> {
        letters.next().filter(|_| letters.next().is_none())
    }
    let upper = |letter: char| only(letter.to_uppercase()).unwrap_or(letter);
    let folded = |letter: char| only(upper(letter).to_lowercase()).unwrap_or(letter);
    // Greek has a third form of one letter, for the end of a word.
    let at_end = |letter: char| if folded(letter) == 'σ' { 'ς' } else { letter };
    let forms = text.chars().flat_map(|letter| [letter, upper(letter), at_end(letter)]);
    let forms: BTreeSet<char> = forms.filter(|&it| !it.is_ascii() && it != folded(it)).collect();
    query.push(" AND strpos(lower(");
    if forms.is_empty() {
        query.push("reason");
    } else {
        query.push("translate(reason, ").push_bind(String::from_iter(&forms)).push(", ");
        query.push_bind(forms.into_iter().map(folded).collect::<String>()).push(")");
    }
    query
        .push(r#" COLLATE "C"), "#)
        .push_bind(text.chars().map(folded).collect::<String>())
        .push(") > 0");
}
