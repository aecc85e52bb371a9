//! LiveKit behind what all simulators have in common.

use serde_json::{Value, json};

use super::api;
use super::clients::Joining;
use super::permission::{Media, Source};
use super::state::LiveKit;
use super::token::join_token;
use crate::simulator::model::{Callback, Denied, Request, Response, Target, Time};
use crate::simulator::rooms::{Flow, Refused};
use crate::simulator::traffic::Received;
use crate::simulator::world::{Simulator, World};

impl Simulator for LiveKit {
    fn world(&self) -> &World {
        &self.world
    }

    fn world_mut(&mut self) -> &mut World {
        &mut self.world
    }

    fn action(&self, request: &Request) -> &'static str {
        api::action(request)
    }

    fn arrive(&mut self, request: &Request, now: Time) -> Option<Response> {
        let action = api::action(request);
        self.world.traffic.record(Received { at: now, action, request: request.clone() });
        if matches!(action, "join" | "validate" | "health") { None } else { self.limit_rate(now) }
    }

    fn apply(&mut self, request: &Request, now: Time) -> Response {
        self.answer(request, now)
    }

    /// # Panics
    /// Always: LiveKit has no rules.
    fn add_foreign(&mut self, _: Target, _: Denied, _: Time, _: Time) -> u64 {
        panic!("LiveKit holds no rules")
    }

    /// A stream is one track here, named by its ID.
    fn flow(&self, room: &str, stream_id: &str, _: Time) -> Flow {
        let mut all = self.rooms.get(room).into_iter().flat_map(|it| it.participants.values());
        match all.find_map(|participant| participant.tracks.get(stream_id)).map(|it| it.media) {
            Some(Media::Audio) => Flow::AUDIO_ONLY,
            Some(Media::Video) => Flow::VIDEO_ONLY,
            None => Flow::NOTHING,
        }
    }

    fn take_callbacks(&mut self) -> Vec<Callback> {
        self.world.rooms.events.clear();
        self.outbox.drain(..).collect()
    }

    fn callback_queue(&self, callback: &Callback) -> Option<String> {
        let event: Value = serde_json::from_slice(&callback.body).ok()?;
        event["room"]["name"].as_str().map(str::to_owned)
    }

    /// With a new token that allows everything. LiveKit never tells of an address.
    fn join(&mut self, room: &str, user: &str, _ip: &str, now: Time) -> Result<(), Refused> {
        let token = join_token(room, user, json!({}), now);
        self.connect(&token, Joining::Normally, now).map(drop).map_err(|_| Refused::Banned)
    }

    fn leave(&mut self, room: &str, user: &str, now: Time) -> bool {
        self.disconnect(room, user, None, now)
    }

    /// Publishes a microphone and a camera, whose IDs the server chooses.
    fn publish(&mut self, room: &str, user: &str, _: &str, now: Time) -> Result<(), Refused> {
        let audio = self.publish_track(room, user, (Media::Audio, Source::Microphone), now);
        self.publish_track(room, user, (Media::Video, Source::Camera), now).or(audio)
    }

    fn unpublish(&mut self, room: &str, user: &str, stream_id: &str, now: Time) -> bool {
        self.end_tracks(room, user, |sid, _| sid == stream_id, now)
    }
}
