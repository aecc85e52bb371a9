//! Finding out what has changed at a provider behind bangate's back.

mod compare;
mod listings;

pub(crate) use self::compare::{Correction, Findings, Saved, compare};
pub(crate) use self::listings::Listings;
