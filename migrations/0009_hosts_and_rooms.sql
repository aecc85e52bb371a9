-- Labels, `except`, locks and messages.
--
-- The release before must not take a rule with any of the first three for a plain ban. Its `target`
-- therefore starts with a letter that the old code does not know, so the old checks pass it over.

ALTER TABLE rules
    ADD COLUMN labels text[] COLLATE "C", -- those of its target, each as name:value
    ADD COLUMN except_users text[] COLLATE "C",
    ADD COLUMN is_lock boolean NOT NULL DEFAULT false,
    ADD COLUMN message text,
    -- The first two parts of a target with labels or `except`. A join can name every such pair of its
    -- own parts, so it finds its rules however many others share one part.
    ADD COLUMN first_parts text COLLATE "C";
CREATE INDEX rules_by_first_parts ON rules (app_id, first_parts) WHERE status = 'active' AND first_parts IS NOT NULL;
CREATE INDEX rules_by_label ON rules USING gin (labels) WITH (fastupdate = off) WHERE labels IS NOT NULL;

ALTER TABLE kicks ADD COLUMN message text;
-- A lock asks who has been kicked. The second index has the kicks on ranges and labels.
CREATE INDEX kicks_by_target ON kicks (app_id, target, created_at);
CREATE INDEX kicks_on_groups ON kicks (app_id, created_at) WHERE target LIKE 'l%' OR target LIKE 'i%/%';

-- A join that no provider has an ID for has its app's ID, made negative, as its provider_id.
ALTER TABLE joins
    ADD COLUMN issued_at timestamptz, -- when the app's backend last made it, as opposed to the gate
    ADD COLUMN allowed_at timestamptz; -- when it was last allowed. Null stands for joined_at

-- For a visit, as its provider last told it. Null where it does not say.
ALTER TABLE presence ADD COLUMN is_publishing boolean;

-- The labels of a user in a room. A row stays for as long as they have a join there.
CREATE TABLE join_labels (
    app_id     integer NOT NULL,
    room       text COLLATE "C" NOT NULL,
    user_id    text COLLATE "C" NOT NULL,
    labels     text[] COLLATE "C" NOT NULL,
    kept_until timestamptz NOT NULL, -- when pruning next looks at it
    PRIMARY KEY (app_id, room, user_id)
) WITH (autovacuum_vacuum_scale_factor = 0.05);
CREATE INDEX join_labels_by_label ON join_labels USING gin (labels) WITH (fastupdate = off);
CREATE INDEX join_labels_by_end ON join_labels (kept_until);

CREATE FUNCTION labels_of(app integer, in_room text, of_user text) RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT labels FROM join_labels WHERE (app_id, room, user_id) = (app, in_room, of_user)
$$;

DROP FUNCTION covered_joins;
-- The joins that a target covers, found by its user, or else its network, its room or its labels.
-- Where it has labels besides, the caller has yet to compare them, and can limit the work before that.
CREATE FUNCTION covered_joins(app integer, of_user text, in_room text, network inet, with_labels text[])
RETURNS SETOF joins LANGUAGE sql STABLE AS $$
    SELECT * FROM joins WHERE of_user IS NOT NULL AND app_id = app AND user_id = of_user AND coalesce(room = in_room, true)
    UNION ALL
    SELECT * FROM joins
    WHERE of_user IS NULL AND network IS NOT NULL AND app_id = app
      AND ip BETWEEN host(network)::inet AND host(broadcast(network))::inet
    UNION ALL
    SELECT * FROM joins
    WHERE of_user IS NULL AND network IS NULL AND in_room IS NOT NULL
      AND provider_id = ANY(ARRAY(SELECT id FROM providers WHERE app_id = app) || -app) AND room = in_room
    UNION ALL
    SELECT own.* FROM (SELECT * FROM join_labels WHERE labels @> with_labels OFFSET 0) labeled,
        LATERAL (SELECT * FROM joins WHERE app_id = app AND user_id = labeled.user_id OFFSET 0) own
    WHERE num_nulls(of_user, network, in_room) = 3 AND labeled.app_id = app AND own.room = labeled.room
    OFFSET 0
$$;

-- The active rules that cover a join, but for locks and plain rules on its room.
CREATE FUNCTION covering_rules(app integer, of_user text, in_room text, address inet)
RETURNS TABLE (number bigint, is_plain boolean, is_for_publishers boolean) LANGUAGE sql STABLE AS $$
    SELECT number, true, false FROM rules
    WHERE app_id = app AND status = 'active'
      AND target = ANY(ARRAY['u' || of_user, 'm' || in_room || E'\x1f' || of_user, 'i' || host(address)])
    UNION ALL
    SELECT number, labels IS NULL AND except_users IS NULL, except_users IS NOT NULL AND privileges & 1 = 0 FROM (
        SELECT * FROM rules WHERE status = 'active' AND ip LIKE '%/%' AND ip::inet >>= address
        UNION ALL
        SELECT * FROM rules
        WHERE (SELECT true FROM rules WHERE app_id = app AND status = 'active' AND first_parts IS NOT NULL ORDER BY first_parts LIMIT 1)
          AND app_id = app AND status = 'active' AND first_parts = ANY(ARRAY['r' || in_room, 'i' || host(address)] || ARRAY(
              SELECT head || E'\x1e' || label FROM join_labels, unnest(labels) AS label, unnest(
                  ARRAY['', 'u' || of_user, 'm' || in_room || E'\x1f' || of_user, 'r' || in_room, 'i' || host(address)]
                  || ARRAY(SELECT E'\x1e' || unnest(labels))) AS head
              WHERE (app_id, room, user_id) = (app, in_room, of_user)))
        OFFSET 0
    ) found
    WHERE app_id = app AND of_user <> ALL(coalesce(except_users, '{}'))
      AND (labels IS NULL OR labels <@ (SELECT labels FROM join_labels WHERE (app_id, room, user_id) = (app, in_room, of_user)))
$$;
