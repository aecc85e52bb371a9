-- A million rules as version 0.1 stores them, made over 100 days. Each has three events, and all but
-- the ranges are on standby at both providers. The schema first_start has the app and its providers.
INSERT INTO apps (name, schema_version, last_event, changed_at) SELECT name, 5, 3000000, now() FROM first_start.apps;
INSERT INTO providers (app_id, account, naming, settings, served_at)
SELECT (SELECT id FROM apps), account, naming, settings, now() FROM first_start.providers ORDER BY id;
DROP SCHEMA first_start CASCADE;

-- One in ten is on a range in 10.0.0.0/7, and the others are on the user n. One in 100 names a room too.
INSERT INTO rules (app_id, number, id, target, user_id, room, ip, privileges, created_at, expires_at, reason, actor, metadata)
SELECT (SELECT id FROM apps), 3 * n - 2, lpad(to_hex(n), 32, '0')::uuid,
       coalesce('i' || ip, 'm' || room || E'\x1f' || n, 'u' || n), CASE WHEN ip IS NULL THEN n::text END, room, ip, 1,
       date_trunc('second', now()) - (1000000 - n + 1) * interval '8.64 seconds', date_trunc('second', now()) + interval '7 days',
       CASE WHEN n = 3 THEN 'Chargeback fraud' ELSE 'Spam in the chat of show ' || n % 1000 END,
       CASE WHEN n = 3 THEN 'founder' ELSE 'mod-' || n % 50 END, '{}'
FROM generate_series(1, 1000000) n, LATERAL (
    SELECT CASE WHEN n % 10 = 0 THEN host('10.0.0.0'::inet + (n / 10 - 1) * 256) || '/' || 24 + n / 10 % 8 END AS ip,
           CASE WHEN n % 100 = 2 THEN 'show-' || n / 100 % 100 END AS room OFFSET 0) parts;

INSERT INTO events (app_id, id, type, at, rule_number, key_name, actor, data)
SELECT app_id, number + turn, CASE turn WHEN 0 THEN 'rule.created' ELSE 'enforcement.changed' END::event_type, created_at, number,
       CASE WHEN turn > 0 THEN NULL WHEN number < 15000 THEN 'importer' ELSE 'backend' END, CASE turn WHEN 0 THEN actor END,
       CASE turn WHEN 0 THEN '{"expires_at":"2090-01-31T18:00:00.000Z","metadata":{},"privileges":["join"],"reason":"' || reason || '",' || ending
                 ELSE '{"previous":"pending","provider":"' || provider || '","state":"' || state || '",' || ending END::json
FROM (SELECT *, CASE WHEN ip IS NULL THEN 'standby' ELSE 'enforced' END AS state,
             '"rule_id":"' || id || '","target":{'
                 || concat_ws(',', '"user":"' || user_id || '"', '"room":"' || room || '"', '"ip":"' || ip || '"') || '}}' AS ending
      FROM rules OFFSET 0) rules,
     LATERAL (VALUES (0, NULL, number), (1, 'agora', number), (2, 'zego', number)) its (turn, provider, of_rule);

INSERT INTO enforcements (provider_id, rule_number, target, state, is_new, statuses)
SELECT unnest(ARRAY(SELECT id FROM providers)), number, target, CASE WHEN ip IS NULL THEN 'standby' ELSE 'enforced' END::enforcement_state,
       false, CASE WHEN ip IS NOT NULL THEN '{}'::jsonb END
FROM rules;

INSERT INTO placements (provider_id, subject, pool, slot, slots)
SELECT providers.id, target, CASE WHEN account NOT LIKE 'zego:%' THEN 0 WHEN room IS NULL THEN 2 ELSE 3 END, 'standby', 1
FROM providers, rules WHERE ip IS NULL ORDER BY 1, 2;
