//! Subjects: each rule's status on them, their placements, and the pools of slots.

use std::collections::{BTreeMap, BTreeSet};

use sqlx::types::Json;

use super::Loading;
use crate::plan::{
    CANDIDATES, Candidate, Job, JobId, Occupancy, Paged, Placement, Remote, SubjectId,
    SubjectStatus,
};
use crate::provider::Failure;
use crate::rule::Privileges;
use crate::store::encoding::{column, from_label, subject_of};
use crate::store::error::Result;
use crate::time::Timestamp;

/// A row of the table `subjects`.
struct StatusRow {
    provider_id: i32,
    rule_number: i64,
    subject: String,
    role: String,
    state: String,
    is_needed: bool,
    is_background: bool,
    until: Option<Timestamp>,
    removal_asked_at: Option<Timestamp>,
    privileges: i16,
    expires_at: Option<Timestamp>,
}

/// Reads [`StatusRow`]s. The statement goes on from `FROM`, and calls their table `status`.
macro_rules! query_statuses {
    ($from:tt, $($argument:expr),* $(,)?) => {
        sqlx::query_as!(
            StatusRow,
            r#"SELECT status.provider_id, rule_number, status.subject, role::text AS "role!", state::text AS "state!",
                      is_needed, is_background, until, removal_asked_at, privileges, expires_at "# + $from,
            $($argument),*
        )
    };
}

impl Loading<'_> {
    fn add_statuses(&mut self, rows: Vec<StatusRow>) -> Result<()> {
        for row in rows {
            let status = SubjectStatus {
                role: from_label(&row.role)?,
                state: from_label(&row.state)?,
                is_needed: row.is_needed,
                is_background: row.is_background,
                until: row.until,
                removal_asked_at: row.removal_asked_at,
                terms: (Privileges::from_bits(row.privileges), row.expires_at.into()),
            };
            let id = (row.provider_id, subject_of(&row.subject)?);
            self.snapshot.set_status(&id, row.rule_number, Some(status));
        }
        Ok(())
    }

    pub(super) async fn rule_subjects(&mut self, Paged { keys, limit }: &Paged<i64>) -> Result<()> {
        if keys.is_empty() {
            return Ok(());
        }
        let rows = query_statuses!(
            "FROM unnest($1::integer[]) AS provider (id), unnest($2::bigint[]) AS rule (number), LATERAL (
                 SELECT * FROM subjects WHERE provider_id = id AND rule_number = number ORDER BY subject LIMIT $3) status",
            &self.provider_ids(),
            &column(keys, |number| *number),
            *limit as i64,
        );
        let rows = rows.fetch_all(&mut *self.db).await?;
        self.add_statuses(rows)
    }

    pub(super) async fn statuses(
        &mut self,
        Paged { keys, limit }: &Paged<SubjectId>,
    ) -> Result<()> {
        if keys.is_empty() {
            return Ok(());
        }
        let rows = query_statuses!(
            "FROM unnest($1::integer[], $2::text[]) AS named (provider, key), LATERAL (
                 SELECT * FROM subjects WHERE provider_id = provider AND subject = key
                 ORDER BY state, privileges, expires_at, rule_number LIMIT $3) status",
            &column(keys, |id| id.0),
            &column(keys, |id| id.1.key()),
            *limit as i64 + 1,
        );
        let mut by_subject = BTreeMap::<_, Vec<StatusRow>>::new();
        for row in rows.fetch_all(&mut *self.db).await? {
            by_subject.entry((row.provider_id, row.subject.clone())).or_default().push(row);
        }
        for ((provider_id, subject), mut rows) in by_subject {
            if rows.len() > *limit {
                self.snapshot.crowded.insert((provider_id, subject_of(&subject)?));
                rows = self.statuses_that_end_last(provider_id, &subject, *limit).await?;
            }
            self.add_statuses(rows)?;
        }
        Ok(())
    }

    async fn statuses_that_end_last(
        &mut self,
        provider_id: i32,
        subject: &str,
        limit: usize,
    ) -> Result<Vec<StatusRow>> {
        let rows = query_statuses!(
            "FROM unnest(enum_range(NULL::enforcement_state)) AS its_state, generate_series(1, 7) AS bits, LATERAL (
                 SELECT * FROM subjects
                 WHERE provider_id = $1 AND subject = $2 AND state = its_state AND privileges = bits::smallint
                 ORDER BY expires_at DESC, rule_number DESC LIMIT $3) status",
            provider_id,
            subject,
            limit as i64,
        );
        rows.fetch_all(&mut *self.db).await
    }

    pub(super) async fn pairs(
        &mut self,
        numbers: &BTreeSet<i64>,
        subjects: &BTreeSet<SubjectId>,
    ) -> Result<()> {
        if numbers.is_empty() || subjects.is_empty() {
            return Ok(());
        }
        let rows = query_statuses!(
            "FROM unnest($1::integer[], $2::text[]) AS named (provider, key), unnest($3::bigint[]) AS rule (number), LATERAL (
                 SELECT * FROM (SELECT * FROM subjects WHERE (provider_id, rule_number) = (provider, number) AND subject >= key
                                ORDER BY subject LIMIT 1) next WHERE subject = key) status",
            &column(subjects, |id| id.0),
            &column(subjects, |id| id.1.key()),
            &column(numbers, |number| *number),
        );
        let rows = rows.fetch_all(&mut *self.db).await?;
        self.add_statuses(rows)
    }

    pub(super) async fn placements(&mut self, ids: &BTreeSet<SubjectId>) -> Result<()> {
        if ids.is_empty() {
            return Ok(());
        }
        let rows = sqlx::query!(
            r#"SELECT provider AS "provider_id!", named.key AS "subject!", remote AS "remote?: Json<Remote>", changed_at, pool,
                      slot::text, slots AS "slots?", seen_at, placement.attempts AS "failed_calls?",
                      failure AS "failure?: Json<Failure>", retry_at, lapses_at, owner,
                      urgent_at, batch_at, routine_at, probe_at, nullif(review_at, claimed_until) AS review_at,
                      key_name AS "key_name?", fence, claimed_until, job.attempts AS "claims?"
               FROM unnest($1::integer[], $2::text[]) AS named (provider, key)
               LEFT JOIN LATERAL (SELECT * FROM placements WHERE provider_id = provider AND subject = key LIMIT 1) placement ON true
               LEFT JOIN LATERAL (SELECT * FROM jobs WHERE (kind, owner_id, key) = ('subject', provider, named.key) LIMIT 1) job ON true
               WHERE slot IS NOT NULL OR key_name IS NOT NULL"#,
            &column(ids, |id| id.0),
            &column(ids, |id| id.1.key()),
        );
        self.snapshot
            .placements
            .extend(ids.iter().map(|id| (id.clone(), Placement::new(id.1.clone()))));
        for row in rows.fetch_all(&mut *self.db).await? {
            let id = (row.provider_id, subject_of(&row.subject)?);
            if let Some(key_name) = row.key_name {
                let job = Job {
                    schedule: [
                        row.urgent_at,
                        row.batch_at,
                        row.routine_at,
                        row.probe_at,
                        row.review_at,
                    ]
                    .into(),
                    key_name,
                    fence: row.fence,
                    claimed_until: row.claimed_until,
                    attempts: row.claims.unwrap_or_default().unsigned_abs(),
                    ..Job::default()
                };
                self.snapshot.jobs.insert(JobId::subject(&id), job);
            }
            if let Some(slot) = row.slot {
                let placement = Placement {
                    subject: id.1.clone(),
                    remote: row.remote.unwrap_or_default().0,
                    changed_at: row.changed_at,
                    pool: row.pool.map(|pool| pool.unsigned_abs().into()),
                    slot: from_label(&slot)?,
                    slots: row.slots.unwrap_or_default(),
                    seen_at: row.seen_at,
                    attempts: row.failed_calls.unwrap_or_default().unsigned_abs(),
                    failure: row.failure.map(|it| it.0),
                    retry_at: row.retry_at,
                    lapses_at: row.lapses_at,
                    owner: row.owner,
                };
                self.snapshot.placements.insert(id, placement);
            }
        }
        Ok(())
    }

    pub(super) async fn pools(&mut self, provider_ids: &BTreeSet<i32>) -> Result<()> {
        if provider_ids.is_empty() {
            return Ok(());
        }
        let rows = sqlx::query!(
            r#"SELECT pools.provider_id, pools.pool, used, foreign_rules, learned_limit, learned_at, keeps_spare,
                      subject AS "subject?", slot::text, slots AS "slots?", seen_at, remote IS NOT NULL OR attempts > 0 AS is_tried
               FROM pools LEFT JOIN LATERAL (
                   (SELECT * FROM placements WHERE (provider_id, pool, slot) = (pools.provider_id, pools.pool, 'standby')
                    ORDER BY seen_at DESC NULLS LAST LIMIT $2)
                   UNION ALL
                   (SELECT * FROM placements WHERE (provider_id, pool, slot) = (pools.provider_id, pools.pool, 'held')
                    ORDER BY seen_at NULLS FIRST LIMIT $2)
                   UNION ALL
                   SELECT * FROM placements
                   WHERE (provider_id, pool) = (pools.provider_id, pools.pool) AND slot IN ('reserved', 'evicting')
               ) candidate ON true
               WHERE pools.provider_id = ANY($1)"#,
            &column(provider_ids, |id| *id),
            i64::from(CANDIDATES),
        );
        for row in rows.fetch_all(&mut *self.db).await? {
            let pool = self
                .snapshot
                .pools
                .entry((row.provider_id, row.pool.unsigned_abs().into()))
                .or_default();
            pool.occupancy = Occupancy {
                used: row.used,
                foreign: row.foreign_rules,
                learned_limit: row.learned_limit,
                learned_at: row.learned_at,
                keeps_spare: row.keeps_spare,
            };
            if let (Some(subject), Some(slot)) = (row.subject, row.slot) {
                pool.candidates.push(Candidate {
                    subject: subject_of(&subject)?,
                    slot: from_label(&slot)?,
                    slots: row.slots.unwrap_or_default(),
                    seen_at: row.seen_at,
                    is_tried: row.is_tried == Some(true),
                });
            }
        }
        Ok(())
    }
}
