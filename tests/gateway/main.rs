//! The gateway through real HTTP, against real Postgres and the simulators. One binary, so that all
//! tests share one Postgres and one link step.

mod support;

mod api;
mod commands;
mod compat;
mod doctor;
mod guarantees;
mod hosts;
mod keys;
mod live;
mod livekit;
mod manual;
mod mutants;
mod operations;
mod postgres;
mod present;
mod reconciliation;
mod released;
mod transfer;
mod webhooks;
