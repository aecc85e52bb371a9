//! A map from targets to their bans, in about 60 bytes for a target.
//!
//! It keeps a target's 128-bit hash and not its names. The hash is keyed with secrets of this
//! process, so nobody can choose two targets that collide, and by chance they never do.

use std::hash::{BuildHasher, Hash, RandomState};

use hashbrown::HashTable;
use uuid::Uuid;

use super::target_bans::{Ban, TargetBans};

type Key = [u64; 2];

#[derive(Default)]
pub(super) struct Targets {
    secrets: [RandomState; 2],
    /// Positions in `entries`. A table of the entries themselves would be half empty.
    positions: HashTable<u32>,
    entries: Vec<(Key, TargetBans)>,
}

impl Targets {
    pub fn get(&self, target: Option<impl Hash>) -> Option<&TargetBans> {
        let key = self.key(target.filter(|_| !self.entries.is_empty())?);
        let position = self.positions.find(key[0], |&at| self.entries[at as usize].0 == key)?;
        Some(&self.entries[*position as usize].1)
    }

    /// Holds a rule's ban, or with `None`, forgets it.
    pub fn put(&mut self, target: impl Hash, id: Uuid, ban: Option<Ban>) {
        let key = self.key(target);
        let Some(bans) = TargetBans::changed(self.remove(key), id, ban) else { return };
        let Self { positions, entries, .. } = self;
        positions.insert_unique(key[0], entries.len() as u32, |&at| entries[at as usize].0[0]);
        entries.push((key, bans));
    }

    fn key(&self, target: impl Hash) -> Key {
        self.secrets.each_ref().map(|secret| secret.hash_one(&target))
    }

    fn remove(&mut self, key: Key) -> Option<TargetBans> {
        let Self { positions, entries, .. } = self;
        let (position, _) =
            positions.find_entry(key[0], |&at| entries[at as usize].0 == key).ok()?.remove();
        let (_, bans) = entries.swap_remove(position as usize);
        if let Some((moved, _)) = entries.get(position as usize) {
            *positions.find_mut(moved[0], |&at| at as usize == entries.len())? = position;
        }
        Some(bans)
    }
}
