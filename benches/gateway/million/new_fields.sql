-- Gives every rule the same message. A new column's default does that without writing a row.
ALTER TABLE rules DROP message,
    ADD message text DEFAULT 'You have been banned for breaking the community rules. You can appeal at https://example.com/appeal';
ALTER TABLE rules ALTER message DROP DEFAULT;

-- Gives one rule in ten a label and a reference: 10,000 on a user in the rooms of one host, 40,000 on
-- a user in those of 4,000 other hosts, and 50,000 on a device.
CREATE TEMPORARY TABLE labeled AS
SELECT 30 * n + 1 AS its_number, CASE WHEN n % 10 = 0 THEN 'star' WHEN n % 2 = 0 THEN 'h' || n / 2 % 5000 END AS host,
       'device:d' || n / 2 AS device, 'T-' || n AS ticket
FROM generate_series(0, 1000000 / 10 - 1) n;
ANALYZE labeled;

UPDATE rules
SET first_parts = coalesce(target || E'\x1ehost:' || host, E'\x1e' || device),
    target = 'l' || coalesce(target || E'\x1ehost:' || host, E'\x1e' || device),
    labels = ARRAY[coalesce('host:' || host, device)],
    user_id = CASE WHEN host IS NOT NULL THEN user_id END, owner = host, reference = ticket
FROM labeled WHERE number = its_number;

-- A rule with labels has no subject until it covers a join.
WITH gone AS (DELETE FROM subjects USING labeled WHERE rule_number = its_number RETURNING provider_id, subject)
DELETE FROM placements USING gone WHERE (placements.provider_id, placements.subject) = (gone.provider_id, gone.subject);
UPDATE enforcements SET (state, tally, needs_sweep) = ('enforced', '[]', false) FROM labeled WHERE rule_number = its_number;
