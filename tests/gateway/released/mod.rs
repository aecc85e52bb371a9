//! What the first release stored and promised still holds. The fixtures were written by that
//! release, and are never edited.

mod database;
mod openapi;
mod settings;
