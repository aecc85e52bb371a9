-- Claims the due jobs of many queues at once. The urgencies are numbered from 0 to 4.
WITH first_due AS (
    SELECT kind, owner_id FROM jobs WHERE due_at <= $1 ORDER BY due_at LIMIT cardinality($3::text[])
), queue AS (
    -- While there are fewer due jobs than queues, only their queues are looked at. So idle apps cost nothing.
    SELECT position, kind::job_kind, owner_id, int4range(first, last, '[]') AS urgencies, last_key COLLATE "C", size,
           make_interval(secs => hold_seconds) AS hold_for
    FROM unnest($3::text[], $4::integer[], $5::integer[], $6::integer[], $7::text[], $8::integer[], $9::float8[])
         WITH ORDINALITY AS queue (kind, owner_id, first, last, last_key, size, hold_seconds, position)
    WHERE (SELECT count(*) = cardinality($3::text[]) FROM first_due) OR (kind::job_kind, owner_id) IN (TABLE first_due)
), picked AS (
    -- The branches are read in order, and only until the queue has enough. The keys after the last one
    -- come first, then bangate's own work, then the other keys. Its own work has a branch to itself,
    -- since most of it is not due yet.
    SELECT DISTINCT ON (job.kind, job.owner_id, key) position, hold_for, job.* FROM queue q, LATERAL (
        SELECT * FROM (SELECT * FROM jobs WHERE urgencies @> 0 AND (kind, owner_id) = (q.kind, q.owner_id)
                       AND key_name > last_key AND urgent_at <= $1 AND coalesce(claimed_until <= $1, true)
                       ORDER BY key_name, urgent_at LIMIT size FOR UPDATE SKIP LOCKED) urgent_of_later_keys
        UNION ALL
        SELECT * FROM (SELECT * FROM jobs WHERE urgencies @> 0 AND (kind, owner_id) = (q.kind, q.owner_id)
                       AND key_name = '' AND urgent_at <= $1 AND coalesce(claimed_until <= $1, true)
                       ORDER BY urgent_at LIMIT size FOR UPDATE SKIP LOCKED) urgent_of_no_key
        UNION ALL
        SELECT * FROM (SELECT * FROM jobs WHERE urgencies @> 0 AND (kind, owner_id) = (q.kind, q.owner_id)
                       AND key_name > '' AND key_name <= last_key AND urgent_at <= $1 AND coalesce(claimed_until <= $1, true)
                       ORDER BY key_name, urgent_at LIMIT size FOR UPDATE SKIP LOCKED) urgent_of_earlier_keys
        UNION ALL
        SELECT * FROM (SELECT * FROM jobs WHERE urgencies @> 1 AND (kind, owner_id) = (q.kind, q.owner_id)
                       AND key_name > last_key AND batch_at <= $1 AND coalesce(claimed_until <= $1, true)
                       ORDER BY key_name, batch_at LIMIT size FOR UPDATE SKIP LOCKED) batch_of_later_keys
        UNION ALL
        SELECT * FROM (SELECT * FROM jobs WHERE urgencies @> 1 AND (kind, owner_id) = (q.kind, q.owner_id)
                       AND key_name = '' AND batch_at <= $1 AND coalesce(claimed_until <= $1, true)
                       ORDER BY batch_at LIMIT size FOR UPDATE SKIP LOCKED) batch_of_no_key
        UNION ALL
        SELECT * FROM (SELECT * FROM jobs WHERE urgencies @> 1 AND (kind, owner_id) = (q.kind, q.owner_id)
                       AND key_name > '' AND key_name <= last_key AND batch_at <= $1 AND coalesce(claimed_until <= $1, true)
                       ORDER BY key_name, batch_at LIMIT size FOR UPDATE SKIP LOCKED) batch_of_earlier_keys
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
-- There is one row even if nothing is claimed.
SELECT claimed_at AS "claimed_at!", (SELECT min(due_at) FROM jobs WHERE due_at > $1) AS next_due,
       position AS "position?", key AS "key?", urgent_at, batch_at, routine_at, probe_at, review_at,
       key_name AS "key_name?", attempts AS "attempts?", cursor, expansion AS "expansion: Json<Expansion>", fence AS earlier_fence
FROM clock LEFT JOIN picked ON true ORDER BY position, least(urgent_at, batch_at), key
