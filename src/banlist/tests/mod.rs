//! Seeded tests of the readers. Examples with their right values are in `tests/gateway/transfer`.

mod mutants;
mod properties;

use std::io::Cursor;

use clap::Parser;

use super::{Entry, Options};

fn options(flags: &str) -> Options {
    #[derive(Parser)]
    struct Command {
        #[command(flatten)]
        options: Options,
    }
    Command::parse_from(["import"].into_iter().chain(flags.split_whitespace())).options
}

fn entries(file: &[u8], options: &Options) -> anyhow::Result<Vec<Entry>> {
    let mut entries = Vec::new();
    super::read(Cursor::new(file), None, options, &mut |entry| entries.push(entry))?;
    Ok(entries)
}
