//! What single steps make of requests and results.

use super::stage::*;
use crate::plan::room::{Inspection, RoomResult, RoomTurn, Setback, Work};
use crate::plan::*;
use crate::provider::{Activity, PresenceEvent};
use crate::rule::{Outcome, Privileges, State, Target};

const USER: &str = "7";

/// The user has joined the rooms `0` to `7` in this order, is in room 1, and publishes in room 2.
fn in_many_rooms(provider: &str, id_in: fn(u32) -> String) -> Stage {
    let mut stage = Stage::new(provider);
    (0..8).for_each(|room| stage.join(USER, &room.to_string(), &id_in(room)));
    stage.show(SignKind::Visit, "1", &id_in(1));
    stage.show(SignKind::Stream, "2", &id_in(2));
    stage
}

fn own_id(_: u32) -> String {
    USER.into()
}

fn new_id(room: u32) -> String {
    (100 + room).to_string()
}

fn ban_user(stage: &mut Stage) -> Output {
    stage.ban(Target::User(USER.into()), Privileges::JOIN)
}

/// Answers the room's tasks as a provider does at which nobody is there.
fn find_nobody(stage: &mut Stage, room: &str) {
    let mut tasks = stage.turn(room, Vec::new());
    while !tasks.is_empty() {
        let answer = |work: &Work| match work {
            Work::Inspect { .. } => RoomResult::Inspected(Inspection::default()),
            _ => RoomResult::Answered { has_found: false },
        };
        let results = tasks.iter().map(|task| (task.clone(), answer(&task.work)));
        tasks = stage.turn(room, results.collect());
    }
}

#[test]
fn removals_are_queued_by_rank_and_older_tokens_in_the_background() {
    for id_in in [own_id, new_id] {
        let mut stage =
            in_many_rooms(&format!("{LIVEKIT}, same_user_ids = {}", id_in(0) == USER), id_in);
        ban_user(&mut stage);

        let mut removals: Vec<_> = stage.snapshot.removals.iter().collect();
        removals.sort_by_key(|(_, removal)| (removal.is_background, removal.due_at));
        let rooms = |is_background| -> Vec<_> {
            let alike = removals.iter().filter(|(_, it)| it.is_background == is_background);
            alike.filter_map(|(id, _)| id.target.room()).collect()
        };
        assert_eq!(rooms(false), ["2", "1", "7", "6", "5"]);
        assert_eq!(rooms(true), ["4", "3", "0"]);
    }
}

#[test]
fn scarce_calls_go_to_those_who_are_present() {
    let mut stage = in_many_rooms(&format!("{AGORA}, same_user_ids = false"), new_id);
    stage.permits = 3;
    let calls = ban_user(&mut stage).calls;
    let rooms = calls.iter().filter_map(|call| call.placement.subject.target()?.room());
    assert_eq!(rooms.collect::<Vec<_>>(), ["2", "1", "7"]);
}

#[test]
fn a_rule_on_sight_waits_for_all_who_may_be_there_and_not_for_older_tokens() {
    let mut stage = in_many_rooms(LIVEKIT, own_id);
    ban_user(&mut stage);
    for room in ["2", "1", "7", "6", "5"] {
        assert_eq!(stage.state(1), State::Pending, "before room {room}");
        find_nobody(&mut stage, room);
    }
    assert_eq!((stage.state(1), stage.snapshot.removals.len()), (State::Enforced, 3));
}

#[test]
fn looking_at_a_rule_again_changes_nothing() {
    for provider in [AGORA, ZEGO, LIVEKIT] {
        let mut stage = in_many_rooms(provider, new_id);
        ban_user(&mut stage);
        find_nobody(&mut stage, "2");

        let release = stage.claim(JobId::rule(PROVIDER_ID, 1)).release(Schedule::default());
        let result = Some(JobResult::Rules { numbers: vec![1], provider_id: None, urgency: None });
        let Writes { events, enforcements, statuses, placements, removals, .. } =
            stage.step(Release { result, ..release }).writes;
        let counts =
            [events.len(), enforcements.len(), statuses.len(), placements.len(), removals.len()];
        assert_eq!(counts, [0; 5], "{provider}");
    }
}

#[test]
fn a_join_adds_its_own_subject_and_writes_no_other() {
    let mut stage = in_many_rooms(AGORA, new_id);
    ban_user(&mut stage);
    stage.join(USER, "8", "108");
    let id = IdInRoom::new(PROVIDER_ID, "8", "108");
    let writes =
        stage.step(Change::Joined { id: id.clone(), ip: None, rule_numbers: vec![1] }).writes;
    assert_eq!(writes.statuses, [(id.subject(), 1)].into());
    assert_eq!(writes.placements, [id.subject()]);
}

#[test]
fn the_results_of_a_claim_that_was_taken_over_are_discarded() {
    let mut stage = Stage::new(ZEGO);
    stage.kick("mod", "stage", USER);
    let results = stage.turn("stage", Vec::new()).into_iter();
    let results = results.map(|task| (task, RoomResult::Answered { has_found: true })).collect();

    let claim = stage.claim(JobId::room((PROVIDER_ID, "stage".into())));
    let claim = Claim { fence: claim.fence + 1, ..claim };
    let turn = RoomTurn { claim, results, under_way: Vec::new(), capacity: 50 };
    let output = stage.step(Change::Room(turn.into()));
    assert!(output.writes.jobs.is_empty() && output.room_tasks.is_empty());
    assert_eq!(stage.snapshot.removals.len(), 1);
}

#[test]
fn a_removal_is_pending_while_someone_who_is_present_waits_for_their_rule() {
    let settings = format!("{AGORA}, same_user_ids = false, max_rules = 2");
    let mut stage = in_many_rooms(&settings, new_id);
    ban_user(&mut stage);
    (0..8).for_each(|room| find_nobody(&mut stage, &room.to_string()));
    let Snapshot { rules, enforcements, removals, .. } = &stage.snapshot;
    assert!(removals.is_empty() && enforcements[&(PROVIDER_ID, 1)].removal.is_some());

    let shown = progress(&stage.snapshot, &rules[&1], (PROVIDER_ID, stage.room("").provider), None);
    assert_eq!(shown.removal.map(|it| it.outcome), Some(Outcome::Pending));
}

#[test]
fn free_slots_go_to_those_who_are_present_before_the_newest_joins() {
    let mut stage =
        in_many_rooms(&format!("{AGORA}, same_user_ids = false, max_rules = 2"), new_id);
    ban_user(&mut stage);

    let held = stage.snapshot.placements.values().filter(|it| it.slot == Slot::Held);
    let rooms: Vec<_> = held.filter_map(|it| it.subject.target()?.room()).collect();
    assert_eq!(rooms, ["1", "2"]);
}

#[test]
fn someone_who_is_back_during_their_removal_goes_behind_those_who_still_wait() {
    let mut stage = Stage::new(AGORA);
    let arrive = |stage: &mut Stage, user: &str| {
        let event = PresenceEvent {
            room: "show".into(),
            user: user.into(),
            stream: None,
            activity: Activity::Started,
            may_publish: false,
            is_publishing: None,
            is_alias: false,
            order: 0,
        };
        stage.show(SignKind::Visit, "show", user);
        stage.step(Change::Seen(Sighting {
            provider_id: PROVIDER_ID,
            event,
            rule_numbers: vec![],
        }));
    };
    for user in ["1", "2"] {
        stage.ban(Target::in_room("show", user), Privileges::JOIN);
        arrive(&mut stage, user);
    }
    let tasks = stage.turn("show", Vec::new());
    arrive(&mut stage, "1");

    let results = [RoomResult::Answered { has_found: true }, RoomResult::Setback(Setback::Unsent)];
    let next = stage.turn("show", tasks.into_iter().zip(results).collect());
    let users: Vec<_> = next.iter().filter_map(|it| it.serves[0].id.target.user()).collect();
    assert_eq!(users, ["2", "1"]);
}
