//! Two replicas of the real engine against simulated providers, on virtual time and under faults.
//!
//! Only the clock, the network and storage are faked. A seed picks providers, their quirks and a mix
//! of faults, and then plays rounds of three phases: a storm of changes and faults, a calm in which
//! everything must come right, and a rest in which only renewals may be sent.
//! `docs/simulation.md` lists the checks and what each excuses.

mod comparison;
mod crowd;
mod database;
mod faults;
mod history;
mod hosts;
mod joiners;
mod network;
mod oracle;
mod participants;
mod postgres;
mod process;
mod records;
mod replicas;
mod requests;
mod scenario;
mod settings;
mod setup;
mod site;
mod storage;
mod tables;
mod tests;
mod workload;
mod world;
