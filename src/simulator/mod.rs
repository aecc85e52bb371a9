//! Simulated Agora, ZEGO and LiveKit, for the demo and the tests.
//!
//! They speak the providers' wire protocols and share no types or signing code with the adapters,
//! since a mistake made on both sides would cancel out. What the providers' documentation leaves
//! open is a switch in [`agora::Quirks`] and [`zego::Quirks`].
//!
//! [`Agora`], [`Zego`] and [`LiveKit`] do no I/O and read no clock, so a seed replays a run on
//! virtual time. [`Simulator`] is what they have in common. [`Server`] puts one on a loopback port
//! and injects faults.
//!
//! Every time given or returned here is on the caller's clock. Skew shows only on the wire.

pub mod agora;
pub mod livekit;
pub mod zego;

mod model;
mod rooms;
mod rule_book;
mod server;
mod traffic;
mod world;

pub use agora::Agora;
pub use livekit::LiveKit;
pub use model::{Callback, Denied, Origin, Request, Response, Rule, Target, Time};
pub use rooms::{Flow, Refused, Removal, RemovalCause};
pub use server::{Fault, Server};
pub use traffic::Received;
pub use world::Simulator;
pub use zego::Zego;
