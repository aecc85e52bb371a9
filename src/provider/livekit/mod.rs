//! LiveKit: no rules at all, so every ban is enforced on sight or at the gate.

mod account;
mod answer;
mod gate;
mod jwt;
mod participant;
mod rooms;
mod token;
mod webhook;

pub(super) use self::account::KIND;
