//! What the tests know of the engine's tables, for the little that neither the API nor a simulator
//! can show or bring about. Each is for [`Database::count`](super::Database::count), unless it is a
//! whole statement.

/// Work of any kind that is due, under way or waiting for a retry. A provider's `backlog` leaves
/// out removals and probes.
pub const OPEN_WORK: &str = "jobs WHERE kind NOT IN ('reconciliation', 'webhook', 'sweep')
    AND (due_at <= now() OR fence IS NOT NULL OR kind IN ('room', 'recheck', 'expansion') AND due_at IS NOT NULL
         OR kind = 'subject' AND attempts > 0)";

pub const OPEN_RECONCILIATIONS: &str =
    "jobs WHERE kind = 'reconciliation' AND (urgent_at IS NOT NULL OR fence IS NOT NULL)";

pub const ROOMS_PUT_OFF: &str =
    "(SELECT DISTINCT room FROM removals WHERE detail IS NOT NULL) rooms";

/// Presence sweeps that are running, or will.
pub const SWEEPS: &str = "jobs WHERE kind = 'sweep' AND due_at IS NOT NULL";

pub const TARGETS_WITH_A_JOB: &str = "jobs WHERE kind = 'subject'";

/// The events of one commit share a nonce.
pub const COMMITS_WITH_EVENTS: &str = "(SELECT DISTINCT nonce FROM events) commits";

/// The rules' own states trail this while the provider is down.
pub const TARGETS_NOT_ON_STANDBY: &str = "placements WHERE slot <> 'standby'";

pub const TARGETS_OF_REMOVED_PROVIDERS: &str =
    "placements JOIN providers ON id = provider_id AND retired";

/// The tables that keep naming the target of an ended rule until the `retention` is over.
pub const HISTORY: [&str; 2] = ["events", "rules"];

/// As if the gateway had stopped before it looked for the users of its standby rules in the rooms.
pub const RESTART_RECHECK: &str =
    "UPDATE jobs SET cursor = 0, batch_at = now() WHERE kind = 'recheck'";

/// As if each banned user had entered the lobby while their rule was being committed.
pub const ARRIVE_UNSEEN: &str = "INSERT INTO presence
    SELECT providers.id, 'lobby', user_id, '', 0, true, now() FROM providers, rules";

/// Backfills that start from now on wait, as they do behind a million other rules.
pub const HOLD_BACKFILLS: &str = "CREATE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN NEW.claimed_until = now() + interval ''1 hour''; RETURN NEW; END';
    CREATE TRIGGER hold BEFORE INSERT OR UPDATE ON jobs FOR EACH ROW WHEN (NEW.kind = 'backfill') EXECUTE FUNCTION hold()";
pub const STOP_HOLDING_BACKFILLS: &str = "DROP TRIGGER hold ON jobs";
/// For one that is waiting already, once no more are held.
pub const START_HELD_BACKFILL: &str =
    "UPDATE jobs SET claimed_until = NULL WHERE kind = 'backfill'";

/// Those that have rules left to go through.
pub const BACKFILLS: &str = "jobs WHERE kind = 'backfill' AND due_at IS NOT NULL";

/// Whoever asks to remove a user at ZEGO waits for this transaction, which inserts the limit's row first.
pub const HOLD_REMOVAL_PERMITS: &str =
    "BEGIN; INSERT INTO budgets VALUES ('zego:12345:KickoutUser', now())";

/// What another replica's claim does.
pub const TAKE_OVER_RECONCILIATION: &str =
    "UPDATE jobs SET fence = fence # 1 WHERE kind = 'reconciliation'";

/// What a request leaves of a reconciliation that was due already. Returns the request's time.
pub const ASK_FOR_A_DUE_RECONCILIATION: &str = "UPDATE jobs
    SET urgent_at = now() - interval '1 minute', claimed_until = NULL
    WHERE kind = 'reconciliation' RETURNING clock_timestamp()";

pub const BLOCKED_CLAIMS: &str = "pg_stat_activity
    WHERE datname = current_database() AND wait_event_type = 'Lock' AND query LIKE '-- Claims%'";

pub const BLOCKED_WEBHOOK_STATUS_READS: &str = "pg_stat_activity
    WHERE datname = current_database() AND wait_event_type = 'Lock' AND query LIKE '%oldest_pending_at%'";

/// Those that a claim would not skip.
pub const UNLOCKED_RECONCILIATIONS: &str =
    "(SELECT FROM jobs WHERE kind = 'reconciliation' FOR UPDATE SKIP LOCKED) job";

/// A lock on this table stops a step after it has locked the jobs whose claims it ends.
pub const READ_AFTER_THE_FENCE: &str = "pools";

/// No input can store this time. Sums with it overflow, which stands in for any bug.
pub const CORRUPT_A_LEASE: &str = r#"SELECT FROM apps FOR UPDATE;
    INSERT INTO jobs (kind, owner_id, key, urgent_at) SELECT 'subject', provider_id, subject, now() FROM placements
    ON CONFLICT (kind, owner_id, key) DO UPDATE SET urgent_at = now();
    UPDATE placements SET remote = jsonb_set(remote, '{rules,0,until}', '"-262143-01-01T00:00:00Z"')"#;

pub const LEAVE_ONE_DELIVERY_ATTEMPT: &str = "UPDATE deliveries SET attempts = 81";
