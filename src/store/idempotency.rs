//! Remembers what a request with an `Idempotency-Key` made, in the transaction that made it.

use std::collections::HashMap;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{Change, Error, Result, to_json};

#[derive(Clone, Debug)]
pub(crate) struct Idempotency {
    pub key: String,
    /// A digest of the route and the body.
    pub fingerprint: Vec<u8>,
}

pub(crate) enum Recalled<T> {
    Nothing,
    Same(T),
    /// The key was used for another request.
    Different,
}

/// The results of the keys that a change has looked up or used.
#[derive(Default)]
pub(crate) struct Memory {
    known: HashMap<String, (Vec<u8>, Value)>,
    new_keys: Vec<String>,
}

impl Memory {
    pub fn recall<T: DeserializeOwned>(
        &self,
        request: Option<&Idempotency>,
    ) -> Result<Recalled<T>> {
        let Some(request) = request else { return Ok(Recalled::Nothing) };
        Ok(match self.known.get(&request.key) {
            None => Recalled::Nothing,
            Some((fingerprint, _)) if *fingerprint != request.fingerprint => Recalled::Different,
            Some((_, result)) => {
                Recalled::Same(T::deserialize(result).map_err(|error| Error::Decode(error.into()))?)
            }
        })
    }

    pub fn remember(
        &mut self,
        request: Option<&Idempotency>,
        result: &impl Serialize,
    ) -> Result<()> {
        if let Some(Idempotency { key, fingerprint }) = request {
            self.known.insert(key.clone(), (fingerprint.clone(), to_json(result)?));
            self.new_keys.push(key.clone());
        }
        Ok(())
    }
}

impl Change {
    pub async fn load_memory(&mut self, requests: &[Option<&Idempotency>]) -> Result<Memory> {
        let keys: Vec<&str> =
            requests.iter().flatten().map(|request| request.key.as_str()).collect();
        if keys.is_empty() {
            return Ok(Memory::default());
        }
        let rows = sqlx::query!(
            "SELECT key, fingerprint, result FROM idempotency_keys
             WHERE app_id = $1 AND key = ANY($2) AND created_at + interval '24 hours' > $3",
            self.app_id,
            keys as _,
            self.now,
        )
        .fetch_all(&mut *self.tx)
        .await?;
        let known = rows.into_iter().map(|row| (row.key, (row.fingerprint, row.result))).collect();
        Ok(Memory { known, new_keys: Vec::new() })
    }

    pub async fn save_memory(&mut self, mut memory: Memory) -> Result<()> {
        if memory.new_keys.is_empty() {
            return Ok(());
        }
        let (fingerprints, results): (Vec<_>, Vec<_>) = memory
            .new_keys
            .iter()
            .filter_map(|key| memory.known.remove(key))
            .map(|(print, result)| (print, result.to_string()))
            .unzip();
        sqlx::query!(
            "INSERT INTO idempotency_keys (app_id, created_at, key, fingerprint, result)
             SELECT $1, $2, key, fingerprint, result::json
             FROM unnest($3::text[], $4::bytea[], $5::text[]) AS new (key, fingerprint, result)
             ON CONFLICT (app_id, key) DO UPDATE
             SET fingerprint = excluded.fingerprint, result = excluded.result, created_at = $2",
            self.app_id,
            self.now,
            &memory.new_keys,
            &fingerprints,
            &results,
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }
}
