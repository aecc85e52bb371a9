-- 100,000 live joins at both providers: 20 shows of 5,000 viewers, each with three labels.
TRUNCATE joins, join_labels;
CREATE TEMPORARY TABLE viewers AS
SELECT n, 'usr_' || n AS user_id, 'live-' || n % 20 AS room, now() - n * interval '10 milliseconds' AS at
FROM generate_series(1, 100000) n;
INSERT INTO joins (app_id, provider_id, room, id, is_given, user_id, ip, joined_at, issued_at, token_expires_at)
SELECT app_id, providers.id, room, (2000000 + n)::text, true, user_id, '100.64.0.0'::inet + 40 * n, at, at, at + interval '1 day'
FROM viewers, providers;
INSERT INTO join_labels (app_id, room, user_id, labels, kept_until)
SELECT apps.id, room, user_id, ARRAY['device:v' || n, 'host:h' || n % 20, 'role:guest'], at + interval '1 day' FROM viewers, apps;
ANALYZE joins, join_labels;
