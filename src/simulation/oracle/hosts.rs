//! What only rules with labels, `except`, a lock or a message have to keep to.

use super::coverage::{Sanction, is_for_publishers, is_within};
use super::terms::RECOVERY;
use crate::provider::{Call, RuleCall};
use crate::rule::{Rule, Target};
use crate::simulation::records::NEVER;
use crate::simulation::scenario::{Kind, PROTECTED_USER};
use crate::simulation::world::World;
use crate::simulator::Request;

impl World {
    /// Whether the gateway has had the chance to see this ID in the room. For a rule that is for
    /// publishers, it has to be seen publishing.
    pub(super) fn has_been_seen(&self, rule: &Rule, room: &str, id: &str) -> bool {
        let (site, last_trouble) = (&self.site, self.last_fault_at.max(self.last_change_at));
        let is_swept = !site.intended.choices.string_uids
            && last_trouble + site.scenario.reconcile_every + RECOVERY < self.now;
        // Whoever a join brings under a rule for publishers is left to the sweep.
        let joins = site.records.joins.iter().filter(|it| it.join.room == room);
        let last_join = joins.map(|it| it.stored_by()).max().unwrap_or(NEVER);
        let mut sessions = site.records.sessions.iter().filter(|((its_room, user, stream), _)| {
            its_room == room && user == id && (stream.is_some() || !is_for_publishers(rule))
        });
        site.scenario.kind == Kind::LiveKit
            || site.provider.is_in(room, id)
                && sessions.any(|(_, it)| {
                    is_swept
                        || it.known_at.is_some() && last_join < it.started_at.max(rule.created_at)
                })
    }

    /// Whether a rule for publishers has to leave this ID alone, because it has only ever watched.
    pub(super) fn only_watches(&self, rule: &Rule, room: &str, id: &str) -> bool {
        let lists_hosts = self.site.scenario.is_agora()
            && self.site.all_settings.values().all(|it| !it.choices.string_uids);
        // A rule that has been changed may have reached them as a ban on joining.
        is_for_publishers(rule)
            && rule.version == 1
            && lists_hosts
            && !self.site.records.publishers.contains(&(room.into(), id.into()))
    }

    /// No reason reaches a provider, and only a plain ban gets a rule there on more than one ID in one room.
    pub(super) fn check_call(&mut self, call: &Call, request: &Request) {
        let sent = format!("{} {}", request.uri(), String::from_utf8_lossy(request.body()));
        if sent.contains("request") {
            self.fail("reasons stay private", None, sent);
        }
        let Call::Rule(RuleCall::Create { subject, .. }) = call else { return };
        let Some(target) = subject.target().filter(|it| !matches!(it, Target::RoomUser { .. }))
        else {
            return;
        };
        let is_asked = self.rules_on(target).any(|it| it.except.is_none() && !it.is_lock);
        if !is_asked && self.last_rewind_at == NEVER {
            self.fail("right person", None, format!("all of {target:?} is banned"));
        }
    }

    /// ZEGO shows each of those whom it removes the message of a rule or a kick that covers them.
    pub(super) fn check_message(&mut self, removed: &Target, request: &Request) {
        let mut query =
            form_urlencoded::parse(request.uri().query().unwrap_or_default().as_bytes());
        let shown = query.find(|(name, _)| name == "CustomReason").map(|(_, it)| it.into_owned());
        // The message is chosen before the call waits for its permit.
        let since = self.now - RECOVERY;
        self.count("messages shown", usize::from(shown.is_some()));
        if !self.causes(removed, since).iter().any(|it| it.message == shown)
            && self.last_rewind_at < since
        {
            self.fail("right message", None, format!("{removed:?} is shown {shown:?}"));
        }
    }

    /// A lock makes no work at any provider.
    pub(super) fn check_lock(&mut self, number: i64) {
        if self.app().rules[&number].is_lock {
            self.count("locks", 1);
            if self.stored().enforcements.contains_key(&number) {
                self.fail("locks call nobody", None, format!("rule {number} is at the provider"));
            }
        }
    }

    /// Counts the ways in which this ID is reached or spared, to show that each has been checked.
    pub(super) fn count_coverage(&mut self, room: &str, id: &str) {
        let (holders, mut cases) = (self.sure_holders(room, id), Vec::new());
        for rule in self.rules_in_force() {
            let sanction = Sanction::from(rule);
            let is_reached = self.must_reach(rule, room, id);
            let is_spared = !self.may_cover_id(&sanction, room, id, self.now);
            let user = holders
                .iter()
                .find(|it| is_within(&rule.target, &it.join))
                .map(|it| &*it.join.user);
            cases.extend(match user {
                _ if is_reached && is_for_publishers(rule) => Some("publishers reached"),
                _ if is_reached && sanction.has_labels() => Some("reached by labels"),
                Some(PROTECTED_USER) if is_spared => Some("spared as protected"),
                Some(user) if is_spared && sanction.excepts(user) => Some("spared by except"),
                Some(_) if is_spared => Some("spared by labels"),
                _ => None,
            });
            let has_no_join =
                self.requests_for(room, id).is_empty() && self.site.provider.is_in(room, id);
            cases.extend((is_reached && has_no_join).then_some("reached without a join"));
        }
        for case in cases {
            self.count(case, 1);
        }
    }
}
