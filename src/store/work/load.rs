//! Reading a snapshot in one statement, and the remote rules that a listing is compared with.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::TryStreamExt;
use serde::Deserialize;
use sqlx::PgConnection;
use sqlx::types::Json;

use super::rows::{EnforcementRow, KickRow, RecordRow, RuleRow};
use crate::plan::drift::Saved;
use crate::plan::{
    CANDIDATES, Candidate, IdempotencyRecord, Job, JobId, JobKind, LiveJoin, MAX_SUBJECTS,
    Occupancy, Placement, Pool, Remote, Scope, Snapshot, SubjectEntry,
};
use crate::provider::Subject;
use crate::rule::Target;
use crate::store::database::Store;
use crate::store::encoding::{from_json, label, target_of};
use crate::store::error::{Error, Result, unless_stalled};
use crate::time::Timestamp;

/// One rule can have a thousand subjects, and a step a thousand rules. About so many are read
/// beyond the rules' own targets, so that no step keeps the app's lock for long.
const SUBJECTS_PER_LOAD: i64 = 5000;

#[derive(Deserialize)]
struct Loaded {
    now: Timestamp,
    last_event: i64,
    settings: BTreeMap<i32, String>,
    webhook_ids: Vec<i32>,
    rules: Vec<RuleRow>,
    enforcements: Vec<EnforcementRow>,
    /// Those of the rules, besides the ones that the scope names.
    brought_subjects: Vec<(i32, Subject)>,
    /// Only for the subjects of which something is stored.
    entries: Vec<EntryRow>,
    joins: Vec<(String, Vec<LiveJoin>)>,
    postponed: Vec<String>,
    jobs: Vec<(JobId, Job)>,
    pools: Vec<PoolRow>,
    kicks: Vec<KickRow>,
    records: Vec<RecordRow>,
}

#[derive(Deserialize)]
struct EntryRow {
    provider_id: i32,
    subject: Subject,
    placement: Option<Placement>,
    rooms: Option<BTreeSet<String>>,
    joined_at: Option<Timestamp>,
    arrived_at: Option<Timestamp>,
}

#[derive(Deserialize)]
struct PoolRow {
    provider_id: i32,
    position: usize,
    occupancy: Occupancy,
    candidates: Vec<Candidate>,
}

pub(in crate::store) async fn load(
    db: &mut PgConnection,
    app_id: i32,
    scope: &Scope,
) -> Result<Snapshot> {
    let text = sqlx::query_file_scalar!(
        "src/store/work/load.sql",
        app_id,
        &scope.rule_numbers.iter().copied().collect::<Vec<_>>(),
        &scope.rule_targets.iter().map(Target::key).collect::<Vec<_>>(),
        &scope.subjects.iter().map(|(provider_id, _)| *provider_id).collect::<Vec<_>>(),
        &scope.subjects.iter().map(|(_, subject)| subject.key()).collect::<Vec<_>>(),
        &scope.pools.iter().copied().collect::<Vec<_>>(),
        &scope.jobs.iter().map(|job| label(job.kind)).collect::<Vec<_>>(),
        &scope.jobs.iter().map(|job| job.owner_id).collect::<Vec<_>>(),
        &scope.jobs.iter().map(|job| job.key.clone()).collect::<Vec<_>>(),
        &scope.kicks.iter().copied().collect::<Vec<_>>(),
        &scope.idempotency_keys.iter().cloned().collect::<Vec<_>>(),
        scope.is_shallow,
        i64::from(CANDIDATES),
        &scope.rule_users.iter().cloned().collect::<Vec<_>>(),
        &scope.join_targets.iter().map(Target::key).collect::<Vec<_>>(),
        MAX_SUBJECTS as i64,
        &scope.kick_targets.iter().map(Target::key).collect::<Vec<_>>(),
        SUBJECTS_PER_LOAD,
    );
    from_json::<Loaded>(&text.fetch_one(db).await?)?.into_snapshot(scope)
}

impl Loaded {
    fn into_snapshot(self, scope: &Scope) -> Result<Snapshot> {
        let Self { now, last_event, settings, webhook_ids, .. } = self;
        let mut snapshot =
            Snapshot { now, last_event, settings, webhook_ids, ..Snapshot::default() };
        for row in self.rules {
            let rule = row.read()?;
            snapshot.rules.insert(rule.number, rule);
        }
        for row in self.enforcements {
            snapshot.enforcements.extend([row.read()?]);
        }
        let unknown =
            |id: (i32, Subject)| (id.clone(), SubjectEntry::new(Placement::new(id.1), Vec::new()));
        snapshot.subjects =
            scope.subjects.iter().cloned().chain(self.brought_subjects).map(unknown).collect();
        for EntryRow { provider_id, subject, placement, rooms, joined_at, arrived_at } in
            self.entries
        {
            let placement = placement.unwrap_or_else(|| Placement::new(subject.clone()));
            let rooms = rooms.into_iter().flatten().collect();
            let entry =
                SubjectEntry { joined_at, arrived_at, ..SubjectEntry::new(placement, rooms) };
            snapshot.subjects.insert((provider_id, subject), entry);
        }
        for (key, joins) in self.joins {
            snapshot.joins.insert(target_of(&key)?, joins);
        }
        snapshot.postponed =
            self.postponed.iter().map(|key| target_of(key)).collect::<Result<_>>()?;
        for (id, job) in self.jobs {
            let subject = id.to_subject().filter(|_| id.kind == JobKind::Subject);
            match subject.and_then(|id| snapshot.subjects.get_mut(&id)) {
                Some(entry) => entry.job = Some(job),
                None => snapshot.jobs.extend([(id, job)]),
            }
        }
        for PoolRow { provider_id, position, occupancy, candidates } in self.pools {
            snapshot.pools.insert((provider_id, position), Pool { occupancy, candidates });
        }
        for row in self.kicks {
            let kick = row.read()?;
            snapshot.kicks.insert(kick.id, kick);
        }
        for RecordRow { key, fingerprint, result } in self.records {
            let fingerprint =
                hex::decode(fingerprint).map_err(|error| Error::Decode(error.into()))?;
            snapshot
                .records
                .insert(key, IdempotencyRecord { fingerprint, result: from_json(&result)? });
        }
        Ok(snapshot.indexed())
    }
}

impl Store {
    pub(in crate::store) async fn read_saved_rules(
        &self,
        provider_id: i32,
        since: Timestamp,
    ) -> Result<Vec<Saved>> {
        // With a million remote rules it takes longer than other statements may, but rows keep coming.
        let begin = self.pool.begin("BEGIN; SET LOCAL statement_timeout = '5min'");
        let mut tx = unless_stalled(begin).await?;
        let mut rows = sqlx::query!(
            r#"SELECT subject, remote AS "remote: Json<Remote>", coalesce(changed_at >= $2, false) AS "is_busy!"
               FROM placements
               WHERE provider_id = $1 AND left(subject, 1) <> 's'
                 AND (remote IS NOT NULL OR remote IS NULL AND changed_at >= $2)"#,
            provider_id,
            since,
        )
        .fetch(&mut *tx);
        let mut saved = Vec::new();
        while let Some(row) = unless_stalled(rows.try_next()).await? {
            let mut remote = row.remote.unwrap_or_default().0;
            remote.rules.shrink_to_fit();
            saved.push(Saved { target: target_of(&row.subject)?, remote, is_busy: row.is_busy });
        }
        Ok(saved)
    }
}
