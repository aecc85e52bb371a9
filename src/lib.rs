//! A ban-rule gateway for Agora and ZEGO.

#[cfg(feature = "private-postgres")]
#[doc(hidden)]
pub mod private_postgres;
#[doc(hidden)]
pub mod simulator;

mod http_client;
