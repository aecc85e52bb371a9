//! What the tests know of the engine's tables, for the little that neither the API nor a simulator
//! can show or bring about. Each is for [`Database::count`](super::Database::count), unless it is a
//! whole statement.

/// Work of any kind that is due, under way or waiting for a retry. A provider's `backlog` leaves
/// out removals and probes.
pub const OPEN_WORK: &str = "(
    SELECT FROM removals WHERE due_at IS NOT NULL UNION ALL
    SELECT FROM providers WHERE roll_call_from IS NOT NULL UNION ALL
    SELECT FROM placements
    WHERE least(urgent_at, batch_at, routine_at, probe_at) <= now() OR attempts > 0 OR claimed_until IS NOT NULL
) work";

pub const POSTPONED_REMOVALS: &str = "removals WHERE due_at IS NOT NULL AND attempts > 1";

/// A claim sets the fence from the clock.
pub const TARGETS_EVER_CLAIMED: &str = "placements WHERE fence > 1000";

/// The rules' own states trail this while the provider is down.
pub const TARGETS_NOT_ON_STANDBY: &str = "placements WHERE seat <> 'standby'";

pub const TARGETS_OF_REMOVED_PROVIDERS: &str =
    "placements JOIN providers ON id = provider_id AND retired";

/// The tables that keep naming the target of an ended rule until the `retention` is over.
pub const HISTORY: [&str; 3] = ["enforcements", "events", "rules"];

/// As if the gateway had stopped before it looked for the users of its standby rules in the rooms.
pub const RESTART_PRESENCE_SWEEP: &str = "UPDATE providers SET roll_call_from = 0";

/// What another replica's claim does.
pub const TAKE_OVER_RECONCILIATION: &str =
    "UPDATE providers SET reconcile_fence = reconcile_fence + 1";

/// No input can store this time. Sums with it overflow, which stands in for any bug.
pub const CORRUPT_A_LEASE: &str = r#"UPDATE placements SET urgent_at = now(),
    remote = jsonb_set(remote, '{held,0,until}', '"-262143-01-01T00:00:00Z"')"#;

/// A finished check of the streams in the room `kept 3`, and one two hours ago in `gone 3`.
pub const ADD_STREAM_AUDITS: &str = "INSERT INTO removals (provider_id, target, requested_at)
    VALUES (1, '?kept 3', now()), (1, '?gone 3', now() - interval '2h')";

pub const LEAVE_ONE_DELIVERY_ATTEMPT: &str = "UPDATE deliveries SET attempts = 81";
