ALTER TYPE job_kind ADD VALUE 'sweep';
ALTER TYPE event_type ADD VALUE 'data.erased';

-- The user's ID at some providers: a list of `{provider_id, provider, id}`. Null if there is none.
ALTER TABLE rules ADD COLUMN ids jsonb;
CREATE INDEX rules_by_range ON rules USING gist ((ip::inet) inet_ops) WHERE status = 'active' AND ip LIKE '%/%';
-- Bans on only one of audio and video, which a provider may have to enforce on sight.
CREATE INDEX rules_on_one_medium ON rules (app_id) WHERE status = 'active' AND privileges & 6 IN (2, 4);

-- Who holds a token for which room, with one row for each provider that has an ID for them.
CREATE TABLE joins (
    app_id      integer NOT NULL,
    provider_id integer NOT NULL,
    room        text COLLATE "C" NOT NULL,
    id          text COLLATE "C" NOT NULL, -- the provider's ID for the user in this room
    is_given    boolean NOT NULL, -- false: it is the app's own ID, taken under same_user_ids
    user_id     text COLLATE "C" NOT NULL,
    ip          inet,
    joined_at   timestamptz NOT NULL,
    expires_at  timestamptz NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0.05);
CREATE UNIQUE INDEX joins_key ON joins (provider_id, room, id, user_id, coalesce(ip, '::/0'));
CREATE INDEX joins_by_id ON joins (provider_id, id);
CREATE INDEX joins_by_user ON joins (app_id, user_id, expires_at);
CREATE INDEX joins_by_ip ON joins (app_id, ip) WHERE ip IS NOT NULL;
CREATE INDEX joins_by_end ON joins (expires_at);

-- The live joins that a target covers: a user's, in one room or in all, or those from a network.
CREATE FUNCTION covered_joins(app integer, of_user text, in_room text, network inet) RETURNS SETOF joins
LANGUAGE sql STABLE AS $$
    SELECT * FROM (
        SELECT * FROM joins WHERE of_user IS NOT NULL AND app_id = app AND user_id = of_user AND coalesce(room = in_room, true)
        UNION ALL
        SELECT * FROM joins
        WHERE network IS NOT NULL AND app_id = app AND ip BETWEEN host(network)::inet AND host(broadcast(network))::inet
        OFFSET 0
    ) its WHERE expires_at > now()
$$;

-- The last listing of the room's pages lacked them, which proves nothing until the next does too.
ALTER TABLE presence ADD COLUMN is_missed boolean NOT NULL DEFAULT false;

-- When all of a room's users were last read from the provider.
CREATE TABLE room_listings (
    provider_id integer NOT NULL,
    room        text COLLATE "C" NOT NULL,
    listed_at   timestamptz NOT NULL,
    PRIMARY KEY (provider_id, room)
);

-- An erasure raises it, so that events which were read before the erasure are not queued after it.
ALTER TABLE webhooks ADD COLUMN erasures bigint NOT NULL DEFAULT 0;
