-- A failover or a restore can lose the last events, and their IDs are then used again. The nonce, a
-- random number drawn for each commit, tells such events apart. Events from before it have none.
ALTER TABLE events ADD COLUMN nonce bigint;
ALTER TABLE deliveries ADD COLUMN nonce bigint;
-- That of the last event, so that watching all apps for changes reads this table alone.
ALTER TABLE apps ADD COLUMN last_nonce bigint;

-- The furthest that the time of a change has ever been behind that of an earlier one, as it is after
-- a failover to a server with a slow clock. Rule numbers rise with time only to within this much.
ALTER TABLE apps ADD COLUMN clock_setback interval NOT NULL DEFAULT '0';
