-- Takes the user $2 of the app $1 out of the rules on others, as their owner or as one whom they spare.
-- Returns whether one of those rules is active.
WITH mentioning AS (
    -- An earlier version of a rule with `except` may have spared them.
    SELECT number, status, owner = $2 OR $2 = ANY(except_users) AS names_them FROM rules
    WHERE app_id = $1 AND (owner = $2 OR except_users IS NOT NULL)
), rule AS (
    UPDATE rules SET except_users = array_remove(except_users, $2), owner = nullif(owner, $2)
    WHERE app_id = $1 AND number = ANY(ARRAY(SELECT number FROM mentioning WHERE names_them))
), event AS (
    UPDATE events SET data = without_user(data, $2)
    WHERE app_id = $1 AND without_user(data, $2) IS NOT NULL AND id = ANY(ARRAY(
        SELECT number FROM mentioning
        UNION ALL
        SELECT later.id FROM mentioning, LATERAL (
            SELECT id FROM events WHERE app_id = $1 AND rule_number = number AND rule_number <> id OFFSET 0) later
        UNION ALL
        -- The last events of a rule can outlast it, where `retention` is set.
        SELECT id FROM events
        WHERE app_id = $1 AND rule_number <> id AND rule_number < (SELECT min(id) FROM events WHERE app_id = $1)))
), delivery AS (
    UPDATE deliveries SET data = without_user(data, $2)
    WHERE webhook_id = ANY(ARRAY(SELECT id FROM webhooks WHERE app_id = $1)) AND without_user(data, $2) IS NOT NULL
)
SELECT EXISTS (SELECT FROM mentioning WHERE names_them AND status = 'active') AS "is_in_force!"
