//! Checked rows wait in temporary files. So what is sent is what was checked, and a list of any
//! length takes little memory.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};

use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};

use super::fingerprint::{Fingerprint, with_actor, without_actor};
use crate::cli::client::new_rule;
use crate::rule::{Draft, Term};
use crate::time::Timestamp;

/// Fingerprints are spread over this many files, and repeats are found in one file at a time.
const PARTITIONS: usize = 64;

#[derive(Serialize, Deserialize)]
pub(super) struct Row {
    pub line: u64,
    pub fingerprint: Fingerprint,
    pub without_actor: Fingerprint,
    expires_at: Option<Timestamp>,
    /// The rule as the API takes it.
    pub request: Box<RawValue>,
}

impl Row {
    pub fn new(line: u64, draft: &Draft) -> serde_json::Result<Self> {
        let expires_at = if let Term::Until(at) = draft.term { Some(at) } else { None };
        let (without_actor, request) = (without_actor(draft), to_raw_value(&new_rule(draft))?);
        let fingerprint = with_actor(without_actor, draft.actor.as_deref());
        Ok(Self { line, fingerprint, without_actor, expires_at, request })
    }

    pub fn has_passed(&self) -> bool {
        self.expires_at.is_some_and(|at| at <= chrono::Utc::now())
    }
}

pub(super) struct Spool {
    rows: BufWriter<File>,
    /// Each holds pairs of a fingerprint and the index of its row.
    partitions: Vec<BufWriter<File>>,
    count: usize,
}

impl Spool {
    pub fn new() -> io::Result<Self> {
        let file = || tempfile::tempfile().map(BufWriter::new);
        let partitions = (0..PARTITIONS).map(|_| file()).collect::<io::Result<_>>()?;
        Ok(Self { rows: file()?, partitions, count: 0 })
    }

    pub fn push(&mut self, line: u64, draft: &Draft) -> io::Result<()> {
        let row = Row::new(line, draft)?;
        let fingerprint = row.fingerprint;
        serde_json::to_writer(&mut self.rows, &row)?;
        self.rows.write_all(b"\n")?;
        let partition = &mut self.partitions[fingerprint as usize % PARTITIONS];
        partition.write_all(&fingerprint.to_le_bytes())?;
        partition.write_all(&self.count.to_le_bytes())?;
        self.count += 1;
        Ok(())
    }

    pub fn finish(self) -> io::Result<Rows> {
        let (mut repeats, mut repeated) = (vec![0_u8; self.count.div_ceil(8)], 0);
        for partition in self.partitions {
            let (mut partition, mut seen) = (from_start(partition)?, HashSet::new());
            let (mut fingerprint, mut index) =
                ([0; size_of::<Fingerprint>()], [0; size_of::<usize>()]);
            while !partition.fill_buf()?.is_empty() {
                partition.read_exact(&mut fingerprint)?;
                partition.read_exact(&mut index)?;
                if !seen.insert(fingerprint) {
                    let index = usize::from_le_bytes(index);
                    repeats[index / 8] |= 1 << (index % 8);
                    repeated += 1;
                }
            }
        }
        Ok(Rows {
            file: from_start(self.rows)?,
            repeats,
            repeated,
            distinct: self.count as u64 - repeated,
        })
    }
}

pub(super) fn from_start(file: BufWriter<File>) -> io::Result<BufReader<File>> {
    let mut file = file.into_inner()?;
    file.rewind()?;
    Ok(BufReader::new(file))
}

pub(super) struct Rows {
    file: BufReader<File>,
    /// A bit for each row, set if an earlier row means the same.
    repeats: Vec<u8>,
    pub repeated: u64,
    pub distinct: u64,
}

impl Rows {
    /// In the file's order, without the repeats.
    pub fn read(self) -> impl Iterator<Item = io::Result<Row>> {
        let Self { file, repeats, .. } = self;
        let is_repeat = move |index: usize| repeats[index / 8] >> (index % 8) & 1 == 1;
        let lines = file.lines().enumerate().filter(move |(index, _)| !is_repeat(*index));
        lines.map(|(_, line)| Ok(serde_json::from_str(&line?)?))
    }
}
