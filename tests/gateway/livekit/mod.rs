//! LiveKit, which holds no bans, and the gate in front of it.

mod cluster;
mod faults;
mod gate;
mod proxies;
mod real;
mod scenarios;
mod settings;
mod stage;
mod webhooks;
