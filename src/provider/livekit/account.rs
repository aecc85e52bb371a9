//! A LiveKit server or project: its settings and its limits.

use std::sync::Arc;
use std::time::Duration;

use super::answer::TITLE;
use super::token::Keys;
use crate::config_reader::{Section, Setting, non_empty, positive};
use crate::provider::adapter::{Adapter, ControlsRooms, HoldsRules, Kind, Shared};
use crate::provider::support::RateLimit;
use crate::rule::Target;

pub(in crate::provider) const KIND: Kind = Kind {
    name: "livekit",
    default_endpoints: &[],
    // The hosted service allows 1,000 calls a minute.
    default_rate_limit: 16,
    takes_websocket_urls: true,
    needs_callback_secret: false,
    read,
};

/// Below it, a listing would be old before the call that follows it had a permit.
const LEAST_RATE_LIMIT: u32 = 4;

pub(super) struct LiveKit {
    pub keys: Keys,
    rate_limit: u32,
    max_name_bytes: usize,
}

fn read(section: &mut Section, shared: Shared) -> Setting<Arc<dyn Adapter>> {
    if shared.callback_secret.is_some() {
        let cause = "is not for LiveKit, which signs its webhooks with an API secret";
        return Err(section.error("callback_secret", cause));
    } else if shared.rate_limit < LEAST_RATE_LIMIT {
        return Err(section.error("rate_limit", format!("must be {LEAST_RATE_LIMIT} or more")));
    }
    let own = (section.required("api_key", non_empty)?, section.secret("api_secret")?);
    Ok(Arc::new(LiveKit {
        keys: Keys::new(own, section.secrets("other_keys")?),
        rate_limit: shared.rate_limit,
        max_name_bytes: section.optional("max_name_bytes", positive)?.unwrap_or(256),
    }))
}

impl LiveKit {
    /// Polling and acting each get half of the limit, so that neither ever waits for the other.
    pub fn half_of_the_limit(&self, purpose: &str) -> RateLimit {
        let key = format!("livekit:{}:{purpose}", self.keys.api_key());
        RateLimit { key, interval: Duration::from_secs(2) / self.rate_limit }
    }
}

impl Adapter for LiveKit {
    fn title(&self) -> &'static str {
        TITLE
    }

    fn project(&self) -> String {
        self.keys.api_key().to_owned()
    }

    fn check_target(&self, target: &Target) -> Result<(), String> {
        let limit = self.max_name_bytes;
        match target.user().into_iter().chain(target.room()).any(|name| name.len() > limit) {
            true => Err(format!("a LiveKit identity or room name is at most {limit} bytes here")),
            false => Ok(()),
        }
    }

    fn rules(&self) -> Option<&dyn HoldsRules> {
        None
    }

    fn rooms(&self) -> Option<&dyn ControlsRooms> {
        Some(self)
    }
}
