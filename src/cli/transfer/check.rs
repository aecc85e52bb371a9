//! Reads the whole list before anything is sent, and reports what is wrong with it.

use std::fs::File;
use std::io::{self, BufWriter, Write};

use anyhow::{Context, bail};
use indicatif::ProgressBar;

use super::progress::progress;
use super::spool::from_start;
use super::summary::{Occurrences, Summary};
use crate::banlist::{self, Entry, Fault, Format};
use crate::rule::{Draft, Target};

/// Of each kind: wrong rows, and remarks.
const MAX_SHOWN: u64 = 50;
const NO_TEMPORARY_FILE: &str = "a temporary file cannot be written";

/// A list that is open, and how to read it.
pub(super) struct List<'a> {
    pub file: &'a File,
    /// The format that the file's name suggests.
    pub named: Option<Format>,
    pub options: &'a banlist::Options,
}

/// What the reading of a list has found so far.
pub(super) struct Check<'a> {
    summary: &'a mut Summary,
    bar: ProgressBar,
    /// The unreadable rows that have not been shown, since they may be all of a long file.
    unshown: BufWriter<File>,
    remarks: u64,
    whole_rooms: Occurrences,
    /// The rows that name labels, and no user or address.
    all_with_labels: Occurrences,
    rules: u64,
    pub is_empty: bool,
    /// The flags that would most likely mend the first fault that has any.
    pub remedy: Vec<String>,
}

impl<'a> Check<'a> {
    pub fn new(summary: &'a mut Summary) -> anyhow::Result<Self> {
        Ok(Self {
            summary,
            bar: ProgressBar::hidden(),
            unshown: BufWriter::new(tempfile::tempfile().context("no temporary file")?),
            remarks: 0,
            whole_rooms: Occurrences::default(),
            all_with_labels: Occurrences::default(),
            rules: 0,
            is_empty: false,
            remedy: Vec::new(),
        })
    }

    /// Hands each rule to `keep`, with its line. They must not be used unless this succeeds.
    pub fn read(
        &mut self,
        List { file, named, options }: List,
        mut keep: impl FnMut(u64, Draft) -> io::Result<()>,
    ) -> anyhow::Result<()> {
        self.bar = progress("Checking", Some(file.metadata()?.len()));
        let mut written = Ok(());
        let read = banlist::read(self.bar.wrap_read(file), named, options, &mut |entry| {
            if written.is_ok() {
                written = self.take(entry, options.skip_unreadable, &mut keep);
            }
        });
        self.bar.finish_and_clear();
        if let Some(fault) = read.as_ref().err().and_then(|it| it.downcast_ref::<Fault>()) {
            self.remedy.clone_from(&fault.remedy);
        }
        read?;
        written.context(NO_TEMPORARY_FILE)?;
        let Summary { rows, unreadable, .. } = *self.summary;
        if unreadable > 0 && (self.rules == 0 || !options.skip_unreadable) {
            let shown = if unreadable > MAX_SHOWN { ", and only the first are shown" } else { "" };
            let advice =
                if self.rules > 0 { ": give --skip-unreadable to import the rest" } else { "" };
            bail!("{unreadable} of {rows} rows cannot be read{shown}{advice}");
        }
        Ok(())
    }

    /// Says what is left to say about a list that will be imported.
    pub fn report(self) -> anyhow::Result<()> {
        io::copy(&mut from_start(self.unshown).context(NO_TEMPORARY_FILE)?, &mut io::stderr())?;
        // A user's cell that was emptied by mistake looks just like this.
        if self.whole_rooms.count > 0 {
            eprintln!("Rows that ban a whole room: {}.", self.whole_rooms);
        }
        if self.all_with_labels.count > 0 {
            eprintln!("Rows that ban everyone who has their labels: {}.", self.all_with_labels);
        }
        Ok(())
    }

    fn take(
        &mut self,
        entry: Entry,
        skips_unreadable: bool,
        keep: &mut impl FnMut(u64, Draft) -> io::Result<()>,
    ) -> io::Result<()> {
        self.summary.rows += u64::from(entry.is_row());
        match entry {
            Entry::Rule { line, draft } => {
                self.rules += 1;
                let names_nobody = matches!(draft.target.unlabeled(), Some(Target::Room(_)) | None);
                if names_nobody && !draft.target.labels().is_empty() {
                    self.all_with_labels.add(line);
                } else if names_nobody && !draft.is_lock {
                    self.whole_rooms.add(line);
                }
                if skips_unreadable || self.summary.unreadable == 0 {
                    keep(line, *draft)?;
                }
            }
            Entry::Invalid(fault) => self.unreadable(fault)?,
            Entry::Skipped(cause) => {
                self.summary.skipped += 1;
                self.remark(&cause.to_string());
            }
            Entry::NotChosen => self.summary.not_chosen += 1,
            Entry::Comment => self.summary.comments += 1,
            Entry::Empty => self.is_empty = true,
            Entry::Note(note) => self.remark(&note),
            Entry::Warning(warning) => self.summary.doubts.push(warning),
        }
        Ok(())
    }

    fn unreadable(&mut self, fault: Fault) -> io::Result<()> {
        self.summary.unreadable += 1;
        // A flag that is missing is missing for most rows, and one of them says it all.
        let is_repeat = !fault.remedy.is_empty() && fault.remedy == self.remedy;
        if is_repeat || self.summary.unreadable > MAX_SHOWN {
            writeln!(self.unshown, "{fault}")?;
        } else {
            self.bar.suspend(|| eprintln!("{fault}"));
        }
        if self.remedy.is_empty() {
            self.remedy = fault.remedy;
        }
        Ok(())
    }

    fn remark(&mut self, text: &str) {
        self.remarks += 1;
        if self.remarks <= MAX_SHOWN {
            self.bar.suspend(|| eprintln!("{text}"));
        }
    }
}
