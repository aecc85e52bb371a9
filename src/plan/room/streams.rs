//! Whose a room's streams are.
//!
//! A rule on a stream mutes whoever uses that stream ID, so a wrong owner hurts an innocent user.
//! The provider's list is the authority, but can be had only every few seconds. In between, a
//! callback is believed unless the last list or another callback contradicts it, and the removal
//! stays open until the next list has had its say.

use crate::plan::joins::IdInRoom;
use crate::provider::Stream;
use crate::time::Timestamp;

/// What is stored about a room's streams.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct KnownStreams {
    /// As callbacks tell it. They remember a stream for a day after it has stopped.
    pub running: Vec<Stream>,
    pub stopped: Vec<Stream>,
    /// Those that have a rule, or whose rule is being tried.
    pub muted: Vec<Stream>,
}

/// Whose a room's streams are, as far as that can be told.
#[derive(Clone, Debug)]
pub(crate) struct RoomStreams {
    pub provider_id: i32,
    pub room: String,
    /// When the provider was asked for `listed`, if it was.
    pub listed_at: Option<Timestamp>,
    /// Only the provider's own list may change a stream's owner.
    pub listed: Vec<Stream>,
    pub reported: Vec<Stream>,
    pub ended: Vec<Stream>,
    /// Each owner with a rule for publishers that covers them, and does not have them as a subject yet.
    pub unreached: Vec<(IdInRoom, i64)>,
}

/// The provider's list of a room's streams.
pub(crate) struct StreamList {
    pub asked_at: Timestamp,
    /// `None` if there is no such room.
    pub streams: Option<Vec<Stream>>,
}

/// Sets the provider's list, if there is a new one, against what is stored.
pub(crate) fn weigh(
    provider_id: i32,
    room: &str,
    known: KnownStreams,
    list: Option<StreamList>,
    has_callbacks: bool,
) -> RoomStreams {
    let KnownStreams { running, stopped, mut muted } = known;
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
        unreached: Vec::new(),
    }
}
