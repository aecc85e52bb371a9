-- Tables that grow with the rules have no foreign keys: every write to them happens in one
-- transaction under the app's lock, and checking a key for each row would slow batches down.

CREATE TYPE rule_status AS ENUM ('active', 'expired', 'lifted');
CREATE TYPE enforcement_state AS ENUM
    ('pending', 'enforced', 'standby', 'failed', 'unsupported', 'releasing', 'released');
CREATE TYPE seat AS ENUM ('none', 'standby', 'next', 'seated', 'leaving');
CREATE TYPE removal_outcome AS ENUM ('pending', 'done', 'absent', 'unsupported', 'failed', 'dropped');
CREATE TYPE event_type AS ENUM (
    'rule.created', 'rule.updated', 'rule.lifted', 'rule.expired',
    'enforcement.changed', 'drift.repaired', 'kick.requested', 'kick.finished'
);

-- Every change to an app locks its row first, so events are numbered in the order they commit.
CREATE TABLE apps (
    id         integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name       text NOT NULL UNIQUE,
    last_event bigint NOT NULL DEFAULT 0,
    changed_at timestamptz NOT NULL DEFAULT '-infinity'
) WITH (fillfactor = 20);

CREATE TABLE events (
    app_id      integer NOT NULL,
    id          bigint NOT NULL,
    type        event_type NOT NULL,
    at          timestamptz NOT NULL,
    rule_number bigint,
    key_name    text,
    actor       text,
    data        json NOT NULL,
    PRIMARY KEY (app_id, id)
);
-- A rule's first event is found by its number, so it needs no entry here.
CREATE INDEX events_by_rule ON events (app_id, rule_number, id) WHERE rule_number <> id;
CREATE INDEX events_by_type ON events (app_id, type, id);

CREATE TABLE rules (
    app_id        integer NOT NULL,
    number        bigint NOT NULL, -- the ID of its rule.created event
    id            uuid NOT NULL UNIQUE,
    target        text COLLATE "C" NOT NULL, -- the next three as one key
    user_id       text COLLATE "C",
    room          text COLLATE "C",
    ip            text COLLATE "C",
    privileges    smallint NOT NULL CHECK (privileges BETWEEN 1 AND 7), -- 1 join, 2 audio, 4 video
    status        rule_status NOT NULL DEFAULT 'active', -- may trail expires_at by a moment
    created_at    timestamptz NOT NULL,
    expires_at    timestamptz,
    reason        text,
    actor         text COLLATE "C",
    metadata      json NOT NULL,
    ended_at      timestamptz,
    lifted_actor  text,
    lifted_reason text,
    PRIMARY KEY (app_id, number),
    CHECK ((status = 'active') = (ended_at IS NULL))
);
CREATE INDEX rules_in_force ON rules (app_id, target, privileges, expires_at) WHERE status = 'active';
CREATE INDEX rules_to_expire ON rules (app_id, expires_at) WHERE status = 'active' AND expires_at IS NOT NULL;
CREATE INDEX rules_ended ON rules (app_id, ended_at) WHERE ended_at IS NOT NULL;
CREATE INDEX rules_by_status ON rules (app_id, status, number);
CREATE INDEX rules_by_time ON rules (app_id, created_at);
CREATE INDEX rules_by_user ON rules (app_id, user_id, number) WHERE user_id IS NOT NULL;
CREATE INDEX rules_by_room ON rules (app_id, room, number) WHERE room IS NOT NULL;
CREATE INDEX rules_by_ip ON rules (app_id, ip, number) WHERE ip IS NOT NULL;
CREATE INDEX rules_by_actor ON rules (app_id, actor, number) WHERE actor IS NOT NULL;

CREATE TABLE idempotency_keys (
    app_id      integer NOT NULL,
    key         text COLLATE "C" NOT NULL,
    fingerprint bytea NOT NULL,
    result      json NOT NULL,
    created_at  timestamptz NOT NULL,
    PRIMARY KEY (app_id, key)
);
CREATE INDEX idempotency_keys_by_age ON idempotency_keys (created_at);

-- A provider is its account, not its name in the settings.
CREATE TABLE providers (
    id              integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    app_id          integer NOT NULL REFERENCES apps,
    account         text NOT NULL,
    settings        text NOT NULL, -- those that plans depend on: a change replans everything
    served_at       timestamptz NOT NULL, -- when a replica last had it in its settings
    retired         boolean NOT NULL DEFAULT false,
    backfill_after  bigint, -- active rules above this number have yet to be handed to it
    roll_call_from  bigint, -- standby rules from this number on have yet to be looked for in the rooms
    health          jsonb,
    reconcile_at    timestamptz NOT NULL,
    reconcile_fence bigint NOT NULL DEFAULT 0,
    reconcile_claimed_until timestamptz,
    reconciliation  jsonb, -- the last one
    UNIQUE (app_id, account)
) WITH (fillfactor = 20);

-- The last recorded state of each rule at each provider.
CREATE TABLE enforcements (
    provider_id integer NOT NULL,
    rule_number bigint NOT NULL,
    target      text COLLATE "C" NOT NULL,
    privileges  smallint NOT NULL, -- these two are the rule's, copied here for the index
    expires_at  timestamptz,
    state       enforcement_state NOT NULL DEFAULT 'pending',
    is_new      boolean NOT NULL DEFAULT true, -- it still counts toward the time to enforced
    PRIMARY KEY (provider_id, rule_number)
);
CREATE INDEX enforcements_open ON enforcements (provider_id, target, state, privileges, expires_at)
    WHERE state <> 'released';
CREATE INDEX enforcements_by_state ON enforcements (provider_id, state, rule_number);

-- How many enforcements are in each state but `released`, so that a scrape of the metrics does not
-- have to count them. Only the triggers below write it.
CREATE TABLE state_counts (
    provider_id integer NOT NULL,
    state       enforcement_state NOT NULL,
    count       bigint NOT NULL,
    PRIMARY KEY (provider_id, state)
) WITH (fillfactor = 20);

CREATE FUNCTION count_states() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP = 'UPDATE' THEN
        INSERT INTO state_counts AS kept
        SELECT provider_id, state, sum(change) FROM (
            SELECT provider_id, state, 1 AS change FROM touched UNION ALL SELECT provider_id, state, -1 FROM replaced
        ) changes
        WHERE state <> 'released' GROUP BY 1, 2 HAVING sum(change) <> 0 ORDER BY 1, 2
        ON CONFLICT (provider_id, state) DO UPDATE SET count = kept.count + excluded.count;
    ELSIF EXISTS (TABLE touched) THEN
        INSERT INTO state_counts AS kept
        SELECT provider_id, state, CASE TG_OP WHEN 'INSERT' THEN count(*) ELSE -count(*) END FROM touched
        WHERE state <> 'released' GROUP BY 1, 2 ORDER BY 1, 2
        ON CONFLICT (provider_id, state) DO UPDATE SET count = kept.count + excluded.count;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER count_inserted AFTER INSERT ON enforcements
    REFERENCING NEW TABLE AS touched FOR EACH STATEMENT EXECUTE FUNCTION count_states();
CREATE TRIGGER count_updated AFTER UPDATE ON enforcements
    REFERENCING NEW TABLE AS touched OLD TABLE AS replaced FOR EACH STATEMENT EXECUTE FUNCTION count_states();
CREATE TRIGGER count_deleted AFTER DELETE ON enforcements
    REFERENCING OLD TABLE AS touched FOR EACH STATEMENT EXECUTE FUNCTION count_states();

-- One subject (a target or a stream) at one provider: what is held there, and the work queue.
CREATE TABLE placements (
    provider_id       integer NOT NULL,
    subject           text COLLATE "C" NOT NULL,
    remote            jsonb,
    remote_changed_at timestamptz,
    lapses_at         timestamptz,
    pool              smallint,
    seat              seat NOT NULL DEFAULT 'none',
    places            integer NOT NULL DEFAULT 0,
    seen_at           timestamptz,
    urgent_at         timestamptz,
    batch_at          timestamptz,
    routine_at        timestamptz,
    probe_at          timestamptz,
    attempts          integer NOT NULL DEFAULT 0,
    failure           jsonb,
    fence             bigint NOT NULL DEFAULT 0, -- a write must name the value that it read
    claimed_until     timestamptz,
    stream_room       text COLLATE "C",
    stream_user       text COLLATE "C",
    vacant_since      timestamptz,
    PRIMARY KEY (provider_id, subject)
) WITH (fillfactor = 90, autovacuum_vacuum_scale_factor = 0.02);
CREATE INDEX placements_urgent ON placements (provider_id, urgent_at) WHERE urgent_at IS NOT NULL;
CREATE INDEX placements_batch ON placements (provider_id, batch_at) WHERE batch_at IS NOT NULL;
CREATE INDEX placements_routine ON placements (provider_id, routine_at) WHERE routine_at IS NOT NULL;
CREATE INDEX placements_probe ON placements (provider_id, probe_at) WHERE probe_at IS NOT NULL;
CREATE INDEX placements_retrying ON placements (provider_id) WHERE attempts > 0;
CREATE INDEX placements_lapsing ON placements (provider_id, lapses_at) WHERE lapses_at IS NOT NULL;
CREATE INDEX placements_holding ON placements (provider_id) WHERE remote IS NOT NULL;
CREATE INDEX placements_emptied ON placements (provider_id, remote_changed_at)
    WHERE remote IS NULL AND remote_changed_at IS NOT NULL;
CREATE INDEX placements_by_seat ON placements (provider_id, pool, seat, seen_at NULLS FIRST) WHERE seat <> 'none';
CREATE INDEX placements_streams_by_room ON placements (provider_id, stream_room) WHERE stream_room IS NOT NULL;
CREATE INDEX placements_streams_by_user ON placements (provider_id, stream_user) WHERE stream_user IS NOT NULL;
CREATE INDEX placements_vacant ON placements (vacant_since) WHERE vacant_since IS NOT NULL;

CREATE TABLE pools (
    provider_id   integer NOT NULL REFERENCES providers,
    pool          smallint NOT NULL,
    used          integer NOT NULL DEFAULT 0,
    foreign_rules integer NOT NULL DEFAULT 0,
    learned_limit integer,
    learned_at    timestamptz,
    keeps_spare   boolean NOT NULL DEFAULT false,
    PRIMARY KEY (provider_id, pool)
) WITH (fillfactor = 20);

-- Rules in the last listing that bangate did not make.
CREATE TABLE foreign_rules (
    provider_id integer NOT NULL REFERENCES providers,
    id          text COLLATE "C" NOT NULL,
    remote_id   text,
    target      jsonb NOT NULL,
    privileges  smallint NOT NULL,
    expires_at  timestamptz NOT NULL,
    PRIMARY KEY (provider_id, id)
);

-- The next free moment of each rate limit. It is worthless after a few seconds, and a call should
-- not wait for the disk to get its turn.
CREATE UNLOGGED TABLE budgets (
    key     text COLLATE "C" PRIMARY KEY,
    next_at timestamptz NOT NULL
) WITH (fillfactor = 20);

CREATE TABLE kicks (
    id         uuid PRIMARY KEY,
    app_id     integer NOT NULL REFERENCES apps,
    target     text NOT NULL,
    actor      text,
    reason     text,
    created_at timestamptz NOT NULL
);
CREATE INDEX kicks_by_age ON kicks (created_at);

-- Taking people out of rooms and stopping their streams: for a kick, or else for the target's bans.
CREATE TABLE removals (
    id            bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    provider_id   integer NOT NULL,
    kick_id       uuid REFERENCES kicks ON DELETE CASCADE,
    target        text COLLATE "C" NOT NULL,
    requested_at  timestamptz NOT NULL,
    due_at        timestamptz,
    claimed_until timestamptz,
    attempts      integer NOT NULL DEFAULT 0,
    outcome       removal_outcome NOT NULL DEFAULT 'pending',
    detail        text,
    UNIQUE (kick_id, provider_id)
);
CREATE UNIQUE INDEX removals_for_bans ON removals (provider_id, target) WHERE kick_id IS NULL;
CREATE INDEX removals_due ON removals (provider_id, (kick_id IS NULL), due_at) WHERE due_at IS NOT NULL;

-- Who is in which room (stream = '') and with which streams, as callbacks tell it.
CREATE TABLE presence (
    provider_id integer NOT NULL,
    room        text COLLATE "C" NOT NULL,
    user_id     text COLLATE "C" NOT NULL,
    stream      text COLLATE "C" NOT NULL,
    position    bigint NOT NULL, -- the provider's order of this user's or stream's events
    present     boolean NOT NULL,
    updated_at  timestamptz NOT NULL,
    PRIMARY KEY (provider_id, room, user_id, stream)
);
CREATE INDEX presence_by_user ON presence (provider_id, user_id) WHERE present;
CREATE INDEX presence_by_age ON presence (updated_at);

-- When a room's streams were last listed. One listing serves every ban made before it.
CREATE TABLE stream_listings (
    provider_id integer NOT NULL,
    room        text COLLATE "C" NOT NULL,
    listed_at   timestamptz NOT NULL,
    PRIMARY KEY (provider_id, room)
);
