//! A real Postgres server that belongs to this process, for those who have none to point at.
//!
//! It listens on a Unix socket in a folder that only its owner can enter, and it ends when this
//! process ends, however that happens. The handle holds only pipes and files, so it outlives the
//! thread and the runtime that made it.

#[cfg(not(unix))]
compile_error!(
    "the private Postgres needs Linux, macOS or another Unix: \
     build with `--no-default-features` and give bangate a database URL"
);

mod account;
mod binaries;
mod blocking;
mod cluster;
mod download;
mod error;
mod handle;
mod scratch;
mod search;
mod server;
mod supervisor;
#[cfg(test)]
mod tests;

pub use self::error::Error;
pub use self::handle::PrivatePostgres;
pub use self::server::Options;
