-- An endpoint is its name in the settings, so its URL and secret can change without losing events.
CREATE TABLE webhooks (
    id            integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    app_id        integer NOT NULL REFERENCES apps,
    name          text COLLATE "C" NOT NULL,
    tag           uuid NOT NULL DEFAULT gen_random_uuid(), -- makes its message IDs unique anywhere
    types         event_type[], -- null is every type
    served_at     timestamptz NOT NULL DEFAULT now(), -- when a replica last had it in its settings
    queued_to     bigint NOT NULL, -- the last event that was looked at
    fence         bigint NOT NULL DEFAULT 0, -- a round's result must name the value of its claim
    claimed_until timestamptz,
    paused_until  timestamptz,
    failed_rounds integer NOT NULL DEFAULT 0, -- in a row
    failing_since timestamptz,
    last_error    text,
    last_error_at timestamptz,
    delivered_at  timestamptz,
    dropped       bigint NOT NULL DEFAULT 0,
    UNIQUE (app_id, name)
) WITH (fillfactor = 20);

-- What an endpoint has yet to accept. Each row is a copy of its event, which pruning may remove.
CREATE TABLE deliveries (
    webhook_id integer NOT NULL,
    event_id   bigint NOT NULL,
    type       event_type NOT NULL,
    at         timestamptz NOT NULL,
    key_name   text,
    actor      text,
    data       json NOT NULL,
    attempts   integer NOT NULL DEFAULT 0,
    due_at     timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (webhook_id, event_id)
) WITH (autovacuum_vacuum_scale_factor = 0.02);
CREATE INDEX deliveries_due ON deliveries (webhook_id, due_at);
CREATE INDEX deliveries_in_turn ON deliveries (webhook_id, attempts, event_id);
