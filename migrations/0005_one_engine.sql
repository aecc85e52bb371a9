-- Moves all work into one queue, and gives the schema the words that the code uses.

-- An older bangate cannot work with this schema. It starts by inserting its apps, without this
-- column, so it stops there with the constraint's name as its error.
ALTER TABLE apps ADD COLUMN schema_version smallint NOT NULL DEFAULT 5;
ALTER TABLE apps ALTER COLUMN schema_version SET DEFAULT 0,
    ADD CONSTRAINT this_database_needs_a_newer_bangate CHECK (schema_version >= 5);

CREATE TYPE job_kind AS ENUM
    ('subject', 'rule', 'backfill', 'removal', 'reconciliation', 'expiry', 'recheck', 'webhook');

-- The work queue. A job has a time for each urgency. A claim takes those times away and sets
-- review_at to its own end, so a job whose claim runs out is due again.
CREATE TABLE jobs (
    kind          job_kind NOT NULL,
    owner_id      integer NOT NULL, -- a provider, an app or a webhook, as the kind says
    key           text COLLATE "C" NOT NULL,
    urgent_at     timestamptz,
    batch_at      timestamptz,
    routine_at    timestamptz,
    probe_at      timestamptz,
    review_at     timestamptz,
    fence         bigint, -- drawn at random for each claim; the claim's writes must name it
    claimed_until timestamptz, -- nobody can claim it before then
    attempts      integer NOT NULL DEFAULT 0,
    woken_at      timestamptz NOT NULL DEFAULT now(),
    cursor        bigint,
    due_at        timestamptz GENERATED ALWAYS AS (
        CASE WHEN num_nonnulls(urgent_at, batch_at, routine_at, probe_at, review_at) > 0
             THEN greatest(least(urgent_at, batch_at, routine_at, probe_at, review_at), claimed_until) END
    ) STORED,
    PRIMARY KEY (kind, owner_id, key)
) WITH (autovacuum_vacuum_scale_factor = 0.02);
CREATE INDEX jobs_due ON jobs (due_at) WHERE due_at IS NOT NULL;
CREATE INDEX jobs_urgent ON jobs (kind, owner_id, urgent_at) WHERE urgent_at IS NOT NULL;
CREATE INDEX jobs_batch ON jobs (kind, owner_id, batch_at) WHERE batch_at IS NOT NULL;
CREATE INDEX jobs_routine ON jobs (kind, owner_id, routine_at) WHERE routine_at IS NOT NULL;
CREATE INDEX jobs_probe ON jobs (kind, owner_id, probe_at) WHERE probe_at IS NOT NULL;
CREATE INDEX jobs_review ON jobs (kind, owner_id, review_at) WHERE review_at IS NOT NULL;
CREATE INDEX jobs_under_way ON jobs (kind, owner_id) WHERE attempts > 0;

INSERT INTO jobs (kind, owner_id, key, urgent_at, batch_at, routine_at, probe_at, review_at, fence, claimed_until, attempts)
SELECT 'subject', provider_id, subject, urgent_at, batch_at, routine_at, probe_at, coalesce(claimed_until, lapses_at),
       CASE WHEN claimed_until IS NOT NULL THEN fence END, claimed_until, attempts
FROM placements WHERE num_nonnulls(urgent_at, batch_at, routine_at, probe_at, claimed_until) > 0;

INSERT INTO jobs (kind, owner_id, key, batch_at, woken_at)
SELECT 'removal', provider_id, coalesce('k' || kick_id, '') || target, due_at, requested_at
FROM removals WHERE due_at IS NOT NULL;

-- How the kick went at each provider, by the provider's ID and then by target.
ALTER TABLE kicks ADD COLUMN removals jsonb NOT NULL DEFAULT '{}';
UPDATE kicks SET removals = outcomes
FROM (SELECT kick_id, jsonb_object_agg(
          provider_id, jsonb_build_object(target, jsonb_build_object('outcome', outcome, 'detail', detail))) AS outcomes
      FROM removals WHERE kick_id IS NOT NULL GROUP BY kick_id) old
WHERE kick_id = id;

-- A rule can need several subjects at a provider. `statuses` says how far each has come, and is
-- null in the usual case: the only subject is the target, in the rule's own state. `subjects` lists
-- those other than the target, for the index.
ALTER TABLE enforcements ADD COLUMN statuses jsonb, ADD COLUMN subjects text[] COLLATE "C";

UPDATE enforcements e
SET statuses = jsonb_build_object(e.target, jsonb_build_object(
        'state', state, 'removal', jsonb_build_object('outcome', outcome, 'detail', detail)))
FROM removals r
WHERE (r.provider_id, r.target) = (e.provider_id, e.target) AND kick_id IS NULL AND state IN ('enforced', 'standby');

-- A stream that is not muted still shows as pending, since `enforced` is checked against the lease.
UPDATE enforcements e
SET subjects = streams.subjects,
    statuses = coalesce(e.statuses, jsonb_build_object(e.target, jsonb_build_object('state', e.state))) || streams.statuses
FROM (
    SELECT e.provider_id, rule_number, array_agg(subject ORDER BY subject) AS subjects,
           jsonb_object_agg(subject, jsonb_build_object(
               'state', CASE WHEN state = 'releasing' THEN 'releasing' ELSE 'enforced' END)) AS statuses
    FROM placements p
    CROSS JOIN unnest(ARRAY['r' || stream_room, 'u' || stream_user, 'm' || stream_room || E'\x1f' || stream_user]) AS covering (key)
    JOIN enforcements e ON e.provider_id = p.provider_id AND e.target = key AND state <> 'released' AND privileges & 6 <> 0
    WHERE stream_user IS NOT NULL AND vacant_since IS NULL
    GROUP BY 1, 2
) streams
WHERE (e.provider_id, e.rule_number) = (streams.provider_id, streams.rule_number);

ALTER TABLE enforcements DROP COLUMN privileges, DROP COLUMN expires_at;
CREATE INDEX enforcements_open ON enforcements (provider_id, target) WHERE state <> 'released';
CREATE INDEX enforcements_by_subject ON enforcements USING gin (subjects) WITH (fastupdate = off) WHERE subjects IS NOT NULL;

DROP TABLE removals;
DROP TYPE removal_outcome;

-- An account stays the same provider when it comes to name users in another way, so that the
-- rules made the old way can still be deleted.
ALTER TABLE providers
    ADD COLUMN naming text NOT NULL DEFAULT '',
    ADD COLUMN challenged_at timestamptz, -- since when only replicas with other settings have been heard from
    DROP COLUMN backfill_after, DROP COLUMN roll_call_from,
    DROP COLUMN reconcile_at, DROP COLUMN reconcile_fence, DROP COLUMN reconcile_claimed_until,
    DROP CONSTRAINT providers_app_id_account_key,
    SET (fillfactor = 80);
CREATE INDEX providers_by_app ON providers (app_id);
UPDATE providers SET account = replace(account, ' with string uids', ''), naming = 'string uids'
WHERE account LIKE '% with string uids';

ALTER TYPE seat RENAME TO slot;
ALTER TYPE slot RENAME VALUE 'next' TO 'reserved';
ALTER TYPE slot RENAME VALUE 'seated' TO 'held';
ALTER TYPE slot RENAME VALUE 'leaving' TO 'evicting';
ALTER TABLE placements RENAME COLUMN seat TO slot;
ALTER TABLE placements RENAME COLUMN places TO slots;
ALTER TABLE placements RENAME COLUMN stream_user TO owner;
ALTER TABLE placements RENAME COLUMN remote_changed_at TO changed_at;
ALTER INDEX placements_by_seat RENAME TO placements_by_slot;

UPDATE placements p
SET remote = remote - '{held, doubts, departed}'::text[] || jsonb_strip_nulls(jsonb_build_object(
        'rules', remote -> 'held', 'unconfirmed', remote -> 'doubts', 'tombstones', remote -> 'departed',
        'naming', CASE WHEN left(subject, 1) IN ('u', 'm') THEN (SELECT nullif(naming, '') FROM providers WHERE id = p.provider_id) END))
WHERE remote IS NOT NULL;
UPDATE placements SET changed_at = coalesce(vacant_since, now()) WHERE remote IS NULL AND slot = 'none';

DROP INDEX placements_retrying, placements_streams_by_user;
ALTER TABLE placements
    ADD COLUMN retry_at timestamptz,
    DROP COLUMN urgent_at, DROP COLUMN batch_at, DROP COLUMN routine_at, DROP COLUMN probe_at,
    DROP COLUMN fence, DROP COLUMN claimed_until, DROP COLUMN stream_room, DROP COLUMN vacant_since;
CREATE INDEX placements_vacant ON placements (changed_at) WHERE remote IS NULL AND slot = 'none';

ALTER TABLE webhooks DROP COLUMN fence, DROP COLUMN claimed_until;
