//! What a participant may do, and the three ways in which LiveKit spells it.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// What a track really carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Media {
    Audio,
    Video,
}

/// Where the client says that a track comes from. Nothing checks it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Source {
    Unknown,
    Camera,
    Microphone,
    ScreenShare,
    ScreenShareAudio,
}

/// In the room service's spelling. What a request leaves out is false.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Permission {
    #[serde(alias = "canSubscribe")]
    pub can_subscribe: bool,
    #[serde(alias = "canPublish")]
    pub can_publish: bool,
    #[serde(alias = "canPublishData")]
    can_publish_data: bool,
    /// Kept as given, in order and with repeats. An empty list allows every source.
    #[serde(alias = "canPublishSources")]
    can_publish_sources: Vec<Source>,
    hidden: bool,
    #[serde(alias = "canUpdateMetadata")]
    can_update_metadata: bool,
}

impl Permission {
    /// From a token's `video` claim, where most of what is left out is true.
    pub fn granted(video: &Value) -> Self {
        let flag = |name: &str, default| video[name].as_bool().unwrap_or(default);
        let source = |name: &Value| {
            let name = name.as_str().unwrap_or_default().to_uppercase();
            serde_json::from_value(name.into()).unwrap_or(Source::Unknown)
        };
        let sources = video["canPublishSources"].as_array().into_iter().flatten();
        Self {
            can_subscribe: flag("canSubscribe", true),
            can_publish: flag("canPublish", true),
            can_publish_data: flag("canPublishData", flag("canPublish", true)),
            can_publish_sources: sources.map(source).collect(),
            hidden: flag("hidden", false),
            can_update_metadata: flag("canUpdateOwnMetadata", false),
        }
    }

    /// The `video` claim of a refreshed token.
    pub fn grant(&self, room: &str) -> Value {
        let name = |source| json!(source).as_str().unwrap_or_default().to_lowercase();
        json!({
            "room": room,
            "roomJoin": true,
            "canSubscribe": self.can_subscribe,
            "canPublish": self.can_publish,
            "canPublishData": self.can_publish_data,
            "canPublishSources": Value::from_iter(self.can_publish_sources.iter().map(name)),
            "hidden": self.hidden,
            "canUpdateOwnMetadata": self.can_update_metadata,
        })
    }

    pub fn allows(&self, source: Source) -> bool {
        let sources = &self.can_publish_sources;
        self.can_publish && (sources.is_empty() || sources.contains(&source))
    }
}
