//! Reads the whole list before anything is sent, and reports what is wrong with it.

use std::path::Path;

use anyhow::{Context, bail};

use super::progress::progress;
use super::spool::{Rows, Spool};
use super::summary::{Occurrences, Summary};
use crate::banlist::{self, Entry, Format};
use crate::rule::Target;

/// Of each kind: wrong rows, and remarks.
const MAX_SHOWN: u64 = 50;

pub(super) fn check(
    path: &Path,
    options: &banlist::Options,
    summary: &mut Summary,
) -> anyhow::Result<Rows> {
    let file = banlist::open(path)?;
    let bar = progress("Checking", Some(file.metadata()?.len()));
    let mut spool = Spool::new().context("no temporary file")?;
    let (mut invalid, mut remarks, mut whole_rooms) = (0, 0, Occurrences::default());
    let show = |shown: &mut u64, text: &dyn std::fmt::Display| {
        *shown += 1;
        if *shown <= MAX_SHOWN {
            bar.suspend(|| eprintln!("{text}"));
        }
    };
    let mut written = Ok(());
    banlist::read(bar.wrap_read(file), Format::named_by(path), options, &mut |entry| {
        summary.rows += u64::from(!matches!(entry, Entry::Comment | Entry::Note(_)));
        match entry {
            Entry::Rule { line, draft } => {
                if matches!(draft.target, Target::Room(_)) {
                    whole_rooms.add(line);
                }
                if written.is_ok() && invalid == 0 {
                    written = spool.push(line, &draft);
                }
            }
            Entry::Skipped(cause) => {
                summary.skipped += 1;
                show(&mut remarks, &cause);
            }
            Entry::Invalid(fault) => show(&mut invalid, &fault),
            Entry::Comment => summary.comments += 1,
            Entry::Note(note) => show(&mut remarks, &note),
        }
    })?;
    match invalid {
        0 => {}
        1..=MAX_SHOWN => bail!("{invalid} of {} rows cannot be read", summary.rows),
        _ => bail!("{invalid} rows cannot be read, and the first {MAX_SHOWN} are shown"),
    }
    // A user's cell that was emptied by mistake looks just like this.
    if whole_rooms.count > 0 {
        bar.suspend(|| eprintln!("Rows that ban a whole room: {whole_rooms}."));
    }
    let rows =
        written.and_then(|()| spool.finish()).context("a temporary file cannot be written")?;
    summary.repeated = rows.repeated;
    Ok(rows)
}
