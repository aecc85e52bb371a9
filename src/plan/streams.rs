//! Whose a room's streams are.
//!
//! A rule on a stream mutes whoever uses that stream ID, so a wrong owner hurts an innocent user.
//! The provider's list is the authority, but can be had only every few seconds. In between, a
//! callback is believed unless the last list or another callback contradicts it, and the removal
//! stays open until the next list has had its say.

use serde::Deserialize;

use super::change::RoomStreams;
use crate::provider::Stream;
use crate::time::Timestamp;

/// What is stored about a room's streams.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
pub(crate) struct KnownStreams {
    pub listed_at: Option<Timestamp>,
    /// As callbacks tell it. They remember a stream for a day after it has stopped.
    pub running: Vec<Stream>,
    pub stopped: Vec<Stream>,
    /// Those that have a rule, or whose rule is being tried.
    pub muted: Vec<Stream>,
}

/// The provider's answer.
pub(crate) struct StreamList {
    pub asked_at: Timestamp,
    /// `None` if there is no such room.
    pub streams: Option<Vec<Stream>>,
}

pub(crate) fn weigh(
    provider_id: i32,
    room: &str,
    known: KnownStreams,
    list: Option<StreamList>,
    has_callbacks: bool,
) -> RoomStreams {
    let KnownStreams { running, stopped, mut muted, .. } = known;
    // Absence from the list alone proves nothing: a muted stream might be left out.
    let has_ended = |stream: &mut Stream| {
        list.as_ref().is_some_and(|list| {
            let is_listed = list.streams.iter().flatten().any(|it| it.id == stream.id);
            let is_reported = running.contains(stream) || stopped.contains(stream);
            (has_callbacks || list.streams.is_none()) && !is_listed && !is_reported
        })
    };
    let ended = muted.extract_if(.., has_ended).collect();
    let is_undisputed =
        |stream: &&Stream| running.iter().filter(|it| it.id == stream.id).count() == 1;
    RoomStreams {
        provider_id,
        room: room.to_owned(),
        listed_at: list.as_ref().map(|list| list.asked_at),
        listed: list.and_then(|list| list.streams).unwrap_or_default(),
        reported: running.iter().filter(is_undisputed).cloned().chain(muted).collect(),
        ended,
    }
}
