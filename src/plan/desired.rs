//! The remote rules that would deny a subject exactly the union of its active bans.

use super::placement::Situation;
use crate::provider::{Addressing, Subject};
use crate::rule::{End, Privileges};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct DesiredRule {
    pub privileges: Privileges,
    pub end: End,
}

pub(super) fn desired_rules(subject: &Subject, situation: Situation) -> Vec<DesiredRule> {
    let Situation { provider, bans, now } = situation;
    let is_unsupported =
        subject.target().is_some_and(|it| provider.adapter.check_target(it).is_err());
    let Some(support) = provider.rules().filter(|_| !provider.drain && !is_unsupported) else {
        return Vec::new();
    };
    let active = || bans.iter().filter(|ban| ban.is_active(now));
    let last_end = |of: Privileges| {
        active().filter(|ban| ban.privileges.overlaps(of)).map(|ban| ban.end).max()
    };
    let asked: Privileges = active().map(|ban| ban.privileges).collect();
    let carried = provider.rule_privileges(subject, asked);

    let groups = match support.addressing {
        // One rule carries every end: it gets the last, and is narrowed at the earlier ones.
        Addressing::BySubject => vec![carried],
        // Apart, each lease stops at its own end even while bangate is down.
        Addressing::ById if last_end(Privileges::AUDIO) != last_end(Privileges::VIDEO) => {
            carried.singles().collect()
        }
        Addressing::ById => vec![carried & Privileges::JOIN, carried & Privileges::PUBLISH],
    };
    let desired = |privileges| Some(DesiredRule { privileges, end: last_end(privileges)? });
    groups.into_iter().filter_map(desired).collect()
}
