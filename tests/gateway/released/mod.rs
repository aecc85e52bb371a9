//! What each release stored and promised still holds. The fixtures in this folder were written by the
//! first release (7c6ffd0), and those in `second/` by d13fc0b. They are never edited.

mod beside;
mod database;
mod exports;
mod fixture;
mod keys;
mod openapi;
mod second_database;
mod settings;
