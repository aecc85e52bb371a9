//! Listings as the providers give them: every rule at once, each with an end.

use chrono::TimeDelta;

use crate::app::{App, Error};
use crate::rule::End;
use crate::store::ListedRule;
use crate::time::Timestamp;

const RULES_PER_QUERY: i64 = 2000;

/// Oldest first, with each target in the terms of this kind of provider.
pub(super) async fn each_rule_in_force(
    app: &App,
    kind: &str,
    mut visit: impl FnMut(ListedRule),
) -> Result<(), Error> {
    let _turn = app.shares.listings.acquire().await;
    let mut after = 0;
    loop {
        let page = app.store().rules_in_force(app.id, after, RULES_PER_QUERY);
        let page = app.shares.reads.run(page).await?;
        let is_last = (page.len() as i64) < RULES_PER_QUERY;
        after = page.last().map_or(after, |rule| rule.number);
        let renamed = |rule: ListedRule| {
            Some(ListedRule { target: app.in_terms_of(kind, rule.target)?, ..rule })
        };
        page.into_iter().filter_map(renamed).for_each(&mut visit);
        if is_last {
            return Ok(());
        }
    }
}

/// Clients often keep Unix time in a signed 32-bit number, so a later end is shown as the last
/// moment that fits. It is never shown as less than a day away, which would look like a real end.
pub(super) fn shown_end(end: End, now: Timestamp) -> Timestamp {
    let last_32_bit_second = Timestamp::UNIX_EPOCH + TimeDelta::seconds(i32::MAX.into());
    let latest = last_32_bit_second.max(now + TimeDelta::days(1));
    end.time().map_or(latest, |at| at.min(latest))
}
