-- Made by a call that replaces its earlier self on the same target, as ZEGO's SetForbidUserRule does.
ALTER TABLE rules ADD COLUMN is_replaceable boolean NOT NULL DEFAULT false;
CREATE INDEX rules_replaceable ON rules (app_id, target) WHERE is_replaceable AND status = 'active';

-- The request that each signature was first seen with. Both are digests.
CREATE TABLE signatures (
    digest  bytea PRIMARY KEY,
    request bytea NOT NULL,
    seen_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX signatures_by_age ON signatures (seen_at);
