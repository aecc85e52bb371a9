-- Claims the due jobs of many queues at once. The urgencies are numbered from 0 to 4.
WITH first_due AS (
    SELECT kind, owner_id FROM jobs WHERE due_at <= $1 ORDER BY due_at LIMIT cardinality($3::text[])
), queue AS (
    -- While there are fewer due jobs than queues, only their queues are looked at. So idle apps cost nothing.
    SELECT position, kind::job_kind, owner_id, int4range(first, last, '[]') AS urgencies, is_newest_first, size,
           make_interval(secs => hold_seconds) AS hold_for
    FROM unnest($3::text[], $4::integer[], $5::integer[], $6::integer[], $7::boolean[], $8::integer[], $9::float8[])
         WITH ORDINALITY AS queue (kind, owner_id, first, last, is_newest_first, size, hold_seconds, position)
    WHERE (SELECT count(*) = cardinality($3::text[]) FROM first_due) OR (kind::job_kind, owner_id) IN (TABLE first_due)
), picked AS (
    -- The branches are read in order, and only until the queue has enough.
    SELECT DISTINCT ON (job.kind, job.owner_id, key) position, hold_for, job.* FROM queue q, LATERAL (
        SELECT * FROM (SELECT * FROM jobs WHERE urgencies @> 0 AND is_newest_first AND (kind, owner_id) = (q.kind, q.owner_id)
                       AND urgent_at <= $1 AND coalesce(claimed_until <= $1, true)
                       ORDER BY urgent_at DESC LIMIT size FOR UPDATE SKIP LOCKED) newest
        UNION ALL
        SELECT * FROM (SELECT * FROM jobs WHERE urgencies @> 0 AND NOT is_newest_first AND (kind, owner_id) = (q.kind, q.owner_id)
                       AND urgent_at <= $1 AND coalesce(claimed_until <= $1, true)
                       ORDER BY urgent_at LIMIT size FOR UPDATE SKIP LOCKED) oldest
        UNION ALL
        SELECT * FROM (SELECT * FROM jobs WHERE urgencies @> 1 AND (kind, owner_id) = (q.kind, q.owner_id)
                       AND batch_at <= $1 AND coalesce(claimed_until <= $1, true)
                       ORDER BY batch_at LIMIT size FOR UPDATE SKIP LOCKED) batch
        UNION ALL
        SELECT * FROM (SELECT * FROM jobs WHERE urgencies @> 2 AND (kind, owner_id) = (q.kind, q.owner_id)
                       AND routine_at <= $1 AND coalesce(claimed_until <= $1, true)
                       ORDER BY routine_at LIMIT size FOR UPDATE SKIP LOCKED) routine
        UNION ALL
        SELECT * FROM (SELECT * FROM jobs WHERE urgencies @> 3 AND (kind, owner_id) = (q.kind, q.owner_id)
                       AND probe_at <= $1 AND coalesce(claimed_until <= $1, true)
                       ORDER BY probe_at LIMIT size FOR UPDATE SKIP LOCKED) probe
        UNION ALL
        SELECT * FROM (SELECT * FROM jobs WHERE urgencies @> 4 AND (kind, owner_id) = (q.kind, q.owner_id)
                       AND review_at <= $1 AND coalesce(claimed_until <= $1, true)
                       ORDER BY review_at LIMIT size FOR UPDATE SKIP LOCKED) review
        LIMIT size
    ) job
    ORDER BY job.kind, job.owner_id, key, position
), clock AS (
    -- Read once the rows are locked. A step may have woken one of them since $1.
    SELECT clock_timestamp() AS claimed_at FROM (SELECT count(*) FROM picked) all_picked
), claimed AS (
    INSERT INTO jobs AS old (kind, owner_id, key, claimed_until)
    SELECT kind, owner_id, key, claimed_at + hold_for FROM picked, clock
    ON CONFLICT (kind, owner_id, key) DO UPDATE
    SET (urgent_at, batch_at, routine_at, probe_at) = (NULL, NULL, NULL, NULL), attempts = old.attempts + 1,
        (fence, claimed_until, review_at) = ($2::bigint, excluded.claimed_until, excluded.claimed_until)
)
SELECT array_to_json(ARRAY(
           SELECT json_build_array(position - 1, json_build_object(
               'kind', kind, 'owner_id', owner_id, 'key', key, 'fence', $2, 'claimed_at', claimed_at,
               'schedule', ARRAY[urgent_at, batch_at, routine_at, probe_at, review_at],
               'attempts', attempts + 1, 'woken_at', woken_at, 'cursor', cursor, 'is_taken_over', fence IS NOT NULL))
           FROM picked, clock ORDER BY position, least(urgent_at, batch_at), key
       ))::text AS "claims!",
       (SELECT min(due_at) FROM jobs WHERE due_at > $1) AS next_due
