//! Providers end up right after lost answers, drift, outages, crashes and changes of settings.

mod drift;
mod foreign;
mod health;
mod locks;
mod outages;
mod processes;
mod replacements;
mod rolling;
mod settings;
mod silence;
mod unconfirmed_writes;
