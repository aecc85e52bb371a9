//! One LiveKit server: its room service, its joins and its webhooks. It holds no bans.

mod api;
mod clients;
mod permission;
mod settings;
mod simulator;
mod state;
mod token;
mod webhooks;

pub use clients::Joining;
pub use permission::{Media, Source};
pub use settings::{API_KEY, API_SECRET, Config};
pub use state::LiveKit;
pub use token::{join_token, sign};
