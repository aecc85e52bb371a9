-- Erases the user $2, or else the address or range $3, or else the label $7, from the app $1. $4, $5 and $6
-- are the IDs of the providers in the settings, their names, and whether they have the app's own user IDs.
WITH provider AS (
    SELECT id FROM providers WHERE app_id = $1
), configured AS (
    SELECT id, name, coalesce(same_user_ids, true) AS same_user_ids
    FROM provider LEFT JOIN unnest($4::integer[], $5::text[], $6::boolean[]) AS given (id, name, same_user_ids) USING (id)
), rule AS (
    DELETE FROM rules
    WHERE app_id = $1 AND (user_id = $2 OR $3::text IS NOT NULL AND ip IS NOT NULL AND ip::inet <<= $3::text::inet OR $7 = ANY(labels))
    RETURNING number, target, room, ip, ids, status
), enforcement AS (
    DELETE FROM enforcements
    WHERE provider_id = ANY(ARRAY(TABLE provider)) AND rule_number = ANY(ARRAY(SELECT number FROM rule))
    RETURNING state
), kick AS (
    DELETE FROM kicks
    WHERE app_id = $1 AND (
        SELECT unlabeled = 'u' || $2 OR split_part(unlabeled, E'\x1f', 2) = $2
            OR CASE WHEN left(unlabeled, 1) = 'i' THEN substr(unlabeled, 2)::inet <<= $3::text::inet END
            OR $7 = ANY(string_to_array(split_part(target, E'\x1e', 2), E'\x1f'))
        FROM regexp_replace(split_part(target, E'\x1e', 1), '^l', '') AS unlabeled)
    RETURNING id, providers
), own_join AS (
    DELETE FROM joins WHERE app_id = $1 AND user_id = $2 RETURNING provider_id, room, id
), own_labels AS (
    DELETE FROM join_labels WHERE $2 IS NOT NULL AND app_id = $1 AND user_id = $2
), join_with_label AS (
    UPDATE join_labels SET labels = array_remove(labels, $7) WHERE $7 IS NOT NULL AND app_id = $1 AND labels @> ARRAY[$7] RETURNING 1
), join_from_there AS (
    DELETE FROM joins
    WHERE app_id = $1 AND ip BETWEEN host(network($3::text::inet))::inet AND host(broadcast($3::text::inet))::inet
    RETURNING *
), join_without_address AS (
    INSERT INTO joins AS old (app_id, provider_id, room, id, user_id, is_given, joined_at, token_expires_at, issued_at, allowed_at)
    SELECT $1, provider_id, room, id, user_id, bool_or(is_given), max(joined_at), max(token_expires_at),
           max(issued_at), max(coalesce(allowed_at, joined_at))
    FROM join_from_there GROUP BY provider_id, room, id, user_id
    ON CONFLICT (provider_id, room, id, user_id, coalesce(ip, '::/0'))
    DO UPDATE SET token_expires_at = greatest(old.token_expires_at, excluded.token_expires_at)
), alias AS (
    -- Who the user is at each provider, in one room or, without one, in all.
    SELECT id AS provider_id, NULL AS room, $2 AS id FROM configured WHERE same_user_ids AND $2 IS NOT NULL
    UNION SELECT id, room, $2 FROM configured, rule WHERE same_user_ids AND $2 IS NOT NULL
    UNION SELECT configured.id, room, given.id
          FROM rule, jsonb_to_recordset(ids) AS given (provider_id integer, provider text, id text), configured
          WHERE $2 IS NOT NULL AND (configured.id = provider_id OR name = provider)
    UNION TABLE own_join
), someone_else AS (
    -- The rooms in which a join has given one of those IDs to another user.
    SELECT provider_id, theirs.room, id FROM alias, LATERAL (
        SELECT room FROM joins WHERE provider_id = alias.provider_id AND id = alias.id AND user_id <> $2 OFFSET 0) theirs
), subject AS (
    SELECT provider_id, coalesce('m' || room || E'\x1f', 'u') || id AS key FROM alias
    UNION SELECT id, 'i' || ip FROM provider, (SELECT ip FROM rule UNION SELECT $3) erased WHERE ip IS NOT NULL AND $3 IS NOT NULL
    EXCEPT SELECT provider_id, 'm' || room || E'\x1f' || id FROM someone_else
), visit AS (
    DELETE FROM presence p USING alias
    WHERE (p.provider_id, p.user_id) = (alias.provider_id, alias.id) AND coalesce(p.room = alias.room, true)
      AND (p.provider_id, p.room, p.user_id) NOT IN (TABLE someone_else)
    RETURNING p.provider_id, p.room, p.user_id, stream, position
), second_connection AS (
    -- It is stored under its own ID too, by the callback that made it a stream of its owner's.
    DELETE FROM presence p USING visit v
    WHERE (p.provider_id, p.room, p.user_id, p.position) = (v.provider_id, v.room, v.stream, v.position)
      AND starts_with(v.stream, v.user_id) AND v.stream <> v.user_id
), restriction AS (
    DELETE FROM restrictions r USING alias
    WHERE r.provider_id = alias.provider_id AND alias.id = ANY(r.id || r.owners) AND coalesce(r.room = alias.room, true)
      AND (r.provider_id, r.room, alias.id) NOT IN (TABLE someone_else)
), placement AS (
    DELETE FROM placements
    WHERE remote IS NULL AND slot = 'none' AND provider_id IN (TABLE provider)
      AND ((provider_id, subject) IN (TABLE subject)
           OR (provider_id, split_part(subject, E'\x1f', 2)) IN (SELECT provider_id, id FROM alias)
           OR (provider_id, owner) IN (SELECT provider_id, id FROM alias)
           OR (provider_id, subject) IN (SELECT provider_id, 's' || room || E'\x1f' || stream FROM visit))
), cause AS (
    SELECT 'b' || number AS key FROM rule UNION ALL SELECT 'k' || id FROM kick
), removal AS (
    -- Those of other bans and kicks are left to finish.
    DELETE FROM removals WHERE provider_id = ANY(ARRAY(TABLE provider))
      AND (cause = ANY(ARRAY(TABLE cause)) OR cause = 'j' AND (provider_id, target) IN (TABLE subject))
), expansion AS (
    DELETE FROM jobs WHERE kind = 'expansion' AND owner_id = ANY(ARRAY(TABLE provider)) AND key = ANY(ARRAY(TABLE cause))
), foreign_rule AS (
    DELETE FROM foreign_rules f
    WHERE provider_id = ANY(ARRAY(TABLE provider)) AND ((provider_id, 'i' || (target ->> 'ip')) IN (TABLE subject) OR EXISTS (
        SELECT FROM alias WHERE (provider_id, id) = (f.provider_id, target ->> 'user') AND coalesce(room = target ->> 'room', true)))
), event AS (
    UPDATE events SET data = '{}' WHERE app_id = $1 AND id = ANY(ARRAY(
        SELECT number FROM rule
        UNION ALL
        SELECT later.id FROM rule, LATERAL (
            SELECT id FROM events WHERE app_id = $1 AND rule_number = number AND rule_number <> id OFFSET 0) later
        UNION ALL
        SELECT id FROM (
            SELECT id, data FROM events WHERE app_id = $1 AND type IN ('kick.requested', 'kick.finished', 'drift.repaired')
            UNION ALL
            -- The last events of a rule can outlast it, where `retention` is set.
            SELECT id, data FROM events
            WHERE app_id = $1 AND rule_number <> id AND rule_number < (SELECT min(id) FROM events WHERE app_id = $1)
        ) others WHERE data -> 'target' ->> 'user' = $2 OR (data -> 'target' ->> 'ip')::inet <<= $3::text::inet
                    OR split_part($7, ':', 1) || ':' || (data -> 'target' -> 'labels' ->> split_part($7, ':', 1)) = $7))
    RETURNING id
), delivery AS (
    UPDATE deliveries SET data = '{}'
    WHERE webhook_id = ANY(ARRAY(SELECT id FROM webhooks WHERE app_id = $1))
      AND (event_id IN (TABLE event) OR data -> 'target' ->> 'user' = $2 OR (data -> 'target' ->> 'ip')::inet <<= $3::text::inet
           OR split_part($7, ':', 1) || ':' || (data -> 'target' -> 'labels' ->> split_part($7, ':', 1)) = $7)
), record AS (
    -- A result is a kick's ID, a list of rule numbers, or an object that has such a list.
    DELETE FROM idempotency_keys
    WHERE app_id = $1 AND string_to_array(translate(coalesce(result -> 'numbers', result)::text, '[]" ', ''), ',')
        && ARRAY(SELECT number::text FROM rule UNION ALL SELECT id::text FROM kick)
)
SELECT (SELECT count(*) FROM rule) AS "rules!", (SELECT count(*) FROM kick) AS "kicks!",
       (SELECT count(*) FROM event) AS "events!", (SELECT count(*) FROM visit) AS "presence!",
       (SELECT count(*) FROM own_join) + (SELECT count(*) FROM join_from_there) + (SELECT count(*) FROM join_with_label) AS "joins!",
       EXISTS (SELECT FROM rule WHERE status = 'active')
       -- A ban on a range around them reaches their joins only through the address.
       OR EXISTS (TABLE join_from_there) AND EXISTS (
           SELECT FROM (SELECT app_id FROM rules WHERE status = 'active' AND ip LIKE '%/%' AND ip::inet >> $3::text::inet OFFSET 0) around
           WHERE app_id = $1)
       OR EXISTS (SELECT FROM subject s, LATERAL (
                      SELECT FROM subjects WHERE provider_id = s.provider_id AND subjects.subject = s.key
                        AND (role = 'join' OR rule_number IN (SELECT number FROM rules WHERE app_id = $1 AND number = rule_number AND ids IS NOT NULL))
                      LIMIT 1) reached)
       OR EXISTS (SELECT FROM enforcement WHERE state <> 'released')
       -- No call is made for a kick at a provider that has left the settings.
       OR EXISTS (SELECT FROM kick, unnest($4::integer[]) AS served (id)
                  WHERE providers -> served.id::text -> 'removal' ->> 'outcome' = 'pending')
       OR EXISTS (SELECT FROM subject s, LATERAL (
                      SELECT FROM placements WHERE provider_id = s.provider_id AND subject = s.key
                        AND (remote IS NOT NULL OR slot <> 'none') LIMIT 1) held) AS "is_in_force!"
