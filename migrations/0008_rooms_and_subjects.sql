-- Gives a rule's subjects and its removals a row each, and each room one job.
--
-- A replica of the release before may keep running. The tables that its checks read stay as they
-- are. Its steps, its claims and its pruning of joins each name a column that goes here, so they fail.

-- All locks at once, since taking them one by one could deadlock with such a replica.
DO $$ BEGIN
    LOOP
        BEGIN
            SET LOCAL lock_timeout = '200ms';
            LOCK TABLE apps IN EXCLUSIVE MODE;
            LOCK TABLE rules, providers, enforcements, placements, jobs, kicks, joins, restrictions, room_listings;
            EXIT;
        EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
            PERFORM pg_sleep(0.05);
        END;
    END LOOP;
    SET LOCAL lock_timeout = 0;
END $$;

CREATE TYPE subject_role AS ENUM ('target', 'join', 'stream');

-- What each rule needs at each provider. A row stays until the provider has released it.
CREATE TABLE subjects (
    provider_id      integer NOT NULL,
    rule_number      bigint NOT NULL,
    subject          text COLLATE "C" NOT NULL,
    role             subject_role NOT NULL,
    state            enforcement_state NOT NULL,
    is_needed        boolean NOT NULL,
    is_background    boolean NOT NULL,
    until            timestamptz, -- when the join that it rests on is due to end
    removal_asked_at timestamptz,
    privileges       smallint NOT NULL, -- these two are the rule's, as they were when the row was last planned
    expires_at       timestamptz
);

INSERT INTO subjects
SELECT e.provider_id, rule_number, subject,
       CASE WHEN left(subject, 1) = 's' THEN 'stream' WHEN old ? 'until' THEN 'join' ELSE 'target' END::subject_role,
       (old ->> 'state')::enforcement_state,
       status = 'active' AND coalesce((old ->> 'until')::timestamptz > now(), true),
       false, (old ->> 'until')::timestamptz, CASE WHEN old ? 'removal' THEN now() END, privileges, expires_at
FROM enforcements e
JOIN providers ON providers.id = e.provider_id
JOIN rules ON (rules.app_id, number) = (providers.app_id, rule_number),
LATERAL jsonb_each(coalesce(statuses, jsonb_build_object(e.target, jsonb_build_object('state', e.state)))) AS part (subject, old)
WHERE e.state <> 'released';

ALTER TABLE subjects ADD PRIMARY KEY (provider_id, rule_number, subject);
CREATE INDEX subjects_by_subject ON subjects (provider_id, subject, state, privileges, expires_at, rule_number);

-- What has yet to be done in a room. A row goes when it has an outcome.
CREATE TABLE removals (
    provider_id   integer NOT NULL,
    cause         text COLLATE "C" NOT NULL, -- b and a rule's number, k and a kick's ID, i or j: see `Cause`
    target        text COLLATE "C" NOT NULL, -- in the provider's terms
    room          text COLLATE "C" NOT NULL, -- the key of its job: the target's room, or else empty
    key_name      text COLLATE "C" NOT NULL DEFAULT '',
    is_background boolean NOT NULL DEFAULT false,
    requested_at  timestamptz NOT NULL,
    due_at        timestamptz NOT NULL,
    attempts      integer NOT NULL DEFAULT 0,
    has_found     boolean, -- null until a call has been made for it that did not settle it
    is_refused    boolean NOT NULL DEFAULT false,
    detail        text,
    PRIMARY KEY (provider_id, cause, target)
) WITH (autovacuum_vacuum_scale_factor = 0.02);
CREATE INDEX removals_by_room ON removals (provider_id, room, key_name, is_background, due_at, cause, target);
CREATE INDEX removals_by_cause ON removals (provider_id, cause, is_background, attempts DESC, target);

INSERT INTO removals (provider_id, cause, target, room, requested_at, due_at, is_refused, detail)
SELECT DISTINCT ON (1, 2, 3) provider_id, cause, target,
       CASE WHEN left(target, 1) IN ('r', 'm') THEN split_part(substr(target, 2), E'\x1f', 1) ELSE '' END,
       now(), now(), coalesce(old ->> 'outcome' = 'failed', false), old ->> 'detail'
FROM (
    -- Those that a rule waits for, or has given up on.
    SELECT provider_id, 'b' || rule_number AS cause, subject AS target, status -> 'removal' AS old
    FROM enforcements, jsonb_each(statuses) AS part (subject, status)
    WHERE status -> 'removal' ->> 'outcome' IN ('pending', 'failed', 'dropped')
    UNION ALL
    SELECT provider::integer, 'k' || id, target_there, removal
    FROM kicks, jsonb_each(removals) AS at_provider (provider, parts), jsonb_each(parts) AS part (target_there, removal)
    WHERE removal ->> 'outcome' = 'pending'
    UNION ALL
    -- Those that a callback has asked for.
    SELECT owner_id, 'b' || rule_number, key, NULL FROM jobs
    JOIN subjects ON provider_id = owner_id AND is_needed AND subject = ANY(ARRAY[
        key, 'r' || split_part(substr(key, 2), E'\x1f', 1), 'u' || split_part(key, E'\x1f', 2)])
    WHERE kind = 'removal' AND left(key, 1) = 'm'
    UNION ALL
    SELECT owner_id, 'i', 'r' || substr(key, 2), NULL FROM jobs WHERE kind = 'removal' AND left(key, 1) = '?'
) open
ORDER BY 1, 2, 3, old IS NULL;

-- The outcome that a caller most needs to hear of, among those of a JSON object's values.
CREATE FUNCTION pg_temp.summed(parts jsonb, outcomes text[]) RETURNS jsonb LANGUAGE sql IMMUTABLE STRICT AS $$
    SELECT jsonb_strip_nulls(removal) FROM jsonb_each(parts), coalesce(value -> 'removal', value) AS removal
    WHERE removal ->> 'outcome' = ANY(outcomes) ORDER BY array_position(outcomes, removal ->> 'outcome') LIMIT 1
$$;

-- How far the kick has come at each provider, by the provider's ID.
ALTER TABLE kicks RENAME COLUMN removals TO providers;
UPDATE kicks SET providers = (
    SELECT coalesce(jsonb_object_agg(provider, jsonb_build_object(
        'removal', pg_temp.summed(parts, '{pending, failed, dropped, done, absent, unsupported}'),
        'finished', pg_temp.summed(parts, '{failed, dropped, done, absent, unsupported}'))), '{}')
    FROM jsonb_each(providers) AS at_provider (provider, parts));

ALTER TABLE enforcements
    ADD COLUMN tally jsonb NOT NULL DEFAULT '[]', -- how many of its subjects are in each state
    ADD COLUMN removal jsonb, -- what has come of its removals so far
    ADD COLUMN is_expanding boolean NOT NULL DEFAULT false,
    ADD COLUMN has_left_out boolean NOT NULL DEFAULT false,
    ADD COLUMN needs_sweep boolean NOT NULL DEFAULT false;

-- These had more joins than they could reach, so whoever is present has to be looked for.
INSERT INTO jobs (kind, owner_id, key, urgent_at)
SELECT 'rule', provider_id, rule_number, now() FROM enforcements WHERE cardinality(subjects) >= 999
ON CONFLICT DO NOTHING;

DROP INDEX enforcements_by_subject, enforcements_open;
UPDATE enforcements e
SET tally = counted.tally, removal = pg_temp.summed(statuses, '{done, absent, unsupported}'),
    needs_sweep = settings NOT LIKE '%drain=true%' AND e.state NOT IN ('unsupported', 'releasing') AND (
        has_standby OR account LIKE 'livekit:%' OR settings LIKE '%PerStream%' AND is_on_one_medium)
FROM providers, (
    SELECT provider_id, rule_number, bool_or(has_standby) AS has_standby, bool_or(is_on_one_medium) AS is_on_one_medium,
           jsonb_agg(jsonb_build_object('role', role, 'is_background', false, 'state', state, 'count', count)
                     ORDER BY role, state) AS tally
    FROM (SELECT provider_id, rule_number, role, state, count(*),
                 bool_or(state = 'standby' AND left(subject, 1) <> 'i') AS has_standby,
                 bool_or(privileges & 6 IN (2, 4)) AS is_on_one_medium
          FROM subjects GROUP BY 1, 2, 3, 4) classes
    GROUP BY 1, 2
) counted
WHERE providers.id = e.provider_id AND (e.provider_id, e.rule_number) = (counted.provider_id, counted.rule_number);
UPDATE enforcements SET needs_sweep = true FROM providers
WHERE providers.id = provider_id AND account LIKE 'livekit:%' AND state = 'enforced' AND NOT needs_sweep;

ALTER TABLE enforcements DROP COLUMN statuses, DROP COLUMN subjects, DROP COLUMN target;
CREATE INDEX enforcements_to_sweep ON enforcements (provider_id) WHERE needs_sweep;

DELETE FROM jobs WHERE kind = 'removal';
ALTER TYPE job_kind RENAME VALUE 'removal' TO 'room';
ALTER TYPE job_kind ADD VALUE 'expansion';
ALTER TABLE jobs DROP COLUMN woken_at,
    ADD COLUMN key_name text COLLATE "C" NOT NULL DEFAULT '', -- the API key in whose turn it runs
    ADD COLUMN expansion jsonb;
DROP INDEX jobs_urgent, jobs_batch;
CREATE INDEX jobs_urgent ON jobs (kind, owner_id, key_name, urgent_at) WHERE urgent_at IS NOT NULL;
CREATE INDEX jobs_batch ON jobs (kind, owner_id, key_name, batch_at) WHERE batch_at IS NOT NULL;
INSERT INTO jobs (kind, owner_id, key, urgent_at) SELECT DISTINCT 'room'::job_kind, provider_id, room, now() FROM removals;
-- A subject that only waited for its removal has no job.
INSERT INTO jobs (kind, owner_id, key, review_at)
SELECT DISTINCT 'subject'::job_kind, provider_id, subject, now() FROM subjects WHERE state IN ('pending', 'releasing', 'failed')
ON CONFLICT DO NOTHING;

-- How long a token can still work after its session has ended. Null where no session outlives its token.
ALTER TABLE providers ADD COLUMN token_grace interval;

-- A join outlasts its token while its session may go on. Pruning looks at it again after `kept_until`.
ALTER TABLE joins RENAME COLUMN expires_at TO token_expires_at;
ALTER TABLE joins ADD COLUMN kept_until timestamptz;
DROP INDEX joins_by_end;
CREATE INDEX joins_by_end ON joins (greatest(token_expires_at, kept_until));

-- The last join of the user who holds an ID in a room. Two who take it at the same moment are both
-- stored, and the later one has it.
CREATE FUNCTION holder(provider integer, in_room text, its_id text) RETURNS SETOF joins LANGUAGE sql STABLE AS $$
    SELECT * FROM joins WHERE (provider_id, room, id) = (provider, in_room, its_id) ORDER BY joined_at DESC, user_id LIMIT 1
$$;

-- Whose an ID in a room is: the user whose join has it, or else one whose active rule names it.
CREATE FUNCTION user_behind(app integer, provider integer, in_room text, its_id text, same_user_ids boolean)
RETURNS TABLE (user_id text, ip inet) LANGUAGE sql STABLE AS $$
    SELECT user_id, ip FROM holder(provider, in_room, its_id) WHERE is_given OR same_user_ids
    UNION ALL
    SELECT rule.user_id, NULL FROM subjects,
        LATERAL (SELECT * FROM rules WHERE app_id = app AND number = rule_number LIMIT 1) rule
    WHERE provider_id = provider AND subject IN ('u' || its_id, 'm' || in_room || E'\x1f' || its_id) AND role = 'target'
      AND status = 'active' AND ids @> jsonb_build_array(jsonb_build_object('id', its_id))
    LIMIT 1
$$;

CREATE INDEX placements_by_owner ON placements (provider_id, owner) WHERE owner IS NOT NULL;
CREATE INDEX restrictions_by_id ON restrictions (provider_id, id);
CREATE INDEX restrictions_by_owner ON restrictions USING gin (owners) WITH (fastupdate = off);

-- Every sweep rewrites it, and losing it only has rooms read again.
ALTER TABLE room_listings SET UNLOGGED;
