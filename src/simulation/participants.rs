//! What users do on LiveKit, where a permission comes with a token.

use std::any::Any;

use rand::seq::IndexedRandom;
use serde_json::json;

use super::world::World;
use crate::simulator::LiveKit;
use crate::simulator::livekit::{API_KEY, API_SECRET, Joining, Media, Source, sign};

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
        (&mut *self.site.provider as &mut dyn Any).downcast_mut()
    }

    /// A token from the app's backend, which lasts as long as a join.
    fn first_token(&self, room: &str, user: &str) -> String {
        let (sources, expires_at) = (granted(user), self.now + self.site.scenario.lease);
        let video = json!({
            "room": room,
            "roomJoin": true,
            "canPublish": !sources.is_empty(),
            "canPublishSources": sources,
        });
        let claims =
            json!({"iss": API_KEY, "sub": user, "exp": expires_at.timestamp(), "video": video});
        sign(&claims, API_SECRET)
    }

    /// Connects with the token that the server has refreshed, or with one like the first.
    pub fn reconnect(&mut self, room: &str, user: &str) -> bool {
        let (now, first, uses_first) = (self.now, self.first_token(room, user), self.chance(0.3));
        let livekit = self.livekit().unwrap();
        let refreshed = livekit.refreshed_token(room, user).filter(|_| !uses_first);
        let mut tokens = refreshed.into_iter().chain([first]);
        let has_joined =
            tokens.any(|token| livekit.connect(&token, Joining::Normally, now).is_ok());
        let is_narrowed = granted(user).iter().any(|it| !livekit.allows(room, user, *it));
        self.count("narrowed returns", usize::from(has_joined && is_narrowed));
        has_joined
    }

    /// The user leaves, or comes with their first token or a refreshed one, and tries to publish.
    pub fn participate(&mut self, room: &str, user: &str) {
        let (now, is_second) = (self.now, self.chance(0.15));
        let identity = if is_second { format!("{user}#x") } else { user.into() };
        if self.site.provider.is_in(room, &identity) && self.chance(0.4) {
            self.trace(None, format_args!("{identity} leaves {room}"));
            self.site.provider.leave(room, &identity, now);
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

        let token = refreshed.clone().unwrap_or_else(|| self.first_token(room, user));
        let media = *[Media::Audio, Media::Video].choose(&mut self.rng).unwrap();
        let source = *SOURCES.choose(&mut self.rng).unwrap();
        let reconnects = !self.site.provider.is_in(room, &identity) || self.chance(0.5);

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
