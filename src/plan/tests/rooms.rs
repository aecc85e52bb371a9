//! What `plan_room` makes of a room's removals.

use super::stage::*;
use crate::plan::room::{
    Inspection, RoomPlan, RoomResult, RoomTask, SeenParticipant, Setback, Work, plan_room,
};
use crate::plan::{IdInRoom, SignKind};
use crate::provider::{Failure, FailureKind, Participant, Permission, RoomCall, Source, Sources};
use crate::rule::{Outcome, Privileges, State, Target};
use crate::time::seconds;

const ROOM: &str = "stage";

fn plan(stage: &Stage) -> RoomPlan {
    plan_room(stage.room(ROOM), None, &[])
}

/// The users whom each task removes.
fn removed(tasks: &[RoomTask]) -> Vec<String> {
    let users = |task: &RoomTask| match &task.work {
        Work::Act { call: RoomCall::RemoveUsers { users, .. }, .. } => users.join(" "),
        other => panic!("{other:?} removes nobody"),
    };
    tasks.iter().map(users).collect()
}

fn outcomes(plan: &RoomPlan) -> Vec<Outcome> {
    plan.finished.iter().map(|(_, removal)| removal.outcome).collect()
}

fn with_ann_banned(provider: &str, privileges: Privileges) -> Stage {
    let mut stage = Stage::new(provider);
    stage.show(SignKind::Visit, ROOM, "ann");
    stage.ban(Target::in_room(ROOM, "ann"), privileges);
    stage
}

/// A listing that shows ann, whom all of the task's removals cover.
fn showing_ann(task: &RoomTask, permission: Permission) -> Inspection {
    let participant = Participant { id: "ann".into(), permission, ..Participant::default() };
    let seen = SeenParticipant { participant: participant.clone(), unreached: Vec::new() };
    Inspection::new(task, &[participant], vec![seen], 1)
}

fn permission_in(plan: &RoomPlan) -> Permission {
    match &plan.tasks[..] {
        [RoomTask { work: Work::Act { call: RoomCall::Permit { permission, .. }, .. }, .. }] => {
            permission.clone()
        }
        other => panic!("{other:?} is not one change of a permission"),
    }
}

#[test]
fn users_share_calls_and_keys_take_turns() {
    let mut stage = Stage::new(ZEGO);
    (1..=6).for_each(|user| stage.kick("flood", ROOM, &user.to_string()));
    stage.kick("mod", ROOM, "ann");
    assert_eq!(removed(&plan(&stage).tasks), ["1 ann 2 3 4", "5 6"]);
}

#[test]
fn only_users_with_the_same_message_share_a_call() {
    let mut stage = Stage::new(ZEGO);
    for (user, message) in [("1", Some("Bye")), ("2", None), ("3", Some("Bye")), ("4", Some("Out"))]
    {
        stage.kick_with(message, "mod", ROOM, user);
    }
    assert_eq!(removed(&plan(&stage).tasks), ["1 3", "2", "4"]);
}

#[test]
fn planning_again_changes_nothing() {
    for provider in [AGORA, ZEGO, LIVEKIT] {
        let mut stage = Stage::new(provider);
        (1..=12).for_each(|user| stage.kick("mod", ROOM, &user.to_string()));
        let first = plan(&stage);
        assert!(!first.tasks.is_empty());
        assert_eq!(plan(&stage), first);
        assert_eq!(plan_room(stage.room(ROOM), None, &first.tasks), RoomPlan::default());

        let answer = |task: RoomTask| match task.work {
            Work::Inspect { .. } => (task, RoomResult::Inspected(Inspection::default())),
            _ => (task, RoomResult::Answered { has_found: true }),
        };
        assert_eq!(stage.turn(ROOM, first.tasks.into_iter().map(answer).collect()), []);
        assert_eq!(plan(&stage), RoomPlan::default(), "{provider}");
        assert!(stage.snapshot.removals.is_empty());
    }
}

#[test]
fn a_ban_that_has_been_lifted_removes_nobody() {
    let mut stage = with_ann_banned(LIVEKIT, Privileges::JOIN);
    let planned = plan(&stage).tasks;
    assert_eq!(removed(&planned), ["ann"]);
    assert!(stage.room(ROOM).still_needs(&planned[0]));

    stage.lift(1);
    assert!(!stage.room(ROOM).still_needs(&planned[0]));
    assert_eq!((plan(&stage).tasks, outcomes(&plan(&stage))), (vec![], vec![Outcome::Absent]));
}

#[test]
fn a_late_kick_is_dropped_but_a_late_ban_still_removes() {
    let mut stage = with_ann_banned(LIVEKIT, Privileges::JOIN);
    stage.kick("mod", ROOM, "bob");
    stage.snapshot.now += seconds(86_400);
    let plan = plan(&stage);
    assert_eq!(
        (removed(&plan.tasks), outcomes(&plan)),
        (vec!["ann".into()], vec![Outcome::Dropped])
    );
}

#[test]
fn someone_who_cannot_be_removed_holds_up_nobody_else() {
    let mut stage = with_ann_banned(LIVEKIT, Privileges::JOIN);
    let failure = Failure::new(FailureKind::Retry, "unavailable", "their node is gone");
    let failed = (plan(&stage).tasks.remove(0), RoomResult::Setback(Setback::Failed(failure)));
    stage.kick("mod", ROOM, "bob");
    assert_eq!(removed(&stage.turn(ROOM, vec![failed])), ["bob"]);
    assert_eq!(stage.state(1), State::Pending);
}

#[test]
fn a_mute_stores_what_it_takes_and_its_lift_gives_that_back() {
    let mut stage = with_ann_banned(LIVEKIT, Privileges::AUDIO);
    let plan_after_listing = |stage: &Stage, permission| {
        let listed = plan(stage).tasks.remove(0);
        plan_room(stage.room(ROOM), Some((&listed, &showing_ann(&listed, permission))), &[])
    };
    let sources: Sources = Source::Camera | Source::Microphone;
    let muting = plan_after_listing(&stage, Permission { sources, ..Permission::default() });
    let (narrowed, restriction) = (permission_in(&muting), muting.restrictions[0].1);
    assert_eq!((narrowed.sources, restriction.granted), (Source::Camera.into(), sources));
    assert!(muting.finished.is_empty(), "only the call's answer finishes it");

    stage.snapshot.restrictions.insert(IdInRoom::new(PROVIDER_ID, ROOM, "ann"), restriction);
    stage.show(SignKind::Restriction, ROOM, "ann");
    let again = plan_after_listing(&stage, narrowed.clone());
    assert_eq!((outcomes(&again), again.tasks), (vec![Outcome::Done], vec![]));

    stage.lift(1);
    assert_eq!(stage.state(1), State::Releasing);
    assert_eq!(permission_in(&plan_after_listing(&stage, narrowed)).sources, sources);
}
