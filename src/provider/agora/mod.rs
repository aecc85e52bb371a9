//! Agora: rules with IDs, which also remove whoever is in the channel.

mod account;
mod answer;
mod callback;
mod rooms;
mod rules;

pub(super) use self::account::KIND;
