-- What was taken from someone's permission in a room, at a provider that mutes by narrowing it.
-- The narrowed permission lives on in tokens, so a row stays until none of those can be live.
CREATE TABLE restrictions (
    provider_id integer NOT NULL,
    room        text COLLATE "C" NOT NULL,
    id          text COLLATE "C" NOT NULL, -- the provider's ID for the connection
    owners      text[] NOT NULL, -- for a second connection, the IDs of those who may have opened it
    granted     smallint NOT NULL, -- these two are sets of sources, as bits
    misused     smallint NOT NULL,
    expires_at  timestamptz NOT NULL,
    PRIMARY KEY (provider_id, room, id)
);
CREATE INDEX restrictions_by_end ON restrictions (expires_at);
