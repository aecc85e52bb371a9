//! The active rules in memory, for checks.
//!
//! It follows the app's events, which are numbered without gaps in commit order. So it knows
//! exactly how far it has come, and a lost notification costs time but never a change.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use indexmap::IndexMap;
use indexmap::map::Entry;
use parking_lot::RwLock;
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::rule::{Privilege, Privileges, Target};
use crate::store::{self, Committed, RuleBrief, Store};
use crate::time::Timestamp;

const PAGE: i64 = 10_000;
/// Checks promise to show other replicas' changes within this long, or to say that they are stale.
const FRESH_FOR: Duration = Duration::from_secs(1);
/// How long one query may take before its connection is taken for dead. A whole load has no limit.
const STALL: Duration = Duration::from_secs(15);

#[derive(Default)]
pub(crate) struct Index {
    /// `None` until the first load.
    state: RwLock<Option<Loaded>>,
    catching_up: tokio::sync::Mutex<()>,
}

struct Loaded {
    /// By target key. Dense, so that a million targets take about 100 MB.
    targets: IndexMap<Box<str>, Bans>,
    last_event: i64,
    current_at: Instant,
}

impl Loaded {
    fn is_stale(&self) -> bool {
        self.current_at.elapsed() > FRESH_FOR
    }
}

enum Bans {
    One {
        id: Uuid,
        expires_ms: i64,
        privileges: Privileges,
    },
    #[expect(clippy::box_collection, reason = "it keeps the common variant small")]
    Many(Box<BTreeMap<Uuid, (i64, Privileges)>>),
}

/// What someone may do.
#[derive(Serialize, ToSchema)]
pub(crate) struct Verdict {
    allowed: Allowed,
    /// The active rules that match.
    rules: Vec<Match>,
    /// True while this replica cannot follow the database, and answers from what it last knew.
    stale: bool,
}

#[derive(Serialize, ToSchema)]
struct Allowed {
    join: bool,
    publish_audio: bool,
    publish_video: bool,
}

#[derive(Serialize, ToSchema)]
struct Match {
    id: Uuid,
    #[schema(value_type = Vec<Privilege>)]
    privileges: Privileges,
    #[schema(value_type = Option<String>, format = DateTime, required)]
    expires_at: Option<Timestamp>,
}

impl Index {
    pub fn is_loaded(&self) -> bool {
        self.state.read().is_some()
    }

    /// Whether checks may be missing changes that are more than a second old.
    pub fn is_stale(&self) -> bool {
        self.state.read().as_ref().is_none_or(Loaded::is_stale)
    }

    /// Matches every target that the parts cover. `None` until the first load.
    pub fn check(
        &self,
        user: Option<&str>,
        room: Option<&str>,
        ip: Option<IpAddr>,
        now: Timestamp,
    ) -> Option<Verdict> {
        let state = self.state.read();
        let state = state.as_ref()?;
        let (mut rules, now_ms) = (Vec::new(), now.timestamp_millis());
        let mut add = |id: Uuid, expires_ms: i64, privileges| {
            if expires_ms > now_ms {
                rules.push(Match {
                    id,
                    privileges,
                    expires_at: Timestamp::from_timestamp_millis(expires_ms),
                });
            }
        };
        Target::each_key_covered(user, room, ip, |key| match state.targets.get(key) {
            Some(&Bans::One { id, expires_ms, privileges }) => add(id, expires_ms, privileges),
            Some(Bans::Many(bans)) => {
                bans.iter().for_each(|(&id, &(expires_ms, denied))| add(id, expires_ms, denied))
            }
            None => {}
        });
        let denied: Privileges = rules.iter().map(|rule| rule.privileges).collect();
        let may = |privilege: Privilege| !denied.overlaps(Privileges::JOIN | privilege.into());
        let allowed = Allowed {
            join: may(Privilege::Join),
            publish_audio: may(Privilege::PublishAudio),
            publish_video: may(Privilege::PublishVideo),
        };
        Some(Verdict { allowed, rules, stale: state.is_stale() })
    }

    /// Takes in changes that follow on directly from what it has. False if they do not.
    pub fn apply(&self, changes: Committed) -> bool {
        let mut state = self.state.write();
        let Some(state) = state.as_mut().filter(|state| state.last_event == changes.from) else {
            return false;
        };
        changes.rules.into_iter().for_each(|rule| put(&mut state.targets, rule));
        state.last_event = changes.to;
        true
    }

    /// Takes in that `last_event` was the app's last at `read_at`.
    pub async fn follow(
        &self,
        store: &Store,
        app_id: i32,
        last_event: i64,
        read_at: Instant,
    ) -> store::Result<()> {
        let must_load = match self.position() {
            None => true,
            // Our own commit may have overtaken the reading. If not, a backup has been restored.
            Some(position) if position > last_event => {
                unless_stalled(store.last_event(app_id)).await? < position
            }
            Some(_) => !self.catch_up(store, app_id, last_event).await?,
        };
        if must_load {
            self.load(store, app_id).await?;
        } else if let Some(state) = self.state.write().as_mut() {
            state.current_at = state.current_at.max(read_at);
        }
        Ok(())
    }

    /// Applies the events up to `last_event`. False if only a full load can get there.
    pub async fn catch_up(
        &self,
        store: &Store,
        app_id: i32,
        last_event: i64,
    ) -> store::Result<bool> {
        let _alone = self.catching_up.lock().await;
        loop {
            let Some(position) = self.position() else { return Ok(false) };
            if position >= last_event {
                return Ok(true);
            }
            match unless_stalled(store.changes_after(app_id, position, PAGE)).await? {
                Some(changes) if changes.from == position => self.apply(changes),
                _ => return Ok(false),
            };
        }
    }

    fn position(&self) -> Option<i64> {
        self.state.read().as_ref().map(|state| state.last_event)
    }

    async fn load(&self, store: &Store, app_id: i32) -> store::Result<()> {
        // Whatever changes during the load has an event after this one, and is applied again.
        let mut last_event = unless_stalled(store.last_event(app_id)).await?;
        let (mut targets, mut after) = (IndexMap::new(), 0);
        loop {
            let (page, last) = unless_stalled(store.active_briefs(app_id, after, PAGE)).await?;
            if page.is_empty() {
                break;
            }
            page.into_iter().for_each(|rule| put(&mut targets, rule));
            after = last;
        }
        let _alone = self.catching_up.lock().await;
        let mut current_at = Instant::now();
        while let Some(changes) =
            unless_stalled(store.changes_after(app_id, last_event, PAGE)).await?
        {
            let is_last = changes.to - changes.from < PAGE;
            changes.rules.into_iter().for_each(|rule| put(&mut targets, rule));
            last_event = changes.to;
            if is_last {
                break;
            }
            current_at = Instant::now();
        }
        *self.state.write() = Some(Loaded { targets, last_event, current_at });
        Ok(())
    }
}

async fn unless_stalled<T>(query: impl Future<Output = store::Result<T>>) -> store::Result<T> {
    tokio::time::timeout(STALL, query).await.unwrap_or(Err(store::Error::PoolTimedOut))
}

/// Makes the index hold the rule as it is now, or not at all if it has ended.
fn put(targets: &mut IndexMap<Box<str>, Bans>, rule: RuleBrief) {
    let RuleBrief { id, privileges, is_active, .. } = rule;
    let expires_ms = rule.end.time().map_or(i64::MAX, |at| at.timestamp_millis());
    let mut entry = match targets.entry(rule.target_key.into()) {
        Entry::Occupied(entry) => entry,
        Entry::Vacant(entry) => {
            if is_active {
                entry.insert(Bans::One { id, expires_ms, privileges });
            }
            return;
        }
    };
    let mut bans =
        match std::mem::replace(entry.get_mut(), Bans::One { id, expires_ms, privileges }) {
            Bans::One { id, expires_ms, privileges } => {
                Box::new([(id, (expires_ms, privileges))].into())
            }
            Bans::Many(bans) => bans,
        };
    if is_active {
        bans.insert(id, (expires_ms, privileges));
    } else {
        bans.remove(&id);
    }
    match bans.first_key_value() {
        None => drop(entry.swap_remove()),
        Some((&id, &(expires_ms, privileges))) if bans.len() == 1 => {
            *entry.get_mut() = Bans::One { id, expires_ms, privileges }
        }
        Some(_) => *entry.get_mut() = Bans::Many(bans),
    }
}
