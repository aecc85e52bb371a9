//! What a listing of a room's participants has shown, cut down to what one step takes.

use std::collections::BTreeSet;

use super::participant::covers;
use super::removal::RemovalId;
use super::task::RoomTask;
use crate::plan::joins::IdInRoom;
use crate::provider::Participant;

/// The result of listing a room for a task.
#[derive(Clone, Debug, Default)]
pub(crate) struct Inspection {
    /// The first of those about whom something has to be done.
    pub due: Vec<SeenParticipant>,
    /// The task's removals that cover anyone who is there.
    pub found: BTreeSet<RemovalId>,
    /// Those of them that cover someone who is left for the next inspection.
    pub cut_short: BTreeSet<RemovalId>,
}

/// A participant who is due for a call, or whom a rule has yet to reach.
#[derive(Clone, Debug)]
pub(crate) struct SeenParticipant {
    pub participant: Participant,
    /// Each of their IDs with a rule that covers its join, and does not have it as a subject yet.
    pub unreached: Vec<(IdInRoom, i64)>,
}

impl Inspection {
    /// Takes the first `limit` of those who are `due`, among `all` who are there.
    ///
    /// Those who publish go first. But calls on some may keep failing, so removals with fewer failures
    /// go before the others, and each failure moves on to the next page.
    pub fn new(
        task: &RoomTask,
        all: &[Participant],
        mut due: Vec<SeenParticipant>,
        limit: usize,
    ) -> Self {
        due.sort_by_key(|it| it.participant.tracks.is_empty());
        let failures = task.serves.iter().map(|it| it.attempts as usize).min().unwrap_or(0);
        let passed = (failures * limit).checked_rem(due.len()).unwrap_or(0);
        due.rotate_left(passed);
        due.sort_by_cached_key(|seen| {
            let covering = task.serves.iter().filter(|it| covers(&it.id.target, &seen.participant));
            covering.map(|it| it.attempts).min().unwrap_or(u32::MAX)
        });
        let rest = due.split_off(due.len().min(limit));
        let ids = || task.serves.iter().map(|served| served.id.clone());
        Self {
            due,
            found: ids().filter(|id| all.iter().any(|it| covers(&id.target, it))).collect(),
            cut_short: ids()
                .filter(|id| rest.iter().any(|it| covers(&id.target, &it.participant)))
                .collect(),
        }
    }
}
