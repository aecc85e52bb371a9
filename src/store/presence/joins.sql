-- Stores the joins $2 to $7 and $11 to $13 of the app $1, whose tokens last $8 seconds. A user keeps $9
-- IDs, and an ID $10 addresses. Returns the earlier joins whose labels have changed with them.
WITH given AS (
    SELECT *, coalesce(late_since, now()) AS at
    FROM unnest($2::integer[], $3::text[], $4::text[], $5::boolean[], $6::text[], $7::text[], $11::text[], $12::boolean[], $13::timestamptz[])
         WITH ORDINALITY AS given (provider_id, room, id, is_given, user_id, ip, labels, is_denied, late_since, position)
), in_time AS (
    SELECT *, first_value(user_id) OVER (PARTITION BY provider_id, room, id ORDER BY at DESC, position DESC) AS last_user FROM given
    -- A join that comes late takes no ID back from a newer one.
    WHERE late_since IS NULL OR NOT EXISTS (
        SELECT FROM joins WHERE (provider_id, room, id) = (given.provider_id, given.room, given.id)
          AND user_id <> given.user_id AND joined_at > late_since OFFSET 0)
), new AS (
    SELECT provider_id, room, id, bool_or(is_given) AS is_given, user_id, ip::inet, max(at) AS at,
           max(at) FILTER (WHERE labels IS NOT NULL) AS issued_at, bool_and(is_denied) AS is_denied,
           row_number() OVER (PARTITION BY provider_id, room, id ORDER BY max(at) DESC, max(position) DESC) AS newness,
           array_agg(ip::inet) OVER (PARTITION BY provider_id, room, id) AS addresses
    FROM in_time WHERE user_id = last_user GROUP BY provider_id, room, id, user_id, ip
), ended AS (
    DELETE FROM joins WHERE ctid = ANY(ARRAY(
        -- Those of other users with the ID, and its oldest addresses.
        SELECT earlier.ctid FROM new, LATERAL (
            SELECT ctid, user_id, row_number() OVER (ORDER BY user_id <> new.user_id, joined_at DESC, ip) AS age FROM joins
            WHERE (provider_id, room, id) = (new.provider_id, new.room, new.id)
              AND (user_id <> new.user_id OR array_position(addresses, ip) IS NULL)) earlier
        WHERE newness = 1 AND (earlier.user_id <> new.user_id OR age + cardinality(addresses) > $10)
        UNION ALL
        -- The oldest IDs of a user who has very many.
        SELECT unnest(ctids) FROM (SELECT DISTINCT user_id FROM new) users, LATERAL (
            SELECT array_agg(ctid) AS ctids,
                   row_number() OVER (PARTITION BY provider_id ORDER BY max(token_expires_at) DESC) AS age
            FROM joins
            WHERE app_id = $1 AND user_id = users.user_id
              AND EXISTS (SELECT FROM joins WHERE app_id = $1 AND user_id = users.user_id OFFSET $9)
            GROUP BY provider_id, room, id) its
        WHERE age > $9))
), stored AS (
    INSERT INTO joins AS old (app_id, provider_id, room, id, is_given, user_id, ip, joined_at, token_expires_at, issued_at, allowed_at)
    SELECT $1, provider_id, room, id, is_given, user_id, ip, at, at + make_interval(secs => $8), issued_at,
           CASE WHEN is_denied THEN '-infinity'::timestamptz END
    FROM new WHERE newness <= $10 ORDER BY provider_id, room, id, ip
    ON CONFLICT (provider_id, room, id, user_id, coalesce(ip, '::/0')) DO UPDATE
    SET is_given = old.is_given OR excluded.is_given, issued_at = greatest(old.issued_at, excluded.issued_at),
        joined_at = CASE WHEN excluded.joined_at < now() THEN greatest(old.joined_at, excluded.joined_at) ELSE excluded.joined_at END,
        token_expires_at = greatest(old.token_expires_at, excluded.token_expires_at),
        allowed_at = CASE WHEN excluded.allowed_at IS NOT NULL AND old.token_expires_at > now()
                          THEN coalesce(old.allowed_at, old.joined_at) ELSE excluded.allowed_at END
), labeling AS (
    SELECT DISTINCT ON (room, user_id) room, user_id, string_to_array(labels, E'\x1f') AS labels, at FROM given
    WHERE labels IS NOT NULL AND (late_since IS NULL OR NOT EXISTS (
        SELECT FROM (SELECT * FROM joins WHERE app_id = $1 AND user_id = given.user_id OFFSET 0) own
        WHERE own.room = given.room AND issued_at > late_since))
    ORDER BY room, user_id, at DESC, position DESC
), relabeled AS (
    SELECT labeling.*, old.ctid AS its_ctid FROM labeling LEFT JOIN LATERAL (
        SELECT ctid, labels FROM join_labels WHERE (app_id, room, user_id) = ($1, labeling.room, labeling.user_id) LIMIT 1) old ON true
    WHERE coalesce(old.labels, '{}') <> labeling.labels
), unlabeled AS (
    DELETE FROM join_labels WHERE ctid = ANY(ARRAY(SELECT its_ctid FROM relabeled WHERE labels = '{}'))
), labeled AS (
    INSERT INTO join_labels (app_id, room, user_id, labels, kept_until)
    SELECT $1, room, user_id, labels, at + make_interval(secs => $8) FROM labeling WHERE labels <> '{}' ORDER BY room, user_id
    ON CONFLICT (app_id, room, user_id) DO UPDATE SET (labels, kept_until) = (excluded.labels, excluded.kept_until)
)
SELECT provider_id AS "provider_id!", own.room AS "room!", id AS "id!", is_given AS "is_given!", own.user_id AS "user!", host(ip) AS ip
FROM relabeled, LATERAL (SELECT * FROM joins WHERE app_id = $1 AND user_id = relabeled.user_id OFFSET 0) own
WHERE own.room = relabeled.room AND provider_id > 0
ORDER BY 1, 2, 3, own.ip NULLS FIRST
