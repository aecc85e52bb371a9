//! Seats a target as its first rule is created, where a worker would have nothing more to weigh.
//!
//! A ban that gets a free place then needs one step instead of two, and one that cannot get any
//! needs none. That is what keeps a million rules for 200 places from becoming a million steps.

use super::seating::{MAX_LEAVING, Seat};
use super::{Ban, Context, Placement, State, Urgency};
use crate::provider::{ProviderConfig, Subject};
use crate::rule::Rule;

/// What a pool has to offer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Vacancy {
    pub free: i32,
    /// Places for which an eviction is under way or has been asked for.
    pub contested: i32,
}

/// The seat and the places of the rule's target. With [`Seat::None`], a worker decides.
pub(crate) fn seat(
    rule: &Rule,
    urgency: Urgency,
    provider: &ProviderConfig,
    vacancy: &mut Vacancy,
) -> (Seat, i32) {
    let ban = Ban {
        number: rule.number,
        privileges: rule.privileges,
        end: rule.end,
        lifted: false,
        recorded: State::Pending,
    };
    let mut placement = Placement::new(Subject::Target(rule.target.clone()));
    placement.review(Context { provider, bans: &[ban], now: rule.created_at });
    let places = placement.places;
    // With all evictions under way, the next to finish looks at the most recently seen anyway.
    let may_evict = urgency == Urgency::Urgent && vacancy.contested < MAX_LEAVING;
    if places == 0 {
        (Seat::None, 0)
    } else if places <= vacancy.free {
        vacancy.free -= places;
        (Seat::Seated, places)
    } else if may_evict {
        vacancy.contested += places;
        (Seat::Next, places)
    } else {
        (Seat::Standby, places)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;
    use crate::rule::{End, Privileges, Target};

    fn seat_of(user: &str, urgency: Urgency, free: i32, contested: i32) -> (Seat, i32) {
        let toml = "[apps.a.providers.p]\nkind = 'agora'\napp_id = 'a'\ncustomer_id = 'b'\ncustomer_secret = 'c'";
        let provider = Config::from_toml(toml).unwrap().apps.remove(0).providers.remove(0);
        let rule = Rule {
            id: uuid::Uuid::nil(),
            number: 1,
            target: Target::User(user.into()),
            privileges: Privileges::ALL,
            created_at: Default::default(),
            end: End::Never,
            reason: None,
            actor: None,
            metadata: Default::default(),
            lifted: None,
        };
        let mut vacancy = Vacancy { free, contested };
        (seat(&rule, urgency, &provider, &mut vacancy).0, vacancy.free)
    }

    #[test]
    fn a_newcomer_takes_free_places_or_stands_by() {
        assert_eq!(seat_of("7", Urgency::Batch, 3, 0), (Seat::Seated, 1));
        assert_eq!(seat_of("7", Urgency::Batch, 1, 0), (Seat::Standby, 1));
        assert_eq!(seat_of("7", Urgency::Urgent, 0, MAX_LEAVING), (Seat::Standby, 0));
    }

    #[test]
    fn a_worker_decides_on_evictions_and_unsupported_targets() {
        assert_eq!(seat_of("7", Urgency::Urgent, 0, 0), (Seat::Next, 0));
        assert_eq!(seat_of("alice", Urgency::Batch, 3, 0), (Seat::None, 3));
    }
}
