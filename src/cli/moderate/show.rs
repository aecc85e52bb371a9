//! Rules and kicks in words, for people.

use chrono::SubsecRound;

use crate::cli::client::{Kick, StoredRule};
use crate::cli::terminal::{Table, printable};
use crate::rule::{Except, Privilege, Privileges, Status, TargetParts};
use crate::time::{self, Timestamp};

/// How many users of an `except` a table names.
pub(super) const SPARED_IN_A_ROW: usize = 3;
const MAX_REASON_CHARS: usize = 60;

pub(super) fn target(target: &TargetParts) -> String {
    let parts = [("user", &target.user), ("room", &target.room), ("ip", &target.ip)];
    let parts =
        parts.iter().filter_map(|(kind, name)| Some(format!("{kind} {}", word(name.as_ref()?))));
    let named = parts.collect::<Vec<_>>().join(" in ");
    match (&*named, &*pairs(target.labels.iter())) {
        (_, "") => named,
        ("", labels) => format!("anyone with {labels}"),
        (named, labels) => format!("{named} with {labels}"),
    }
}

/// Whom a rule covers. Of the users whom it spares, no more than `max_spared` are named.
pub(super) fn covered(
    on: &TargetParts,
    except: Option<&Except>,
    is_lock: bool,
    max_spared: usize,
) -> String {
    let text = if is_lock { format!("newcomers to {} (lock)", target(on)) } else { target(on) };
    let Some(users) = except else { return text };
    let named = users.iter().take(max_spared).map(|user| word(user)).collect::<Vec<_>>().join(", ");
    match users.len().saturating_sub(max_spared) {
        _ if users.is_empty() => format!("{text} except []"),
        0 => format!("{text} except {named}"),
        more => format!("{text} except {named} and {more} more"),
    }
}

/// Like `host=bo role="first row"`.
pub(super) fn pairs<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let pair = |(name, value)| format!("{}={}", printable(name), word(value));
    pairs.into_iter().map(pair).collect::<Vec<_>>().join(" ")
}

/// The text, in quotes where it could pass for several words or for a part of the line around it.
fn word(text: &str) -> String {
    let is_plain =
        !text.is_empty() && !text.contains(|it: char| it.is_whitespace() || ",\"[".contains(it));
    printable(&if is_plain { text.into() } else { serde_json::Value::from(text).to_string() })
}

pub(super) fn privileges(privileges: Privileges) -> String {
    privileges.iter().map(Privilege::name).collect::<Vec<_>>().join(",")
}

pub(super) fn end(expires_at: Option<Timestamp>) -> String {
    expires_at.map_or("never".into(), moment)
}

pub(super) fn moment(at: Timestamp) -> String {
    time::format(at.trunc_subsecs(0))
}

pub(super) fn short_reason(reason: Option<&str>) -> String {
    let mut reason = reason.unwrap_or_default().to_owned();
    if let Some((at, _)) = reason.char_indices().nth(MAX_REASON_CHARS) {
        reason.replace_range(at.., "…");
    }
    reason
}

/// Those of a rule's key, owner, reference and message that it has.
pub(super) fn details(rule: &StoredRule) -> String {
    let details = [
        ("key", &rule.key),
        ("owner", &rule.owner),
        ("reference", &rule.reference),
        ("message", &rule.message),
    ];
    pairs(details.into_iter().filter_map(|(name, value)| Some((name, value.as_deref()?))))
}

pub(super) fn status(status: Status) -> &'static str {
    match status {
        Status::Active => "active",
        Status::Expired => "expired",
        Status::Lifted => "lifted",
    }
}

/// The rule, and how far each provider has come with it.
pub(super) fn rule(rule: &StoredRule) -> String {
    let states = rule.enforcement.iter().map(|(provider, it)| {
        let removal = it.removal.as_ref().map(|removal| match &removal.detail {
            Some(detail) => format!("removal {}: {detail}", removal.outcome),
            None => format!("removal {}", removal.outcome),
        });
        let widened = it.widened.then(|| "denies both audio and video".into());
        let (id, on_sight) = (rule.ids.get(provider), it.on_sight.then(|| "on sight".into()));
        let error = it.error.as_ref().map(|error| error.message.clone());
        let notes = [id.map(|id| format!("as {id}")), error, on_sight, widened, removal];
        [
            provider.clone(),
            it.state.clone(),
            notes.into_iter().flatten().collect::<Vec<_>>().join("; "),
        ]
    });
    let end = match (rule.status, rule.expires_at) {
        (Status::Active, None) => ", permanently".into(),
        (Status::Active, at) => format!(", until {}", end(at)),
        _ => String::new(),
    };
    let details = Some(details(rule)).filter(|it| !it.is_empty()).map(|it| it + "\n");
    format!(
        "Rule {} is {}: {} on {}{end}\n{}{}",
        rule.id,
        status(rule.status),
        privileges(rule.privileges),
        covered(&rule.target, rule.except.as_ref(), rule.lock, usize::MAX),
        details.unwrap_or_default(),
        Table::new(["PROVIDER", "STATE", "NOTE"]).render(states),
    )
}

pub(super) fn kick(kick: &Kick, of: &TargetParts) -> String {
    let outcomes = kick.providers.iter().map(|(provider, it)| {
        [provider.clone(), it.outcome.clone(), it.detail.clone().unwrap_or_default()]
    });
    let table = Table::new(["PROVIDER", "OUTCOME", "NOTE"]).render(outcomes);
    format!("Kick {} of {}\n{table}", kick.id, target(of))
}

/// A line on the rules that a lift has passed over, if there are any.
pub(super) fn skipped(count: u64) -> String {
    match count {
        0 => String::new(),
        _ => format!("Rules that stay, since this key or owner may not lift them: {count}.\n"),
    }
}
