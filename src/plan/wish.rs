//! The remote rules that would deny a subject exactly the union of its active bans.

use super::Context;
use crate::provider::{Addressing, Subject};
use crate::rule::{End, Privileges};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Wish {
    pub privileges: Privileges,
    pub end: End,
}

pub(super) fn wishes(subject: &Subject, context: Context) -> Vec<Wish> {
    let Context { provider, bans, now } = context;
    let capabilities = provider.adapter.capabilities();
    if provider.drain
        || subject.target().is_some_and(|it| provider.adapter.check_target(it).is_err())
    {
        return Vec::new();
    }
    let active = || bans.iter().filter(|ban| ban.is_active(now));
    let last_end = |of: Privileges| {
        active().filter(|ban| ban.privileges.overlaps(of)).map(|ban| ban.end).max()
    };
    let wish = |privileges: Privileges| Some(Wish { privileges, end: last_end(privileges)? });
    let asked: Privileges = active().map(|ban| ban.privileges).collect();

    let groups = match (subject, capabilities.addressing) {
        (Subject::Stream { .. }, _) => vec![asked & Privileges::PUBLISH],
        // One rule carries every end: it gets the last, and is narrowed at the earlier ones.
        (Subject::Target(target), Addressing::BySubject) => {
            vec![capabilities.rule_privileges(target, asked)]
        }
        // Apart, each lease stops at its own end even while bangate is down.
        (_, Addressing::ById) if last_end(Privileges::AUDIO) != last_end(Privileges::VIDEO) => {
            Privileges::ALL.singles().collect()
        }
        (_, Addressing::ById) => vec![Privileges::JOIN, Privileges::PUBLISH],
    };
    groups.into_iter().filter_map(wish).collect()
}
