-- Stores a step's `Writes`. The tables that get many rows have an array for each column, and the
-- others one JSON array of rows. An upsert finds each row by its key whatever the statistics say, so
-- it also serves for rows that are known to exist.
WITH new_event AS (
    INSERT INTO events (app_id, nonce, at, id, type, rule_number, key_name, actor, data)
    SELECT $1, $4, $2,
           unnest($13::bigint[]), unnest($14::text[])::event_type, unnest($15::bigint[]),
           unnest($16::text[]), unnest($17::text[]), unnest($18::text[])::json
    RETURNING id
), app AS (
    UPDATE apps
    SET last_event = (SELECT max(id) FROM new_event), last_nonce = $4, changed_at = greatest(changed_at, $2),
        clock_setback = greatest(clock_setback, greatest(changed_at, $2) - $2)
    WHERE id = $1 AND EXISTS (TABLE new_event)
    RETURNING pg_notify($5, '')
), rule AS (
    INSERT INTO rules (app_id, number, id, target, user_id, room, ip, ids, privileges, status, created_at, expires_at,
                       reason, actor, metadata, ended_at, lifted_actor, lifted_reason, is_replaceable)
    SELECT $1, unnest($19::bigint[]), unnest($20::uuid[]), unnest($21::text[]), unnest($22::text[]),
           unnest($23::text[]), unnest($24::text[]), unnest($25::jsonb[]), unnest($26::smallint[]),
           unnest($27::text[])::rule_status, unnest($28::timestamptz[]), unnest($29::timestamptz[]),
           unnest($30::text[]), unnest($31::text[]), unnest($32::text[])::json, unnest($33::timestamptz[]),
           unnest($34::text[]), unnest($35::text[]), unnest($36::boolean[])
    ON CONFLICT (app_id, number) DO UPDATE
    SET (privileges, status, expires_at, reason, metadata, ended_at, lifted_actor, lifted_reason) =
        (excluded.privileges, excluded.status, excluded.expires_at, excluded.reason, excluded.metadata,
         excluded.ended_at, excluded.lifted_actor, excluded.lifted_reason)
), enforcement AS (
    INSERT INTO enforcements (provider_id, rule_number, target, state, is_new, statuses, subjects)
    SELECT *, CASE WHEN statuses - target <> '{}' THEN ARRAY(SELECT jsonb_object_keys(statuses - target)) END FROM (
        SELECT unnest($37::integer[]), unnest($38::bigint[]), unnest($39::text[]),
               unnest($40::text[])::enforcement_state, unnest($41::boolean[]), unnest($42::jsonb[])
    ) new (provider_id, rule_number, target, state, is_new, statuses)
    ON CONFLICT (provider_id, rule_number) DO UPDATE
    SET (state, is_new, statuses, subjects) = (excluded.state, excluded.is_new, excluded.statuses, excluded.subjects)
), placement AS (
    INSERT INTO placements (provider_id, subject, remote, changed_at, pool, slot, slots, seen_at,
                            attempts, failure, retry_at, lapses_at, owner)
    SELECT unnest($43::integer[]), unnest($44::text[]), unnest($45::jsonb[]), unnest($46::timestamptz[]),
           unnest($47::smallint[]), unnest($48::text[])::slot, unnest($49::integer[]),
           unnest($50::timestamptz[]), unnest($51::integer[]), unnest($52::jsonb[]),
           unnest($53::timestamptz[]), unnest($54::timestamptz[]), unnest($55::text[])
    ON CONFLICT (provider_id, subject) DO UPDATE
    SET (remote, changed_at, pool, slot, slots, seen_at, attempts, failure, retry_at, lapses_at, owner) =
        (excluded.remote, excluded.changed_at, excluded.pool, excluded.slot, excluded.slots, excluded.seen_at,
         excluded.attempts, excluded.failure, excluded.retry_at, excluded.lapses_at, excluded.owner)
), moved AS (
    INSERT INTO placements (provider_id, subject, slot)
    SELECT provider_id, subject, slot FROM json_populate_recordset(NULL::placements, $6::text::json)
    ON CONFLICT (provider_id, subject) DO UPDATE SET slot = excluded.slot
), pool AS (
    INSERT INTO pools SELECT * FROM json_populate_recordset(NULL::pools, $7::text::json)
    ON CONFLICT (provider_id, pool) DO UPDATE
    SET (used, foreign_rules, learned_limit, learned_at, keeps_spare) =
        (excluded.used, excluded.foreign_rules, excluded.learned_limit, excluded.learned_at, excluded.keeps_spare)
), job AS (
    SELECT *, replaces AND num_nonnulls(urgent_at, batch_at, routine_at, probe_at, review_at, claimed_until, cursor) = 0 AS is_done FROM (
        SELECT unnest($56::text[])::job_kind, unnest($57::integer[]), unnest($58::text[]),
               unnest($59::timestamptz[]), unnest($60::timestamptz[]), unnest($61::timestamptz[]),
               unnest($62::timestamptz[]), unnest($63::timestamptz[]), unnest($64::bigint[]),
               unnest($65::timestamptz[]), unnest($66::integer[]), unnest($67::bigint[]),
               unnest($68::boolean[]), unnest($69::timestamptz[])
    ) new (kind, owner_id, key, urgent_at, batch_at, routine_at, probe_at, review_at, fence, claimed_until, attempts, cursor,
           replaces, woken_at)
), done_job AS (
    DELETE FROM jobs WHERE ctid = ANY(ARRAY(
        SELECT (SELECT ctid FROM jobs WHERE kind = job.kind AND owner_id = job.owner_id AND key = job.key)
        FROM job WHERE is_done))
), replaced_job AS (
    INSERT INTO jobs (kind, owner_id, key, urgent_at, batch_at, routine_at, probe_at, review_at,
                      fence, claimed_until, attempts, cursor, woken_at)
    SELECT kind, owner_id, key, urgent_at, batch_at, routine_at, probe_at,
           least(review_at, CASE WHEN fence IS NOT NULL THEN claimed_until END),
           fence, claimed_until, attempts, cursor, coalesce(woken_at, $2)
    FROM job WHERE replaces AND NOT is_done
    ON CONFLICT (kind, owner_id, key) DO UPDATE
    SET (urgent_at, batch_at, routine_at, probe_at, review_at, fence, claimed_until, attempts, cursor, woken_at) =
        (excluded.urgent_at, excluded.batch_at, excluded.routine_at, excluded.probe_at, excluded.review_at,
         excluded.fence, excluded.claimed_until, excluded.attempts, excluded.cursor,
         greatest(jobs.woken_at, excluded.woken_at))
), woken_job AS (
    INSERT INTO jobs AS old (kind, owner_id, key, urgent_at, batch_at, routine_at, probe_at, review_at, cursor, woken_at)
    SELECT kind, owner_id, key, urgent_at, batch_at, routine_at, probe_at, review_at, cursor, $2
    FROM job WHERE NOT replaces
    ON CONFLICT (kind, owner_id, key) DO UPDATE
    SET urgent_at = least(old.urgent_at, excluded.urgent_at), batch_at = least(old.batch_at, excluded.batch_at),
        routine_at = least(old.routine_at, excluded.routine_at), probe_at = least(old.probe_at, excluded.probe_at),
        review_at = least(old.review_at, excluded.review_at), attempts = 0, woken_at = $2,
        cursor = CASE WHEN old.due_at IS NULL THEN excluded.cursor ELSE old.cursor END
), kick AS (
    INSERT INTO kicks (app_id, id, target, actor, reason, created_at, removals)
    SELECT $1, id, target, actor, reason, created_at, removals FROM json_populate_recordset(NULL::kicks, $8::text::json)
    ON CONFLICT (id) DO UPDATE SET removals = excluded.removals
), record AS (
    INSERT INTO idempotency_keys (app_id, created_at, key, fingerprint, result)
    SELECT $1, $2, key, decode(fingerprint, 'hex'), result::json
    FROM json_to_recordset($9::text::json) AS record (key text, fingerprint text, result text)
    ON CONFLICT (app_id, key) DO UPDATE SET (created_at, fingerprint, result) = ($2, excluded.fingerprint, excluded.result)
), provider AS (
    UPDATE providers old
    SET settings = coalesce(new.settings, old.settings), naming = coalesce(new.naming, old.naming),
        reconciliation = coalesce(new.reconciliation, old.reconciliation),
        retired = old.retired AND new.settings IS NULL,
        challenged_at = CASE WHEN new.settings IS NULL THEN old.challenged_at END
    FROM json_populate_recordset(NULL::providers, $10::text::json) new
    WHERE old.app_id = $1 AND old.id = new.id
), adopted AS (
    DELETE FROM foreign_rules WHERE ctid = ANY(ARRAY(
        SELECT (SELECT ctid FROM foreign_rules WHERE provider_id = adopted.provider_id AND id = adopted.id)
        FROM json_populate_recordset(NULL::foreign_rules, $11::text::json) adopted))
), stream_listing AS (
    INSERT INTO stream_listings SELECT * FROM json_populate_recordset(NULL::stream_listings, $12::text::json)
    ON CONFLICT (provider_id, room) DO UPDATE SET listed_at = excluded.listed_at
)
SELECT (SELECT last_nonce FROM apps WHERE id = $1 AND last_event = $3) AS last_nonce
