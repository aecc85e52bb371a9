//! Takes many steps in one transaction, where they need no call and move no other target: the part
//! of a bulk load that finds no place, and its expiry.
//!
//! A claim and a transaction for each would be all the cost of such work. The plan is the same as on
//! the ordinary path, which takes whatever is passed over here.

use super::{announce, hold_for_streams, remove_if_present};
use crate::plan::seating::Seat;
use crate::plan::{Context, State};
use crate::store::{self, Concluded, Unseated};
use crate::sync::link::Link;

/// Few enough that a new ban does not wait long for the app's lock.
const TARGETS_PER_TRANSACTION: i64 = 200;

pub(super) async fn settle_unseated(link: &Link) -> store::Result<()> {
    let (provider, config) = (&link.provider, &link.provider.config);
    let mut change = link.app.begin().await?;
    let due = change.unseated(provider.id, TARGETS_PER_TRANSACTION).await?;
    if due.is_empty() {
        return Ok(());
    }
    let mut full_pools = Vec::new();
    for (id, pool) in provider.pools() {
        let occupancy = change.occupancy(id).await?;
        full_pools.extend((occupancy.used >= occupancy.limit(pool.max_rules)).then_some(id));
    }

    let (mut concluded, mut turned_away) = (Vec::new(), Vec::new());
    for Unseated { mut loaded, has_been_seen } in due {
        let placement = &mut loaded.placement;
        let Some(target) = placement.subject.target().cloned() else { continue };
        let (pool, _) = provider.pool_of(&target);
        let context = Context { provider: config, bans: &loaded.bans, now: change.now };
        placement.review(context);
        let may_get_a_place = has_been_seen || !full_pools.contains(&pool);
        if placement.seat == Seat::Standby && may_get_a_place {
            continue;
        }
        let mut conclusion = placement.conclude(context, None);
        // It is enforced through its streams, which takes calls.
        if conclusion.has_made(State::Enforced) {
            continue;
        }
        turned_away.extend(conclusion.has_made(State::Standby).then(|| target.clone()));
        hold_for_streams(link, &mut change, &target, placement, &loaded.bans, &mut conclusion)
            .await?;
        let is_vacant = placement.is_vacant(context);
        announce(link, &mut change, &loaded, &conclusion);
        let states = conclusion.changes;
        concluded.push(Concluded { placement: loaded.placement, pool, is_vacant, states });
    }
    if concluded.is_empty() {
        return Ok(());
    }
    change.save_unseated(provider.id, &concluded).await?;
    let wants_removals = remove_if_present(link, &mut change, &turned_away).await?;
    link.app.commit(change).await?;
    if wants_removals {
        provider.wake_removals();
    }
    Ok(())
}
