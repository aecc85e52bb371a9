//! Turns a room's removals, and what a listing has shown, into the next calls.
//!
//! It looks only at the present state. Once the tasks that it has planned are under way, or their
//! results are stored, planning again gives nothing new.

use std::collections::{BTreeMap, BTreeSet};

use chrono::TimeDelta;

use super::inspection::Inspection;
use super::participant::{Measure, covers};
use super::removal::{Cause, OpenRemoval, RemovalId, out_of_reach};
use super::restriction::Restriction;
use super::task::{RoomTask, Served, Work};
use crate::plan::schedule::Urgency;
use crate::plan::snapshot::Snapshot;
use crate::provider::{Muting, Participant, ProviderConfig, RoomCall, Subject};
use crate::rule::{Outcome, Privileges, Removal, Rule, Target};
use crate::time::seconds;

/// A late kick would hit someone who came back in good standing.
pub(in crate::plan) const KICK_LIFETIME: TimeDelta = seconds(60);
/// How long a look at a room is tried that no rule waits for.
const LOOK_LIFETIME: TimeDelta = TimeDelta::hours(1);
/// Where a room has to be inspected anyway, more removals than this are left to that.
const DIRECT_REMOVALS: usize = 4;

/// One room of a provider, and what is stored about it.
#[derive(Clone, Copy)]
pub(crate) struct Room<'a> {
    pub provider_id: i32,
    pub provider: &'a ProviderConfig,
    /// It is empty for the removals that name no room.
    pub name: &'a str,
    pub snapshot: &'a Snapshot,
    pub join_ttl: TimeDelta,
}

/// What comes next in a room.
#[derive(Debug, Default, PartialEq)]
pub(in crate::plan) struct RoomPlan {
    /// The removals whose outcome is known without a further call.
    pub finished: Vec<(RemovalId, Removal)>,
    /// The removals of a user that are to become one for each of their rooms.
    pub to_split: Vec<RemovalId>,
    /// The restrictions to store before the calls.
    pub restrictions: Vec<(Participant, Restriction)>,
    /// In the order in which to make them.
    pub tasks: Vec<RoomTask>,
}

/// What one removal needs next.
#[derive(Debug, PartialEq)]
enum Need {
    Finish(Removal),
    Split,
    Remove,
    FindStreams,
    Inspect,
    ReadUsers,
}

type Open<'a> = (&'a RemovalId, &'a OpenRemoval);

/// `listing` is the result of an inspection, with the task that made it.
pub(in crate::plan) fn plan_room(
    room: Room,
    listing: Option<(&RoomTask, &Inspection)>,
    under_way: &[RoomTask],
) -> RoomPlan {
    let mut plan = RoomPlan::default();
    let mut due = room.due_removals();
    due.retain(|(id, _)| !under_way.iter().any(|task| task.is_for(id)));
    if let Some((task, inspection)) = listing {
        let is_served =
            |(id, removal): &Open| task.serves.iter().any(|it| it.id == **id && it.is_as(removal));
        due.retain(is_served);
        room.act_on_listing(task, inspection, &due, &mut plan);
        return plan;
    }
    let (mut to_remove, mut to_inspect, mut for_streams, mut to_read) =
        (vec![], vec![], vec![], vec![]);
    for open @ (id, _) in due {
        match room.need(open) {
            Need::Finish(removal) => plan.finished.push((id.clone(), removal)),
            Need::Split => plan.to_split.push(id.clone()),
            Need::Remove => to_remove.push(open),
            Need::FindStreams => for_streams.push(open),
            Need::Inspect => to_inspect.push(open),
            Need::ReadUsers => to_read.push(open),
        }
    }
    if room.provider.muting() == Muting::Permission && to_remove.len() > DIRECT_REMOVALS {
        to_inspect.extend(to_remove.extract_if(.., |(id, _)| id.target.user().is_some()));
    }
    plan.tasks = room.removal_calls(&to_remove);
    // A direct removal is the quickest, and the inspection that follows it finds second connections.
    to_inspect.retain(|_| to_remove.is_empty());
    let busy = under_way.iter().flat_map(RoomTask::users).cloned().collect();
    let is_first_attempt = for_streams.iter().any(|(_, removal)| removal.has_found.is_none());
    let reads = [
        (Work::Inspect { busy }, to_inspect),
        (Work::FindStreams { is_first_attempt }, for_streams),
        (Work::ReadUsers, to_read),
    ];
    for (work, served) in reads {
        let is_alike =
            |task: &RoomTask| std::mem::discriminant(&task.work) == std::mem::discriminant(&work);
        if !served.is_empty() && !under_way.iter().any(is_alike) {
            plan.tasks.push(task(work, &served));
        }
    }
    plan
}

fn task(work: Work, served: &[Open]) -> RoomTask {
    let is_background = !served.is_empty() && served.iter().all(|(_, it)| it.is_background);
    RoomTask {
        work,
        serves: served.iter().map(|(id, removal)| Served::new(id, removal)).collect(),
        urgency: if is_background { Urgency::Batch } else { Urgency::Urgent },
        may_fail_alone: served.iter().any(|(_, removal)| removal.attempts >= 2),
    }
}

impl<'a> Room<'a> {
    /// Those who may be there go before the others. Among each, the keys take turns.
    fn due_removals(&self) -> Vec<Open<'a>> {
        let Snapshot { rooms, removals, now, .. } = self.snapshot;
        let ids = rooms.get(&(self.provider_id, self.name.to_owned())).into_iter();
        let open = ids.flat_map(|it| &it.removals).filter_map(|id| removals.get_key_value(id));
        let mut due: Vec<Open> = open.filter(|(_, removal)| removal.due_at <= *now).collect();
        due.sort_by_key(|(_, removal)| (removal.urgency(), removal.due_at));
        let mut turns = BTreeMap::<_, usize>::new();
        due.sort_by_cached_key(|(_, removal)| {
            let turn = turns.entry((removal.urgency(), &removal.key_name)).or_default();
            *turn += 1;
            (removal.urgency(), *turn)
        });
        due
    }

    /// What the kick, or the rule, takes now from those whom the removal covers.
    fn taken(&self, id: &RemovalId) -> Privileges {
        let Self { snapshot, provider, .. } = self;
        match id.cause {
            Cause::Kick(kick) => {
                let kick = snapshot.kicks.get(&kick);
                let is_in_time =
                    kick.is_some_and(|it| snapshot.now < it.created_at + KICK_LIFETIME);
                if is_in_time { Privileges::JOIN } else { Privileges::NONE }
            }
            Cause::Ban(number) => {
                let taken = |subject| {
                    let status = snapshot.status(&(id.provider_id, subject), number)?;
                    Some(snapshot.taken(snapshot.rules.get(&number)?, status, provider))
                };
                Subject::covering(&id.target).filter_map(taken).collect()
            }
            Cause::Inspection | Cause::JoinEnd => Privileges::NONE,
        }
    }

    fn need(&self, (id, removal): Open) -> Need {
        let finish = |outcome, why: &str| Need::Finish(Removal::new(outcome, why));
        let (taken, muting) = (self.taken(id), self.provider.muting());
        let is_too_late = match id.cause {
            Cause::Ban(_) => false,
            Cause::Kick(_) => taken.is_empty(),
            _ => self.snapshot.now >= removal.requested_at + LOOK_LIFETIME,
        };
        let may_have_muted = |number| {
            let rule = self.snapshot.rules.get(&number);
            muting == Muting::Permission
                && !removal.is_background
                && rule.is_some_and(|rule| rule.privileges.overlaps(Privileges::PUBLISH))
        };
        let removes_anywhere =
            self.provider.rooms().is_some_and(|support| support.removes_anywhere);
        if is_too_late {
            let why = format!("it could not be delivered in time: {}", removal.last_cause());
            return finish(Outcome::Dropped, &why);
        } else if let Some(removal) = out_of_reach(self.provider, &id.target) {
            return Need::Finish(removal);
        } else if let Some(rule) = self.rule_that_looks(id) {
            return self.need_of_look(rule, (id, removal));
        } else if taken.is_empty() && id.cause.rule_number().is_some_and(|it| !may_have_muted(it)) {
            return finish(Outcome::Absent, "the ban has ended");
        } else if id.target.room().is_none() && !removes_anywhere {
            return Need::Split;
        }
        let is_first_try = removal.has_found.is_none() && removal.urgency() == Urgency::Urgent;
        match (muting, taken.contains(Privileges::JOIN)) {
            (Muting::Permission, true) if is_first_try || id.target.user().is_none() => {
                Need::Remove
            }
            (Muting::Permission, _) => Need::Inspect,
            (_, true) => Need::Remove,
            _ if id.cause == Cause::JoinEnd => Need::ReadUsers,
            (Muting::Stream, false) => self.need_of_streams((id, removal)),
            (Muting::Rule, false) => {
                finish(Outcome::Unsupported, "streams are stopped only once the rule has a slot")
            }
        }
    }

    /// One listing serves every removal that was asked for before it.
    fn need_of_streams(&self, (id, removal): Open) -> Need {
        let listed_at = self.snapshot.rooms.get(&id.room()).and_then(|it| it.streams_listed_at);
        match listed_at < Some(removal.requested_at) {
            true => Need::FindStreams,
            false => Need::Finish(Removal::new(Outcome::Absent, "no stream was running")),
        }
    }

    /// A rule with `except` never acts on a whole room. Its removal there has the room read, which
    /// finds those whom it covers.
    fn rule_that_looks(&self, id: &RemovalId) -> Option<&Rule> {
        let rule = self.snapshot.rules.get(&id.cause.rule_number()?)?;
        Some(rule).filter(|rule| rule.except.is_some() && matches!(id.target, Target::Room(_)))
    }

    fn need_of_look(&self, rule: &Rule, open: Open) -> Need {
        match self.provider.muting() {
            _ if !rule.is_active(self.snapshot.now) || self.provider.drain => {
                Need::Finish(Removal::new(Outcome::Absent, "the ban has ended"))
            }
            Muting::Permission => Need::Inspect,
            Muting::Stream if rule.is_for_publishers() => self.need_of_streams(open),
            Muting::Stream | Muting::Rule => Need::ReadUsers,
        }
    }

    /// What the rule or the kick has to say to those who are removed.
    fn message(&self, id: &RemovalId) -> Option<&String> {
        match id.cause {
            Cause::Ban(number) => self.snapshot.rules.get(&number)?.message.as_ref(),
            Cause::Kick(kick) => self.snapshot.kicks.get(&kick)?.message.as_ref(),
            Cause::Inspection | Cause::JoinEnd => None,
        }
    }

    /// Removals of one target share a call. So do those of as many users as a call takes, if their
    /// messages are the same.
    fn removal_calls(&self, removals: &[Open]) -> Vec<RoomTask> {
        let mut by_target = indexmap::IndexMap::<&Target, Vec<Open>>::new();
        removals.iter().for_each(|&open| by_target.entry(&open.0.target).or_default().push(open));
        let per_call = self.provider.rooms().map_or(1, |support| support.users_per_call);
        let mut calls: Vec<(RoomCall, Vec<Open>)> = Vec::new();
        let mut shared = BTreeMap::<Option<String>, usize>::new();
        for (target, served) in by_target {
            let message = served.iter().find_map(|(id, _)| self.message(id)).cloned();
            let Target::RoomUser { room, user } = target else {
                calls.push((RoomCall::Remove { target: target.clone(), message }, served));
                continue;
            };
            // That one of several users was not there says nothing of the others.
            let goes_alone = served.iter().any(|(_, removal)| removal.has_found.is_some());
            match shared.get(&message).filter(|_| !goes_alone).map(|&position| &mut calls[position])
            {
                Some((RoomCall::RemoveUsers { users, .. }, all)) if users.len() < per_call => {
                    users.push(user.clone());
                    all.extend(served);
                }
                _ => {
                    shared.extend((!goes_alone).then(|| (message.clone(), calls.len())));
                    let users = vec![user.clone()];
                    calls.push((
                        RoomCall::RemoveUsers { room: room.clone(), users, message },
                        served,
                    ));
                }
            }
        }
        let acting =
            |(call, served): (_, Vec<_>)| task(Work::Act { call, participant: None }, &served);
        calls.into_iter().map(acting).collect()
    }

    /// A removal is finished once the listing shows nobody whom it covers in need of a call.
    fn act_on_listing(
        &self,
        listed: &RoomTask,
        inspection: &Inspection,
        served: &[Open],
        plan: &mut RoomPlan,
    ) {
        let busy = if let Work::Inspect { busy } = &listed.work { busy } else { &BTreeSet::new() };
        let mut unsettled = BTreeSet::new();
        for participant in inspection.due.iter().map(|seen| &seen.participant) {
            let covering = served.iter().filter(|(id, _)| covers(&id.target, participant));
            let covering: Vec<Open> = covering.copied().collect();
            // One who has just been removed, and is there all the same, has come back since.
            let is_back = |(id, removal): &Open| {
                removal.has_found == Some(true) && id.target.user() == Some(&participant.id)
            };
            let mut kicks = covering.iter().filter(|open| !is_back(open));
            let is_kicked =
                kicks.any(|(id, _)| id.cause.kick_id().is_some() && !self.taken(id).is_empty());
            let Measure { restriction, call } =
                if is_kicked { self.removal_of(participant) } else { self.measure(participant) };
            if busy.contains(&participant.id) || call.is_some() {
                unsettled.extend(covering.iter().map(|(id, _)| *id));
            }
            if !busy.contains(&participant.id) {
                plan.restrictions.extend(restriction.map(|it| (participant.clone(), it)));
                let work = call
                    .map(|call| Work::Act { call, participant: Some(participant.clone().into()) });
                plan.tasks.extend(work.map(|work| task(work, &covering)));
            }
        }
        // The listing says nothing of those who are busy, so any removal on their owner may cover them.
        let is_cut_short = |id: &RemovalId| {
            let is_busy = |user: &String| id.target.user().is_none_or(|it| user.starts_with(it));
            inspection.cut_short.contains(id) || busy.iter().any(is_busy)
        };
        plan.tasks.iter_mut().for_each(|task| task.leave_open(is_cut_short));
        for (id, _) in served.iter().filter(|(id, _)| !unsettled.contains(id) && !is_cut_short(id))
        {
            let outcome =
                if inspection.found.contains(*id) { Outcome::Done } else { Outcome::Absent };
            plan.finished.push(((*id).clone(), outcome.into()));
        }
    }

    /// Whether a call that has waited for its permit is still called for.
    pub fn still_needs(&self, task: &RoomTask) -> bool {
        let Work::Act { call, participant } = &task.work else { return true };
        let ids = || task.serves.iter().map(|served| &served.id);
        let removes = |id: &RemovalId| self.taken(id).contains(Privileges::JOIN);
        match participant {
            Some(participant) => {
                let is_kicked = ids().any(|id| id.cause.kick_id().is_some() && removes(id));
                is_kicked && matches!(call, RoomCall::RemoveUsers { .. })
                    || self.measure(participant).call.as_ref() == Some(call)
            }
            None => ids().all(|id| ids().any(|other| other.target == id.target && removes(other))),
        }
    }
}
