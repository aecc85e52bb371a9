-- Keys, owners and versions, and the indexes that search needs.

ALTER TYPE event_type ADD VALUE 'key.suspended';
ALTER TYPE event_type ADD VALUE 'key.resumed';

ALTER TABLE rules
    ADD COLUMN key_name text COLLATE "C",
    ADD COLUMN owner text COLLATE "C",
    ADD COLUMN reference text COLLATE "C",
    ADD COLUMN version integer NOT NULL DEFAULT 1;

-- Each rule gets the key of its first event. A change of type writes the table anew and then builds
-- its indexes, which is several times quicker than an update of every row, and leaves no dead ones.
CREATE FUNCTION pg_temp.maker(app integer, number bigint) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT key_name FROM events WHERE app_id = app AND id = number
$$;
ALTER TABLE rules ALTER COLUMN key_name TYPE text COLLATE "C" USING pg_temp.maker(app_id, number);

CREATE INDEX rules_by_key ON rules (app_id, key_name, number);
CREATE INDEX rules_by_owner ON rules (app_id, owner, number) WHERE owner IS NOT NULL;
CREATE INDEX rules_by_reference ON rules (app_id, reference, number) WHERE reference IS NOT NULL;
CREATE INDEX rules_by_address ON rules (app_id, (ip::inet)) WHERE ip IS NOT NULL;
ANALYZE rules;

CREATE INDEX events_by_key ON events (app_id, key_name, id) WHERE key_name IS NOT NULL;
CREATE INDEX events_by_actor ON events (app_id, actor, id) WHERE actor IS NOT NULL;
-- The other events about a user or a room are found through its rules.
CREATE INDEX kick_events_by_user ON events (app_id, (data -> 'target' ->> 'user'), id)
    WHERE type IN ('kick.requested', 'kick.finished');
CREATE INDEX kick_events_by_room ON events (app_id, (data -> 'target' ->> 'room'), id)
    WHERE type IN ('kick.requested', 'kick.finished');

-- The ID at which an app's events pass a moment, found by halving. Times rise with the IDs only to
-- within the app's clock_setback, which the caller allows for.
CREATE FUNCTION first_event_from(app integer, moment timestamptz) RETURNS bigint LANGUAGE plpgsql STABLE AS $$
DECLARE
    low bigint := 0;
    high bigint := (SELECT last_event + 1 FROM apps WHERE id = app);
    middle bigint;
BEGIN
    WHILE low < high LOOP
        middle := (low + high) / 2;
        IF (SELECT at < moment FROM events WHERE app_id = app AND id >= middle ORDER BY id LIMIT 1) THEN
            low := middle + 1;
        ELSE
            high := middle;
        END IF;
    END LOOP;
    RETURN low;
END $$;

-- An event's data without a user as its owner or among those whom it spares. Null if it names them as neither.
CREATE FUNCTION without_user(data json, name text) RETURNS json LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    kept jsonb := data;
BEGIN
    IF kept ->> 'owner' = name THEN
        kept := kept - 'owner';
    END IF;
    IF kept -> 'except' ? name THEN
        kept := jsonb_set(kept, '{except}', (kept -> 'except') - name);
    END IF;
    IF kept #> '{previous, except}' ? name THEN
        kept := jsonb_set(kept, '{previous, except}', (kept #> '{previous, except}') - name);
    END IF;
    RETURN nullif(kept, data::jsonb);
END $$;

-- When each secret was last used. Every replica writes it now and then, without the app's lock.
CREATE TABLE key_uses (
    app_id     integer NOT NULL,
    name       text COLLATE "C" NOT NULL,
    secret_tag smallint NOT NULL, -- tells a key's few secrets apart, and is too short to find one by
    used_at    timestamptz NOT NULL,
    PRIMARY KEY (app_id, name, secret_tag)
) WITH (fillfactor = 20);

-- `keys` says, by name, which are suspended and how much of its quota each has used.
-- The release before stops at its start, with the constraint's name as its error.
UPDATE apps SET schema_version = 10;
ALTER TABLE apps ADD COLUMN keys jsonb NOT NULL DEFAULT '{}',
    DROP CONSTRAINT this_database_needs_a_newer_bangate,
    ADD CONSTRAINT this_database_needs_a_newer_bangate CHECK (schema_version >= 10);
