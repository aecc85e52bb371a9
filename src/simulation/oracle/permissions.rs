//! On LiveKit, a mute holds, ends, and never gives more than the app did.

use std::collections::BTreeSet;

use crate::rule::Privileges;
use crate::simulation::participants::{SOURCES, granted, owner};
use crate::simulation::scenario::{JOIN_ROOMS, ROOMS};
use crate::simulation::world::World;
use crate::simulator::livekit::{Media, Source};

impl World {
    /// Everyone in a room, each with the sources that they may publish.
    fn participants(&mut self) -> Vec<(String, String, Vec<Source>)> {
        let mut all = Vec::new();
        let joined = self.site.records.sessions.keys().map(|(room, ..)| room.clone());
        let usual = ROOMS.into_iter().chain(JOIN_ROOMS).map(Into::into);
        for room in &joined.chain(usual).collect::<BTreeSet<String>>() {
            for identity in self.site.provider.users_in(room) {
                let Some(livekit) = self.livekit() else { return all };
                let allowed = SOURCES.into_iter().filter(|it| livekit.allows(room, &identity, *it));
                let allowed = allowed.collect();
                all.push((room.clone(), identity, allowed));
            }
        }
        all
    }

    /// It holds at every moment, whatever has gone wrong.
    pub fn check_grants(&mut self) {
        if self.livekit().is_none() {
            return;
        }
        for (room, identity, allowed) in self.participants() {
            if allowed.iter().any(|source| !granted(owner(&identity)).contains(source)) {
                self.fail(
                    "no more than granted",
                    None,
                    format!("{identity} in {room} has {allowed:?}"),
                );
            }
        }
    }

    /// It holds for those whom no webhook has told of too, since polling finds them.
    pub fn check_permissions(&mut self) {
        for (room, identity, allowed) in self.participants() {
            let (taken, asked) = self.taken_from(&room, owner(&identity));
            let livekit = self.livekit().unwrap();
            let kinds = [
                (Privileges::AUDIO, Media::Audio, Source::Microphone),
                (Privileges::VIDEO, Media::Video, Source::Camera),
            ];
            let slips_through = kinds.into_iter().any(|(privilege, media, source)| {
                taken.contains(privilege)
                    && (livekit.sends(&room, &identity, media) || allowed.contains(&source))
            });
            let detail = format!("{identity} in {room} has {allowed:?} under bans on {taken:?}");
            self.count("mutes", usize::from(!taken.is_empty()));
            if slips_through || taken.contains(Privileges::JOIN) {
                self.fail("live", None, detail);
            } else if !asked.overlaps(Privileges::PUBLISH) && allowed != granted(owner(&identity)) {
                self.fail("mutes end", None, detail);
            }
        }
    }
}
