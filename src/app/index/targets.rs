//! A map from targets to one ban each, in about 50 bytes for a target.
//!
//! It keeps a target's 128-bit hash and not its names. The hash is keyed with secrets of this
//! process, so nobody can choose two targets that collide, and by chance they never do.

use std::hash::{BuildHasher, RandomState};

use hashbrown::HashTable;
use ipnet::IpNet;
use uuid::Uuid;

use crate::rule::Privileges;

pub(super) type Key = [u64; 2];

#[derive(Clone, Copy)]
pub(super) struct Ban {
    pub id: Uuid,
    /// Its end in milliseconds, above three bits for its privileges.
    packed: i64,
}

impl Ban {
    /// Later than any time that can be written.
    pub const NEVER: i64 = i64::MAX >> 3;

    pub fn new(id: Uuid, expires_ms: i64, privileges: Privileges) -> Self {
        Self { id, packed: expires_ms << 3 | i64::from(privileges.bits()) }
    }

    pub fn expires_ms(self) -> i64 {
        self.packed >> 3
    }

    pub fn privileges(self) -> Privileges {
        Privileges::from_bits((self.packed & 7) as i16)
    }
}

#[derive(Default)]
pub(super) struct Targets {
    secrets: [RandomState; 2],
    /// Positions in `entries`. A table of the entries themselves would be half empty.
    positions: HashTable<u32>,
    entries: Vec<(Key, Ban)>,
}

impl Targets {
    pub fn key(&self, user: Option<&str>, room: Option<&str>, network: Option<IpNet>) -> Key {
        self.secrets.each_ref().map(|secret| secret.hash_one((user, room, network)))
    }

    pub fn get(&self, key: Key) -> Option<Ban> {
        let position = self.positions.find(key[0], |&at| self.entries[at as usize].0 == key)?;
        Some(self.entries[*position as usize].1)
    }

    /// The key must not be in it.
    pub fn insert(&mut self, key: Key, ban: Ban) {
        let Self { positions, entries, .. } = self;
        positions.insert_unique(key[0], entries.len() as u32, |&at| entries[at as usize].0[0]);
        entries.push((key, ban));
    }

    pub fn remove(&mut self, key: Key) -> Option<Ban> {
        let Self { positions, entries, .. } = self;
        let (position, _) =
            positions.find_entry(key[0], |&at| entries[at as usize].0 == key).ok()?.remove();
        let (_, ban) = entries.swap_remove(position as usize);
        if let Some((moved, _)) = entries.get(position as usize) {
            *positions.find_mut(moved[0], |&at| at as usize == entries.len())? = position;
        }
        Some(ban)
    }
}
