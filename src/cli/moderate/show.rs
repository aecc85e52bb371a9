//! Rules and kicks in words, for people.

use chrono::SubsecRound;

use crate::cli::client::{Kick, StoredRule};
use crate::cli::terminal::{Table, printable};
use crate::rule::{Privilege, Privileges, Status, TargetParts};
use crate::time::{self, Timestamp};

pub(super) fn target(target: &TargetParts) -> String {
    let parts = [("user", &target.user), ("room", &target.room), ("ip", &target.ip)];
    let parts = parts.iter().filter_map(|(kind, name)| Some(format!("{kind} {}", name.as_ref()?)));
    printable(&parts.collect::<Vec<_>>().join(" in "))
}

pub(super) fn privileges(privileges: Privileges) -> String {
    privileges.iter().map(Privilege::name).collect::<Vec<_>>().join(",")
}

pub(super) fn end(expires_at: Option<Timestamp>) -> String {
    expires_at.map_or("never".into(), |at| time::format(at.trunc_subsecs(0)))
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
    format!(
        "Rule {} is {}: {} on {}{end}\n{}",
        rule.id,
        status(rule.status),
        privileges(rule.privileges),
        target(&rule.target),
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
