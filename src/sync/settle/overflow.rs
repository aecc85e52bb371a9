//! Puts the rest of a bulk load on standby many targets at a time, once their pool is full.
//!
//! They need no call, so a claim and a transaction for each would be all the cost of the load. The
//! plan is the same as on the ordinary path, which takes whatever is passed over here.

use super::announce;
use crate::plan::Context;
use crate::plan::seating::Seat;
use crate::store::{self, PoolId};
use crate::sync::link::Link;

/// Few enough that a new ban does not wait long for the app's lock.
const TARGETS_PER_TRANSACTION: i64 = 200;

pub(super) async fn put_on_standby(
    link: &Link,
    (pool, max_rules): (PoolId, u32),
) -> store::Result<()> {
    let provider = &link.provider;
    let mut change = link.app.begin().await?;
    let occupancy = change.occupancy(pool).await?;
    if occupancy.used < occupancy.limit(max_rules) {
        return Ok(());
    }
    let (mut placements, mut states) = (Vec::new(), Vec::new());
    for mut loaded in change.newcomers(provider.id, TARGETS_PER_TRANSACTION).await? {
        let placement = &mut loaded.placement;
        let context = Context { provider: &provider.config, bans: &loaded.bans, now: change.now };
        placement.review(context);
        let its_pool = placement.subject.target().map(|target| provider.pool_of(target).0.pool);
        if placement.seat == Seat::Standby && its_pool == Some(pool.pool) {
            let conclusion = placement.conclude(context, None);
            announce(link, &mut change, &loaded, &conclusion);
            states.extend(conclusion.changes);
            placements.push(loaded.placement);
        }
    }
    change.put_on_standby(pool, &placements, &states).await?;
    if provider.config.has_callbacks {
        let targets: Vec<_> = placements.iter().filter_map(|it| it.subject.target()).collect();
        for target in change.present_among(provider.id, &targets).await? {
            change.request_removal(provider.id, &target).await?;
        }
    }
    link.app.commit(change).await?;
    provider.wake_removals();
    Ok(())
}
