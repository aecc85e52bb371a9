//! What users do on LiveKit, where a permission comes with a token.

use std::any::Any;

use rand::seq::IndexedRandom;
use serde_json::json;

use super::world::World;
use crate::simulator::LiveKit;
use crate::simulator::livekit::{Joining, Media, Source, join_token};

pub(super) const SOURCES: [Source; 5] = [
    Source::Microphone,
    Source::ScreenShareAudio,
    Source::Camera,
    Source::ScreenShare,
    Source::Unknown,
];

/// The user behind an identity, which may be that of a second connection.
pub(super) fn owner(identity: &str) -> &str {
    identity.strip_suffix("#x").unwrap_or(identity)
}

/// What the app's tokens let this user publish.
pub(super) fn granted(user: &str) -> &'static [Source] {
    match user {
        "2" => &SOURCES[..1],
        "3" => &[],
        _ => &SOURCES,
    }
}

impl World {
    pub fn livekit(&mut self) -> Option<&mut LiveKit> {
        (&mut *self.provider as &mut dyn Any).downcast_mut()
    }

    /// The user leaves, or comes with their first token or a refreshed one, and tries to publish.
    pub fn participate(&mut self, room: &str, user: &str) {
        let (now, is_second) = (self.now, self.chance(0.15));
        let identity = if is_second { format!("{user}#x") } else { user.into() };
        if self.provider.is_in(room, &identity) && self.chance(0.4) {
            self.trace(None, format_args!("{identity} leaves {room}"));
            self.provider.leave(room, &identity, now);
            return self.send_callbacks(None);
        }
        let refreshed = self.livekit().unwrap().refreshed_token(room, &identity);
        let refreshed = refreshed.filter(|_| self.chance(0.7));
        let how = match () {
            _ if is_second && refreshed.is_none() => Joining::ToPublish("x"),
            _ if self.chance(0.1) => Joining::WithoutMedia,
            _ => Joining::Normally,
        };
        let sources = granted(user);
        let grants = json!({"canPublish": !sources.is_empty(), "canPublishSources": sources});
        let token = refreshed.clone().unwrap_or_else(|| join_token(room, user, grants, now));
        let media = *[Media::Audio, Media::Video].choose(&mut self.rng).unwrap();
        let source = *SOURCES.choose(&mut self.rng).unwrap();
        let reconnects = !self.provider.is_in(room, &identity) || self.chance(0.5);

        let livekit = self.livekit().unwrap();
        let has_joined = reconnects && livekit.connect(&token, how, now).is_ok();
        let is_narrowed = sources.iter().any(|it| !livekit.allows(room, &identity, *it));
        let published = livekit.publish_track(room, &identity, (media, source), now);
        self.count("narrowed returns", usize::from(has_joined && is_narrowed));
        let token = if refreshed.is_some() { "refreshed" } else { "first" };
        let joining = has_joined.then_some((how, token));
        self.trace(
            None,
            format_args!(
                "{identity} in {room}: {joining:?}, {media:?} as {source:?}: {published:?}"
            ),
        );
        self.send_callbacks(None);
    }
}
