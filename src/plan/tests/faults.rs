//! Single cases of the planner after a call or a listing has gone wrong.

use super::listings::{entry, reconcile};
use super::*;
use crate::provider::FailureKind;

impl World {
    /// A world in which one permanent ban is enforced.
    pub(super) fn banning(provider: usize, privileges: Privileges) -> Self {
        let mut world = Self::unsettled(provider, privileges);
        world.settle();
        world
    }

    pub(super) fn unsettled(provider: usize, privileges: Privileges) -> Self {
        let mut world = Self::new(provider);
        let recorded = State::Pending;
        world.bans.push(Ban {
            number: 0,
            privileges,
            end: End::Never,
            ends_early: false,
            has_ended: false,
            recorded,
        });
        world.placement.slot = Slot::Held;
        world
    }

    pub(super) fn next_action(&mut self) -> Option<Action> {
        let situation = Situation { provider: &self.provider, bans: &self.bans, now: self.now };
        self.placement.update_slot(situation);
        self.placement.clone().conclude(situation, Schedule::default()).action
    }

    fn conclude(&mut self) -> Conclusion {
        let situation = Situation { provider: &self.provider, bans: &self.bans, now: self.now };
        self.placement.conclude(situation, Schedule::default())
    }

    pub(super) fn lose_an_answer(&mut self) {
        let action = self.next_action().unwrap();
        let attempt = Attempt { action, sent_at: self.now, ended_at: self.now };
        let lost = Failure::new(FailureKind::OutcomeUnknown, "timeout", "");
        self.placement.record(&attempt, Err(lost), self.provider.rules().unwrap());
    }
}

#[test]
fn a_narrowed_rule_asks_for_listings_until_one_shows_it() {
    let mut world = World::banning(BY_SUBJECT, Privileges::ALL);
    world.bans[0].privileges = Privileges::JOIN;
    world.settle();
    world.now += seconds(10);
    assert!(world.schedule.due(world.now).is_some());
    assert!(world.conclude().wants_listing);
}

#[test]
fn an_unlisted_rule_without_an_id_is_written_again_and_never_deleted() {
    let mut world = World::banning(BY_SUBJECT, Privileges::JOIN);
    for _ in 0..5 {
        reconcile(&mut world, Vec::new());
        assert!(matches!(world.next_action(), Some(Action::Write { .. })));
        world.settle();
    }
}

#[test]
fn a_ban_that_was_changed_and_lifted_is_not_released_while_its_old_rule_stands() {
    let mut world = World::banning(BY_ID, Privileges::JOIN);
    let ban = &mut world.bans[0];
    (ban.privileges, ban.has_ended) = (Privileges::AUDIO, true);
    assert_eq!(world.conclude().changes, [(0, State::Releasing)]);
}

#[test]
fn a_rule_that_may_have_been_renewed_stays_until_it_is_replaced() {
    let mut world = World::banning(BY_ID, Privileges::JOIN);
    world.now += seconds(3590);
    world.lose_an_answer();
    world.now += seconds(20);
    for attempts in 0..2 {
        world.placement.attempts = attempts;
        assert!(matches!(world.next_action(), Some(Action::Write { rule: None, .. })));
    }
}

#[test]
fn a_renewal_that_lands_after_a_shorter_one_is_found_when_the_ban_has_ended() {
    let mut world = World::banning(BY_ID, Privileges::JOIN);
    world.now += seconds(3000);
    world.lose_an_answer();
    world.bans[0].end = End::At(world.now + seconds(60));
    world.settle();
    world.now += seconds(120);
    assert_eq!(world.next_action(), None);

    let revived = entry(&world, Some("1"), Privileges::JOIN, 3500);
    assert_eq!(reconcile(&mut world, vec![revived]).foreign, 0);
    assert_eq!(world.next_action(), Some(Action::Delete { rule: 0 }));
}

#[test]
fn a_create_that_prolongs_the_rule_it_replaces_is_found_when_the_ban_has_ended() {
    let mut world = World::unsettled(BY_ID, Privileges::JOIN);
    world.bans[0].end = End::At(world.now + seconds(600));
    world.settle();
    let prolonged = entry(&world, Some("1"), Privileges::JOIN, 900);
    world.placement.remote.rules[0].condition = Condition::Condemned;
    world.now += seconds(100);
    world.lose_an_answer();
    world.now += seconds(600);
    assert_eq!(world.next_action(), None);

    assert_eq!(reconcile(&mut world, vec![prolonged]).foreign, 0);
    assert_eq!(world.next_action(), Some(Action::Delete { rule: 0 }));
}

#[test]
fn a_retrys_rule_that_has_just_expired_does_not_orphan_the_create_that_landed_late() {
    let mut world = World::unsettled(BY_ID, Privileges::JOIN);
    world.bans[0].end = End::At(world.now + seconds(600));
    let retried = entry(&world, Some("1"), Privileges::JOIN, 600);
    world.lose_an_answer();
    world.now += seconds(400);
    let late = entry(&world, Some("2"), Privileges::JOIN, 600);
    world.now += seconds(200);

    assert_eq!(reconcile(&mut world, vec![retried, late]).foreign, 0);
    assert!(world.placement.remote.rules.iter().any(|rule| rule.id.as_deref() == Some("2")));
}

#[test]
fn a_rule_made_by_one_create_unconfirmed_and_prolonged_by_another_is_adopted() {
    let mut world = World::unsettled(BY_ID, Privileges::JOIN);
    let prolonged = entry(&world, Some("9"), Privileges::JOIN, 5400);
    world.lose_an_answer();
    world.now += seconds(1800);
    world.lose_an_answer();
    assert_eq!(reconcile(&mut world, vec![prolonged]).adopted, 1);
}

#[test]
fn a_lease_that_runs_out_during_its_renewal_is_no_drift() {
    let mut world = World::banning(BY_ID, Privileges::JOIN);
    world.now += seconds(3599);
    let action = world.next_action().unwrap();
    let attempt = Attempt { action, sent_at: world.now, ended_at: world.now + seconds(2) };
    let gone = Failure::new(FailureKind::Gone, "gone", "");
    world.placement.record(&attempt, Err(gone), world.provider.rules().unwrap());
    assert_eq!(world.placement.remote.drift, None);
}

#[test]
fn a_new_ban_stays_pending_on_a_lease_that_is_running_out_and_could_not_be_renewed() {
    let mut world = World::banning(BY_SUBJECT, Privileges::JOIN);
    world.now += seconds(3590);
    world.bans.push(Ban { number: 1, recorded: State::Pending, ..world.bans[0] });
    let attempt =
        Attempt { action: world.next_action().unwrap(), sent_at: world.now, ended_at: world.now };
    let unreachable = Failure::new(FailureKind::Retry, "unreachable", "");
    world.placement.record(&attempt, Err(unreachable), world.provider.rules().unwrap());
    assert_eq!(world.conclude().changes, []);
}

#[test]
fn a_stream_is_muted_again_once_an_unconfirmed_delete_can_no_longer_land() {
    for is_banned_again in [true, false] {
        let mut world = World::unsettled(BY_SUBJECT, Privileges::AUDIO);
        world.placement = Placement::new(Subject::Stream { room: "a".into(), stream: "b".into() });
        world.settle();
        world.bans[0].has_ended = true;
        world.lose_an_answer();
        world.settle();
        world.bans[0].has_ended = !is_banned_again;
        world.settle();

        world.now += seconds(1200);
        let rewrite =
            Action::Write { rule: Some(0), privileges: Privileges::AUDIO, end: End::Never };
        assert!(world.schedule.due(world.now).is_some());
        assert_eq!(world.next_action(), is_banned_again.then_some(rewrite));
    }
}

#[test]
fn a_stream_is_muted_again_once_a_short_unconfirmed_mute_can_no_longer_land() {
    let mut world = World::unsettled(BY_SUBJECT, Privileges::AUDIO);
    world.placement = Placement::new(Subject::Stream { room: "a".into(), stream: "b".into() });
    world.bans[0].end = End::At(world.now + seconds(5));
    world.lose_an_answer();
    world.bans[0].end = End::Never;
    world.settle();

    world.now += seconds(1200);
    let rewrite = Action::Write { rule: Some(0), privileges: Privileges::AUDIO, end: End::Never };
    assert_eq!(world.next_action(), Some(rewrite));
}

#[test]
fn an_expired_rule_that_is_still_listed_is_no_drift_of_an_unconfirmed_one() {
    let mut world = World::unsettled(BY_SUBJECT, Privileges::JOIN);
    world.lose_an_answer();
    let expired = entry(&world, None, Privileges::ALL, -3600);
    reconcile(&mut world, vec![expired]);
    assert_eq!(world.placement.remote.drift, None);
}

#[test]
fn an_intent_promises_no_more_than_a_call_that_goes_out_a_moment_later() {
    let mut world = World::unsettled(BY_SUBJECT, Privileges::JOIN);
    let end = End::At(world.now + millis(100_400));
    world.bans[0].end = end;
    world.settle();
    let support = world.provider.rules().unwrap();
    let action = Action::Write { rule: Some(0), privileges: Privileges::JOIN, end };
    let attempt = Attempt { action, sent_at: world.now, ended_at: world.now + seconds(12) };
    let promised = world.placement.intend(&attempt, support).rules[0].until;

    for sent_at in (0..2000).step_by(100).map(|wait| world.now + millis(wait)) {
        assert!(promised <= sent_at + planner::lease_for(end, support, sent_at), "{sent_at}");
    }
}
