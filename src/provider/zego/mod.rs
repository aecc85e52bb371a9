//! ZEGO: one rule for each target, which acts only on the next login or publish.

mod account;
mod answer;
mod callback;
mod rooms;
mod rules;

pub(super) use self::account::KIND;
#[cfg(test)]
pub(super) use self::account::signature;
