//! What LiveKit's clients do: join, publish, listen and leave.

use chrono::TimeDelta;
use serde_json::{Value, json};

use super::permission::{Media, Permission, Source};
use super::state::{LiveKit, Participant, Room, Track};
use super::token::{sign, verify};
use crate::simulator::model::{Target, Time};
use crate::simulator::rooms::{Refused, RemovalCause};

const MAX_NAME_BYTES: usize = 256;
const SHORTEST_REFRESH: TimeDelta = TimeDelta::minutes(10);
const MEDIA_TIMEOUT: TimeDelta = TimeDelta::seconds(60);

/// How a client joins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Joining<'a> {
    Normally,
    /// It opens the socket and no more, so no webhook tells of it.
    WithoutMedia,
    /// With `publish=<this>`, which makes a second connection under a longer identity.
    ToPublish(&'a str),
}

impl LiveKit {
    /// Returns the identity in the room, or why the token was refused. Nothing else keeps anyone out.
    pub fn connect(
        &mut self,
        token: &str,
        how: Joining,
        now: Time,
    ) -> Result<String, &'static str> {
        let claims = verify(token, &self.config, now)?;
        let text = |value: &Value| value.as_str().filter(|it| !it.is_empty()).map(str::to_owned);
        let room = text(&claims["video"]["room"]).filter(|_| claims["video"]["roomJoin"] == true);
        let room = room.ok_or("permissions denied")?;
        let identity = text(&claims["sub"]).or_else(|| text(&claims["jti"]));
        let mut identity = identity.ok_or("identity cannot be empty")?;
        if identity.len() > MAX_NAME_BYTES || room.len() > MAX_NAME_BYTES {
            return Err("a name exceeds limits");
        }
        let mut permission = Permission::granted(&claims["video"]);
        if let Joining::ToPublish(suffix) = how {
            permission.can_publish.then_some(()).ok_or("permissions denied")?;
            permission.can_subscribe = false;
            identity = format!("{identity}#{suffix}");
        }

        self.disconnect(&room, &identity, None, now);
        if !self.rooms.contains_key(&room) {
            let sid = self.next_id("RM");
            self.rooms.insert(room.clone(), Room { sid, participants: [].into() });
            self.announce("room_started", &room, json!({}), now);
        }
        let participant = Participant {
            sid: self.next_id("PA"),
            joined_at: now,
            is_active: how != Joining::WithoutMedia,
            permission,
            tracks: [].into(),
            token_expires: claims["exp"].as_i64().unwrap_or_default(),
            is_on_dead_node: false,
        };
        if participant.is_active {
            let details = json!({"participant": participant.describe(&identity)});
            self.announce("participant_joined", &room, details, now);
        }
        self.rooms.get_mut(&room).map(|it| it.participants.insert(identity.clone(), participant));
        self.world.rooms.join(&room, &identity, "", now);
        self.refresh_token(&room, &identity, now);
        Ok(identity)
    }

    /// The token that the server last handed this client. It outlives the connection.
    pub fn refreshed_token(&self, room: &str, identity: &str) -> Option<String> {
        self.refreshed_tokens.get(&(room.to_owned(), identity.to_owned())).cloned()
    }

    /// Only the declared source is held against the permission.
    pub fn publish_track(
        &mut self,
        room: &str,
        identity: &str,
        track @ (media, _): (Media, Source),
        now: Time,
    ) -> Result<(), Refused> {
        self.publish_track_as(room, identity, track, media, now)
    }

    /// Publishes a track under the type that the client declares, whatever it carries.
    pub fn publish_track_as(
        &mut self,
        room: &str,
        identity: &str,
        (media, source): (Media, Source),
        declared: Media,
        now: Time,
    ) -> Result<(), Refused> {
        let track = Track { media, declared, source };
        let sid = self.next_id("TR");
        let participant = self.participant_mut(room, identity).filter(|it| it.is_active);
        let participant = participant.ok_or(Refused::NotInRoom)?;
        participant.permission.allows(source).then_some(()).ok_or(Refused::Banned)?;
        participant.tracks.insert(sid.clone(), track);
        let publisher = json!({"sid": participant.sid, "identity": identity});
        let details = json!({"participant": publisher, "track": track.describe(&sid)});
        self.announce("track_published", room, details, now);
        self.world.rooms.start_stream(room, identity, &sid, now);
        Ok(())
    }

    /// Plays the death of a participant's node in a cluster. Their media ends, and no webhook tells
    /// of it. They stay listed, and cannot be removed or changed, until they join again or the room
    /// is deleted. False if there is no such participant.
    pub fn strand_on_dead_node(&mut self, room: &str, identity: &str, now: Time) -> bool {
        let Some(participant) = self.participant_mut(room, identity) else { return false };
        participant.is_on_dead_node = true;
        self.world.rooms.leave(room, identity, false, now);
        true
    }

    /// Whether a track from this source would be accepted.
    pub fn allows(&self, room: &str, identity: &str, source: Source) -> bool {
        self.participant(room, identity).is_some_and(|it| it.permission.allows(source))
    }

    /// Whether the others in the room get this from the participant.
    pub fn sends(&self, room: &str, identity: &str, media: Media) -> bool {
        self.participant(room, identity)
            .is_some_and(|it| !it.is_on_dead_node && it.tracks.values().any(|it| it.media == media))
    }

    /// Ends the chosen tracks. False if there was none.
    pub(super) fn end_tracks(
        &mut self,
        room: &str,
        identity: &str,
        ends: impl Fn(&str, Source) -> bool,
        now: Time,
    ) -> bool {
        let Some(participant) = self.participant_mut(room, identity) else { return false };
        let publisher = json!({"sid": participant.sid, "identity": identity});
        let ended: Vec<_> =
            participant.tracks.extract_if(.., |sid, it| ends(sid, it.source)).collect();
        for (sid, track) in &ended {
            let details = json!({"participant": publisher, "track": track.describe(sid)});
            self.announce("track_unpublished", room, details, now);
            self.world.rooms.end_stream(room, identity, sid, now);
        }
        !ended.is_empty()
    }

    /// With a cause, it is the server that ends the connection. False if there was none.
    pub(super) fn disconnect(
        &mut self,
        room: &str,
        identity: &str,
        cause: Option<RemovalCause>,
        now: Time,
    ) -> bool {
        self.end_tracks(room, identity, |_, _| true, now);
        let gone = self.rooms.get_mut(room).and_then(|it| it.participants.remove(identity));
        let Some(gone) = gone else { return false };
        let event =
            if gone.is_active { "participant_left" } else { "participant_connection_aborted" };
        self.announce(event, room, json!({"participant": gone.describe(identity)}), now);
        match cause {
            Some(cause) => {
                self.world.rooms.remove(&Target::room_user(room, identity), cause, None, now) > 0
            }
            None => self.world.rooms.leave(room, identity, false, now),
        }
    }

    /// The server gives up on clients that never connect their media.
    pub(super) fn drop_stalled(&mut self, room: &str, now: Time) {
        let participants = self.rooms.get(room).into_iter().flat_map(|it| &it.participants);
        let stalled =
            participants.filter(|(_, it)| !it.is_active && now - it.joined_at >= MEDIA_TIMEOUT);
        for identity in stalled.map(|(identity, _)| identity.clone()).collect::<Vec<_>>() {
            self.disconnect(room, &identity, None, now);
        }
    }

    /// The new token has the present permission, and lasts however short the first one was.
    pub(super) fn refresh_token(&mut self, room: &str, identity: &str, now: Time) {
        let (Some(participant), Some((key, secret))) =
            (self.participant(room, identity), self.config.keys.last())
        else {
            return;
        };
        let at_least = (now + self.config.clock_skew + SHORTEST_REFRESH).timestamp();
        let claims = json!({
            "iss": key,
            "sub": identity,
            "exp": participant.token_expires.max(at_least),
            "video": participant.permission.grant(room),
        });
        self.refreshed_tokens.insert((room.into(), identity.into()), sign(&claims, secret));
    }
}
