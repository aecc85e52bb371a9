//! One Agora project: the kicking-rule API, channels and notifications.

mod api;
mod callbacks;
mod channels;
mod failure;
mod input;
mod listing;
mod settings;
mod state;
#[cfg(test)]
mod tests;

pub use callbacks::sign_callback;
pub use settings::{
    APP_ID, CALLBACK_SECRET, CUSTOMER_ID, CUSTOMER_SECRET, Config, GoneId, IdenticalPost, Quirks,
    UnusedField,
};
pub use state::Agora;
