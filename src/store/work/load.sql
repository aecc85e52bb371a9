-- Reads what a `Scope` names, as one JSON object. Rows are looked up one key at a time, with LIMIT 1
-- or OFFSET 0, so that the plan uses an index whatever the statistics say.
WITH provider AS (
    SELECT id, settings FROM providers WHERE app_id = $1 AND NOT retired
), named_number AS (
    SELECT unnest($2::bigint[]) AS number
    UNION
    SELECT number FROM unnest($3::text[]) AS named (key),
        LATERAL (SELECT number FROM rules WHERE app_id = $1 AND target = key AND status = 'active' OFFSET 0) rule
    UNION
    SELECT number FROM unnest($14::text[]) AS named (of_user),
        LATERAL (SELECT number, status FROM rules WHERE app_id = $1 AND user_id = of_user OFFSET 0) rule
    WHERE status = 'active'
), named_rule AS (
    SELECT rule.* FROM named_number named, LATERAL (SELECT * FROM rules WHERE app_id = $1 AND number = named.number LIMIT 1) rule
), named_enforcement AS (
    SELECT enforcement.* FROM named_rule, provider,
        LATERAL (SELECT * FROM enforcements WHERE provider_id = provider.id AND rule_number = number LIMIT 1) enforcement
), wanted AS (
    -- The targets whose joins are needed, and those whose rules have subjects besides.
    SELECT key, needs_joins, subjects, CASE WHEN left(key, 1) = 'i' THEN substr(key, 2)::inet END AS network,
           CASE left(key, 1) WHEN 'm' THEN split_part(substr(key, 2), E'\x1f', 1) END AS in_room,
           CASE left(key, 1) WHEN 'u' THEN substr(key, 2) WHEN 'm' THEN split_part(key, E'\x1f', 2) END AS of_user
    FROM (SELECT key, bool_or(needs_joins) AS needs_joins, sum(subjects) AS subjects FROM (
              SELECT unnest($15::text[]) AS key, true AS needs_joins, 0 AS subjects
              UNION ALL
              SELECT target, true, 0 FROM named_rule WHERE NOT $12 AND status = 'active' AND coalesce(expires_at > now(), true)
              UNION ALL
              SELECT target, false, cardinality(subjects) FROM named_enforcement WHERE subjects IS NOT NULL
          ) parts GROUP BY key) summed
    OFFSET 0
), sized AS (
    SELECT *, key <> ALL($17::text[]) AND sum(size) OVER (ORDER BY size, key) - size >= $18::bigint AS is_postponed
    FROM wanted, LATERAL (
        SELECT count(*) AS joins, greatest(count(*), subjects) AS size FROM (
            SELECT FROM covered_joins($1, of_user, in_room, network) WHERE needs_joins LIMIT $16) some_joins
    ) counted
    WHERE size > 0
), brought_subject AS (
    SELECT provider_id, unnest(target || CASE WHEN target NOT IN (SELECT key FROM sized WHERE is_postponed) THEN subjects END) AS key
    FROM named_enforcement
    EXCEPT
    SELECT * FROM unnest($4::integer[], $5::text[]) WHERE EXISTS (TABLE named_enforcement)
), subject AS (
    SELECT unnest($4::integer[]) AS provider_id, unnest($5::text[]) AS key
    UNION ALL
    TABLE brought_subject
), other_enforcement AS (
    SELECT open.* FROM subject, LATERAL (
        SELECT * FROM enforcements WHERE provider_id = subject.provider_id AND target = key AND state <> 'released' OFFSET 0
    ) open WHERE NOT $12 AND rule_number NOT IN (TABLE named_number)
    UNION
    -- A GIN scan takes time with the square of its keys, so each gets about 50.
    SELECT other.* FROM (
        SELECT provider_id, array_agg(key) AS keys FROM (SELECT *, row_number() OVER () / 50 AS part FROM subject) numbered
        WHERE NOT $12 GROUP BY provider_id, part
    ) some_subjects, LATERAL (SELECT * FROM enforcements WHERE subjects && keys OFFSET 0) other
    WHERE other.provider_id = some_subjects.provider_id AND rule_number NOT IN (TABLE named_number)
), rule AS (
    TABLE named_rule
    UNION ALL
    SELECT rule.* FROM (SELECT DISTINCT rule_number AS number FROM other_enforcement) wanted,
        LATERAL (SELECT * FROM rules WHERE app_id = $1 AND number = wanted.number LIMIT 1) rule
), entry AS (
    SELECT provider_id, key AS subject, (
        SELECT to_json(placement) FROM (
            SELECT p.subject, coalesce(remote, '{}') AS remote, changed_at, pool, slot, slots, seen_at,
                   attempts, failure, retry_at, lapses_at, owner
            FROM placements p WHERE p.provider_id = subject.provider_id AND p.subject = key
        ) placement
    ) AS placement, rooms, joined_at, arrived_at
    FROM (SELECT *, CASE left(key, 1) WHEN 'r' THEN substr(key, 2) WHEN 'm' THEN split_part(substr(key, 2), E'\x1f', 1) END AS in_room,
                 CASE left(key, 1) WHEN 'u' THEN substr(key, 2) WHEN 'm' THEN split_part(key, E'\x1f', 2) END AS of_user
          FROM subject OFFSET 0) subject
    LEFT JOIN LATERAL (
        SELECT array_agg(room) AS rooms, max(joined_at) AS joined_at, max(arrived_at) AS arrived_at FROM (
            (SELECT room, NULL::timestamptz AS joined_at, updated_at AS arrived_at FROM presence
             WHERE in_room IS NULL AND provider_id = subject.provider_id AND user_id = of_user AND present LIMIT $16)
            UNION ALL
            (SELECT room, joined_at, NULL FROM joins
             WHERE in_room IS NULL AND provider_id = subject.provider_id AND id = of_user AND expires_at > now() LIMIT $16)
            UNION ALL
            (SELECT room, NULL, updated_at FROM presence
             WHERE in_room IS NOT NULL AND provider_id = subject.provider_id AND room = in_room AND present
               AND user_id BETWEEN coalesce(of_user, '') AND coalesce(of_user, E'\U0010FFFF') ORDER BY user_id, stream LIMIT 1)
            UNION ALL
            (SELECT room, joined_at, NULL FROM joins
             WHERE in_room IS NOT NULL AND provider_id = subject.provider_id AND room = in_room AND expires_at > now()
               AND id BETWEEN coalesce(of_user, '') AND coalesce(of_user, E'\U0010FFFF') LIMIT 1)
        ) seen WHERE NOT $12
    ) seen ON true
), covered AS (
    -- Two users who take one ID at the same moment are both stored. The later one has it.
    -- A join that takes the ID from them waits for this row lock, and then finds the step's rules.
    -- One that is taking it already has the row locked, and so the ID is left out.
    SELECT key, ARRAY(
        SELECT json_build_array(provider_id, room, id, is_given, expires_at) FROM (
            SELECT provider_id, room, id, bool_or(is_given) AS is_given, max(expires_at) AS expires_at,
                   row_number() OVER (PARTITION BY provider_id ORDER BY max(expires_at) DESC, room, id) AS rank
            FROM covered_joins($1, of_user, in_room, network) own
            WHERE user_id = (SELECT user_id FROM joins WHERE (provider_id, room, id) = (own.provider_id, own.room, own.id)
                             ORDER BY joined_at DESC, user_id LIMIT 1 FOR KEY SHARE SKIP LOCKED)
            GROUP BY provider_id, room, id
        ) its WHERE rank <= $16 ORDER BY expires_at DESC, provider_id, room, id
    ) AS joins
    FROM sized WHERE joins > 0 AND NOT is_postponed
    OFFSET 0
), job AS (
    SELECT json_build_array(json_build_array(kind, owner_id, key), json_build_array(
               ARRAY[urgent_at, batch_at, routine_at, probe_at, nullif(review_at, claimed_until)],
               fence, claimed_until, attempts, cursor))
    FROM (SELECT job.* FROM unnest($7::text[], $8::integer[], $9::text[]) AS named (kind, owner_id, key), LATERAL (
              SELECT * FROM jobs WHERE (kind, owner_id, key) = (named.kind::job_kind, named.owner_id, named.key) FOR UPDATE) job
          UNION ALL
          SELECT job.* FROM subject, LATERAL (
              SELECT * FROM jobs WHERE (kind, owner_id, key) = ('subject', provider_id, subject.key) LIMIT 1) job
          WHERE NOT $12) job
), pool AS (
    SELECT provider_id, pool, to_json(pools) AS occupancy, ARRAY(
        SELECT json_build_array(subject, slot, slots, seen_at, remote IS NOT NULL OR attempts > 0) FROM (
            (SELECT * FROM placements WHERE (provider_id, pool, slot) = (pools.provider_id, pools.pool, 'standby')
             ORDER BY seen_at DESC NULLS LAST LIMIT $13)
            UNION ALL
            (SELECT * FROM placements WHERE (provider_id, pool, slot) = (pools.provider_id, pools.pool, 'held')
             ORDER BY seen_at NULLS FIRST LIMIT $13)
            UNION ALL
            SELECT * FROM placements
            WHERE (provider_id, pool) = (pools.provider_id, pools.pool) AND slot IN ('reserved', 'evicting')
        ) candidate
    ) AS candidates
    FROM pools WHERE provider_id = ANY($6::integer[])
)
SELECT json_build_object(
    'last_event', (SELECT last_event FROM apps WHERE id = $1),
    'settings', (SELECT coalesce(json_object_agg(id, settings), '{}') FROM provider),
    'webhook_ids', ARRAY(SELECT id FROM webhooks WHERE app_id = $1 ORDER BY id),
    'rules', ARRAY(SELECT rule FROM rule),
    'enforcements', ARRAY(SELECT enforcement FROM (TABLE named_enforcement UNION ALL TABLE other_enforcement) enforcement),
    'brought_subjects', ARRAY(SELECT json_build_array(provider_id, key) FROM brought_subject),
    'entries', ARRAY(SELECT json_build_array(provider_id, subject, placement, rooms, joined_at, arrived_at)
                     FROM (TABLE entry OFFSET 0) entry WHERE placement IS NOT NULL OR rooms IS NOT NULL),
    'joins', ARRAY(SELECT json_build_array(key, joins) FROM covered WHERE cardinality(joins) > 0),
    'postponed', ARRAY(SELECT key FROM sized WHERE is_postponed),
    'jobs', ARRAY(TABLE job),
    'pools', ARRAY(SELECT pool FROM (TABLE pool) pool (provider_id, position)),
    'kicks', ARRAY(SELECT kick FROM (SELECT * FROM kicks WHERE id = ANY($10::uuid[]) OFFSET 0) kick WHERE app_id = $1),
    'records', ARRAY(
        SELECT json_build_object('key', key, 'fingerprint', encode(fingerprint, 'hex'), 'result', result::text)
        FROM idempotency_keys WHERE app_id = $1 AND key = ANY($11::text[]) AND created_at + interval '24 hours' > now()
    ),
    'now', clock_timestamp()
)::text AS "snapshot!"
