-- The signs of where each target is. $1 to $3 are the targets' providers, rooms and users. A user
-- without a room gets the newest $4 of each kind, among at most $5 joins.
SELECT position AS "position!", kind AS "kind!", room AS "room!", at AS "at!"
FROM unnest($1::integer[], $2::text[], $3::text[]) WITH ORDINALITY AS named (provider, in_room, of_user, position),
LATERAL (
    (SELECT 'stream' AS kind, room, updated_at AS at FROM presence
     WHERE in_room IS NULL AND provider_id = provider AND user_id = of_user AND present AND stream <> ''
     ORDER BY updated_at + interval '0' DESC, room LIMIT $4)
    UNION ALL
    (SELECT 'visit', room, updated_at FROM presence
     WHERE in_room IS NULL AND provider_id = provider AND user_id = of_user AND present AND stream = ''
     ORDER BY updated_at + interval '0' DESC, room LIMIT $4)
    UNION ALL
    (SELECT 'join', room, max(joined_at) FROM (
         SELECT * FROM joins WHERE in_room IS NULL AND provider_id = provider AND id = of_user LIMIT $5) some_joins
     WHERE token_expires_at > now() GROUP BY room ORDER BY 3 DESC, room LIMIT $4)
    UNION ALL
    (SELECT 'restriction', room, max(expires_at) FROM (
         SELECT * FROM restrictions WHERE provider_id = provider AND id = of_user
         UNION ALL
         SELECT * FROM (SELECT * FROM restrictions WHERE of_user IS NOT NULL AND owners @> ARRAY[of_user] OFFSET 0) opened
         WHERE provider_id = provider) own
     WHERE coalesce(room = in_room, true) AND expires_at > now() GROUP BY room ORDER BY 3 DESC, room LIMIT $4)
    UNION ALL
    -- A user's streams sort after their visit, so the last row shows whether they publish.
    (SELECT CASE stream WHEN '' THEN 'visit' ELSE 'stream' END, room, updated_at FROM presence
     WHERE in_room IS NOT NULL AND provider_id = provider AND room = in_room AND present
       AND user_id BETWEEN coalesce(of_user, '') AND coalesce(of_user, E'\U0010FFFF')
     ORDER BY user_id DESC, stream DESC LIMIT 1)
    UNION ALL
    (SELECT 'join', room, joined_at FROM joins
     WHERE in_room IS NOT NULL AND provider_id = provider AND room = in_room AND token_expires_at > now()
       AND id BETWEEN coalesce(of_user, '') AND coalesce(of_user, E'\U0010FFFF')
     ORDER BY id, user_id, coalesce(ip, '::/0') LIMIT 1)
    UNION ALL
    (SELECT 'restriction', room, expires_at FROM restrictions
     WHERE of_user IS NULL AND provider_id = provider AND room = in_room AND expires_at > now() ORDER BY id LIMIT 1)
) sign
