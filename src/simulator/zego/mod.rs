//! One ZEGO AppId: the server API for rules, rooms and streams, and its callbacks.

mod api;
mod callbacks;
mod failure;
mod input;
mod room_actions;
mod settings;
mod state;
#[cfg(test)]
mod tests;
mod user_rules;

pub use api::sign_request;
pub use callbacks::sign_callback;
pub use settings::{
    APP_ID, CALLBACK_SECRET, CallbackEncoding, Config, EmptyList, Quirks, SERVER_SECRET, SecondSet,
};
pub use state::{StreamRule, Zego};
