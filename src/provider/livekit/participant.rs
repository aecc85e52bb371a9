//! LiveKit's participants and their permissions.
//!
//! A permission that bangate has narrowed names some source twice. That allows nothing more, and
//! LiveKit keeps the list as it is given, also in the tokens that it refreshes. So a muted speaker
//! can be told from a viewer, whichever token they come back with.

use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::provider::permission::{Participant, Permission, Source, Sources};
use crate::rule::{Privileges, parse_name};

/// The whole list of one who may publish nothing. No other narrowed list has a name three times.
const NO_SOURCES: [&str; 3] = ["UNKNOWN"; 3];
/// A client chooses how many signs its second connection has, so only the first are tried.
const MAX_OWNERS: usize = 8;

#[derive(Deserialize)]
pub(super) struct Listed {
    identity: String,
    permission: Option<Map<String, Value>>,
    #[serde(default)]
    tracks: Vec<Track>,
}

#[derive(Deserialize)]
struct Track {
    #[serde(default, rename = "type")]
    kind: Value,
    #[serde(default)]
    source: Value,
    #[serde(default)]
    mime_type: String,
    #[serde(default)]
    codecs: Vec<Codec>,
}

#[derive(Deserialize)]
struct Codec {
    #[serde(default)]
    mime_type: String,
}

impl Track {
    /// Every kind of media that it may carry. The client declares the type, and the server notes
    /// the codecs that really arrive.
    fn media(&self) -> Privileges {
        let declared = match self.kind.as_str() {
            Some("VIDEO") => Privileges::VIDEO,
            Some("AUDIO") | None => Privileges::AUDIO,
            Some(_) => Privileges::PUBLISH,
        };
        let mime_types = self.codecs.iter().map(|it| &it.mime_type).chain([&self.mime_type]);
        mime_types.filter_map(|it| media_of(it)).chain([declared]).collect()
    }
}

fn media_of(mime_type: &str) -> Option<Privileges> {
    match mime_type.split_once('/')?.0.to_ascii_lowercase().as_str() {
        "audio" => Some(Privileges::AUDIO),
        "video" => Some(Privileges::VIDEO),
        _ => None,
    }
}

fn name(source: Source) -> &'static str {
    match source {
        Source::Camera => "CAMERA",
        Source::Microphone => "MICROPHONE",
        Source::Screen => "SCREEN_SHARE",
        Source::ScreenAudio => "SCREEN_SHARE_AUDIO",
        Source::Undeclared => "UNKNOWN",
    }
}

fn source(given: &Value) -> Source {
    Sources::all().iter().find(|source| given == name(*source)).unwrap_or(Source::Undeclared)
}

/// A client that adds `publish=x` to its URL joins as `<identity>#x`, and cannot subscribe. The `x`
/// is its own choice, and may hold more of the same sign.
pub(super) fn owners(identity: &str, can_subscribe: bool) -> Vec<String> {
    let signs = identity.match_indices('#').filter(|(at, _)| *at > 0 && !can_subscribe);
    signs.take(MAX_OWNERS).filter_map(|(at, _)| parse_name(&identity[..at]).ok()).collect()
}

impl From<Listed> for Participant {
    fn from(listed: Listed) -> Self {
        let permission = read_permission(listed.permission.unwrap_or_default());
        let can_subscribe = permission.rest.get("can_subscribe") == Some(&Value::Bool(true));
        let track = |track: &Track| (track.media(), source(&track.source));
        Self {
            owners: owners(&listed.identity, can_subscribe),
            id: listed.identity,
            permission,
            tracks: listed.tracks.iter().map(track).collect(),
        }
    }
}

fn read_permission(mut rest: Map<String, Value>) -> Permission {
    let can_publish = rest.remove("can_publish") == Some(Value::Bool(true));
    let list = rest.remove("can_publish_sources").unwrap_or_default();
    let names = list.as_array().map_or(&[][..], Vec::as_slice);
    let listed: Sources = names.iter().map(source).collect();
    let (sources, is_narrowed) = match (can_publish, listed.is_empty()) {
        (false, _) => (Sources::empty(), names == NO_SOURCES),
        (true, true) => (Sources::all(), false),
        (true, false) => (listed, names.len() > listed.len()),
    };
    Permission { sources, is_narrowed, rest }
}

/// LiveKit replaces a permission whole, and reads an empty list as every source.
pub(super) fn write_permission(permission: &Permission) -> Value {
    let Permission { sources, is_narrowed, rest } = permission;
    let names: Vec<&str> = sources.iter().map(name).collect();
    let mut written = Value::Object(rest.clone());
    written["can_publish"] = json!(!sources.is_empty());
    written["can_publish_sources"] = match (is_narrowed, sources.is_empty()) {
        (true, true) => json!(NO_SOURCES),
        (true, false) => json!(names.repeat(2)),
        (false, _) if *sources == Sources::all() => json!([]),
        (false, _) => json!(names),
    };
    written
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_track_carries_what_its_type_or_any_of_its_codecs_says() {
        let (audio, video, both) = (Privileges::AUDIO, Privileges::VIDEO, Privileges::PUBLISH);
        let codecs = |second| json!([{"mime_type": "video/VP8"}, {"mime_type": second}]);
        for (track, media) in [
            (json!({"mime_type": "audio/opus"}), audio),
            (json!({"type": "VIDEO", "mime_type": "", "codecs": codecs("video/H264")}), video),
            (json!({"type": "VIDEO", "mime_type": "audio/red"}), both),
            (
                json!({"type": "VIDEO", "mime_type": "video/VP8", "codecs": codecs("Audio/opus")}),
                both,
            ),
            (json!({"type": "AUDIO", "mime_type": "video/VP8"}), both),
            (json!({"type": "DATA"}), both),
        ] {
            assert_eq!(Track::deserialize(&track).unwrap().media(), media, "{track}");
        }
    }

    #[test]
    fn every_permission_reads_back_as_it_was_written() {
        let rest = Map::from_iter([("can_fly".to_owned(), json!(true))]);
        for (bits, is_narrowed) in (0..32).flat_map(|bits| [(bits, false), (bits, true)]) {
            let permission =
                Permission { sources: Sources::from_repr(bits), is_narrowed, rest: rest.clone() };
            let Value::Object(mut written) = write_permission(&permission) else { panic!() };
            assert_eq!(read_permission(written.clone()), permission);
            // An app that turns a partly muted speaker into a viewer has the last word.
            written["can_publish"] = false.into();
            assert_eq!(read_permission(written).is_narrowed, is_narrowed && bits == 0);
        }
    }
}
