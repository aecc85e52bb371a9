//! Acting on what a callback tells. A sighting can only enforce a ban that exists.

use super::{App, Provider};
use crate::provider::{Activity, Sighting, Stream};
use crate::rule::{Privileges, Target, parse_name};
use crate::store;

impl App {
    pub async fn sighted(&self, provider: &Provider, sighting: Sighting) -> store::Result<()> {
        let Sighting { room, user, .. } = &sighting;
        // No rule can name these, and no table should hold them.
        if [room, user].into_iter().chain(&sighting.stream).any(|name| parse_name(name).is_err()) {
            return Ok(());
        }
        // Presence is stored before the bans are read. So a ban made at the same moment is either
        // found here, or finds the user when it looks for them.
        self.store().record_sighting(provider.id, &sighting).await?;
        // A start counts even if its stop is known already: that stop may be forged.
        if sighting.activity == Activity::Stopped || provider.config.drain {
            return Ok(());
        }
        let bans = self.store().denied(self.id, &Target::covering(room, user)).await?;
        let streams: Vec<Stream> = sighting
            .stream
            .iter()
            .map(|id| Stream { id: id.clone(), user: user.clone() })
            .collect();
        let is_disputed = !streams.is_empty()
            && self.store().has_other_owner(provider.id, room, &streams).await?;
        if bans.is_empty() && !is_disputed {
            return Ok(());
        }

        let denied: Privileges = bans.iter().map(|(_, privileges)| *privileges).collect();
        let targets: Vec<Target> = bans.into_iter().map(|(target, _)| target).collect();
        let mut change = self.begin().await?;
        change.note_seen(provider.id, &targets).await?;
        if denied.contains(Privileges::JOIN) {
            let target = Target::RoomUser { room: room.clone(), user: user.clone() };
            change.request_removal(provider.id, &target).await?;
        }
        // A callback can name anyone's stream, so the provider is asked whose it is.
        if is_disputed || denied.overlaps(Privileges::PUBLISH) && !streams.is_empty() {
            change.request_audit(provider.id, room).await?;
        }
        self.commit(change).await?;
        provider.wake_placements();
        provider.wake_removals();
        Ok(())
    }
}
