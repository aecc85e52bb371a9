//! An app with one provider, whose whole state is one snapshot. So steps follow each other with no store.

use std::collections::BTreeMap;

use uuid::Uuid;

use crate::config::Config;
use crate::plan::command::{self, Command};
use crate::plan::room::{Room, RoomResult, RoomTask, RoomTurn};
use crate::plan::*;
use crate::provider::{ProviderConfig, Subject};
use crate::rule::{Draft, Privileges, Requester, State, Target, Term};
use crate::time::{Timestamp, seconds};

pub const AGORA: &str = "kind = 'agora', app_id = 'a', customer_id = 'b', customer_secret = 'c'";
pub const ZEGO: &str = "kind = 'zego', app_id = 1, server_secret = 's'";
pub const LIVEKIT: &str =
    "kind = 'livekit', endpoints = ['http://127.0.0.1:1'], api_key = 'k', api_secret = 's'";
pub const PROVIDER_ID: i32 = 1;
const FENCE: i64 = 7;

pub struct Stage {
    pub snapshot: Snapshot,
    providers: BTreeMap<i32, ProviderConfig>,
    /// How many calls on rules each step may start.
    pub permits: usize,
}

impl Stage {
    pub fn new(provider: &str) -> Self {
        let settings = format!("[apps.a.providers]\np = {{ {provider} }}");
        let provider = Config::from_toml(&settings).unwrap().apps.remove(0).providers.remove(0);
        let mut snapshot = Snapshot::default();
        snapshot.now = Timestamp::from_timestamp(1_800_000_000, 0).unwrap();
        snapshot.settings.insert(PROVIDER_ID, provider.planning_settings());
        Self { snapshot, providers: [(PROVIDER_ID, provider)].into(), permits: 0 }
    }

    /// Stores a join that is newer than all before it.
    pub fn join(&mut self, user: &str, room: &str, id: &str) {
        self.snapshot.now += seconds(1);
        let (in_room, token_expires_at) =
            (IdInRoom::new(PROVIDER_ID, room, id), self.snapshot.now + seconds(3600));
        let join = StoredJoin { user: user.into(), ip: None, is_given: true, token_expires_at };
        self.snapshot.holders.entry(in_room.clone()).or_default().joins.push(join);
        let covered = self.snapshot.joins.entry(Target::User(user.into())).or_default();
        covered.insert(0, CoveredJoin { id: in_room, token_expires_at });
        self.show(SignKind::Join, room, id);
    }

    pub fn show(&mut self, kind: SignKind, room: &str, id: &str) {
        let sign = Sign { kind, at: self.snapshot.now, room: room.into() };
        for target in [Target::in_room(room, id), Target::User(id.into())] {
            self.load(target).signs.push(sign.clone());
        }
    }

    fn load(&mut self, target: Target) -> &mut Whereabouts {
        let Snapshot { placements, whereabouts, rooms, .. } = &mut self.snapshot;
        rooms.entry((PROVIDER_ID, target.room().unwrap_or_default().into())).or_default();
        let id = (PROVIDER_ID, Subject::Target(target));
        placements.entry(id.clone()).or_insert_with(|| Placement::new(id.1.clone()));
        whereabouts.entry(id).or_default()
    }

    pub fn step(&mut self, change: impl Into<Change>) -> Output {
        self.snapshot.now += seconds(1);
        let input = Input {
            app_id: 1,
            providers: &self.providers,
            join_ttl: seconds(3600),
            permits: [(PROVIDER_ID, LanePermits { urgent: 0, any: self.permits })].into(),
            fence: FENCE,
            new_id: Uuid::now_v7,
        };
        let output = step(&mut self.snapshot, vec![change.into()], input);
        self.snapshot.last_event += output.writes.events.len() as i64;
        for (id, write) in &output.writes.jobs {
            if let JobWrite::Replace(job) = write {
                self.snapshot.jobs.insert(id.clone(), job.clone());
            }
        }
        output
    }

    fn request(&mut self, key_name: &str, command: impl Into<Command>) -> Output {
        let key = Requester { name: key_name.into(), ..Requester::default() }.into();
        self.step(Request { command: command.into(), key, idempotency: None })
    }

    /// The first rule that is made has the number 1.
    pub fn ban(&mut self, target: Target, privileges: Privileges) -> Output {
        self.load(target.clone());
        let draft = Draft::new(target, privileges, Term::Permanent);
        self.request("mod", command::Create { drafts: vec![Some(draft)], urgency: Urgency::Urgent })
    }

    pub fn lift(&mut self, number: i64) -> Output {
        let (precondition, by) = Default::default();
        self.request("mod", command::Lift { number, precondition, by })
    }

    pub fn kick(&mut self, key_name: &str, room: &str, user: &str) {
        self.kick_with(None, key_name, room, user);
    }

    pub fn kick_with(&mut self, message: Option<&str>, key_name: &str, room: &str, user: &str) {
        let (target, (ids, by)) = (Target::in_room(room, user), Default::default());
        self.load(target.clone());
        self.request(key_name, command::Kick { target, ids, message: message.map(Into::into), by });
    }

    pub fn claim(&mut self, job: JobId) -> Claim {
        self.snapshot.jobs.insert(job.clone(), Job { fence: Some(FENCE), ..Job::default() });
        Claim {
            job,
            fence: FENCE,
            claimed_at: self.snapshot.now,
            schedule: Schedule::default(),
            key_name: String::new(),
            attempts: 1,
            cursor: None,
            expansion: None,
            is_taken_over: false,
        }
    }

    /// Hands in a room's results, and returns its next tasks.
    pub fn turn(&mut self, room: &str, results: Vec<(RoomTask, RoomResult)>) -> Vec<RoomTask> {
        let claim = self.claim(JobId::room((PROVIDER_ID, room.into())));
        let turn = RoomTurn { claim, results, under_way: Vec::new(), capacity: 50 };
        self.step(Change::Room(turn.into())).room_tasks.into_values().flatten().collect()
    }

    pub fn room<'a>(&'a self, name: &'a str) -> Room<'a> {
        let (provider, snapshot) = (&self.providers[&PROVIDER_ID], &self.snapshot);
        Room { provider_id: PROVIDER_ID, provider, name, snapshot, join_ttl: seconds(3600) }
    }

    pub fn state(&self, number: i64) -> State {
        self.snapshot.enforcements[&(PROVIDER_ID, number)].state
    }
}
