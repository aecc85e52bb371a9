//! What a simulated LiveKit server is set up with.

use chrono::TimeDelta;

pub const API_KEY: &str = "APIsimulated";
pub const API_SECRET: &str = "simulated-livekit-secret-of-40-characters";

#[derive(Clone, Debug)]
pub struct Config {
    /// API keys with their secrets. The first signs webhooks, and the last signs refreshed tokens.
    pub keys: Vec<(String, String)>,
    /// The hosted service allows 1,000. A server of one's own has no limit.
    pub calls_per_minute: usize,
    /// How far the server's clock is ahead.
    pub clock_skew: TimeDelta,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            keys: vec![(API_KEY.into(), API_SECRET.into())],
            calls_per_minute: 1000,
            clock_skew: TimeDelta::zero(),
        }
    }
}
