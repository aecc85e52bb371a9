//! What callers can ask of an app, each with the type of its result.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::schedule::Urgency;
use crate::rule::{Amendment, Attribution, Draft, NamedIds, Protected, Target};

/// A command and its result, as a pair. Results are kept in idempotency records, so they are stored formats.
pub(crate) trait Answered: Into<Command> {
    type Result: Serialize + DeserializeOwned;
}

macro_rules! commands {
    ($($name:ident => $result:ty,)*) => {
        /// Any one command, as a step takes it in.
        #[derive(Clone, Debug)]
        pub(crate) enum Command {
            $($name($name),)*
        }

        $(
            impl From<$name> for Command {
                fn from(command: $name) -> Self {
                    Self::$name(command)
                }
            }

            impl Answered for $name {
                type Result = $result;
            }
        )*
    };
}

commands! {
    Create => Vec<Option<i64>>,
    Set => Option<i64>,
    Amend => i64,
    Lift => i64,
    LiftTarget => Vec<i64>,
    Kick => Uuid,
    Adopt => Adopted,
    Record => Option<Adopted>,
}

/// Makes rules. The result has each one's number.
#[derive(Clone, Debug)]
pub(crate) struct Create {
    /// `None` stands for an item that was refused.
    pub drafts: Vec<Option<Draft>>,
    /// `Urgent` also counts as being seen, which takes a slot at a full provider.
    pub urgency: Urgency,
}

/// Changes the active rule that an earlier `Set` made on the target, or else makes one. The result is
/// its end, in Unix seconds.
#[derive(Clone, Debug)]
pub(crate) struct Set {
    pub draft: Draft,
}

/// Changes an active rule. The result is its number.
#[derive(Clone, Debug)]
pub(crate) struct Amend {
    pub number: i64,
    pub amendment: Amendment,
    pub protected: Arc<Protected>,
}

/// Lifts a rule, unless it has ended already. The result is its number.
#[derive(Clone, Debug)]
pub(crate) struct Lift {
    pub number: i64,
    pub by: Attribution,
}

/// Lifts the active rules on a target. The result has their numbers.
#[derive(Clone, Debug)]
pub(crate) struct LiftTarget {
    pub target: Target,
    /// Also those on the target's user in single rooms.
    pub include_rooms: bool,
    pub by: Attribution,
}

/// Removes someone without a ban. The result is the kick's ID.
#[derive(Clone, Debug)]
pub(crate) struct Kick {
    pub target: Target,
    pub ids: NamedIds,
    pub by: Attribution,
}

/// Makes foreign rules ours.
#[derive(Clone, Debug)]
pub(crate) struct Adopt {
    pub provider_id: i32,
    pub rules: Vec<Adoptable>,
}

/// A foreign rule, and the rule that it is to become.
#[derive(Clone, Debug)]
pub(crate) struct Adoptable {
    pub foreign_id: String,
    /// The provider's own ID for it, if it has one.
    pub remote_id: Option<String>,
    pub draft: Draft,
}

/// Keeps the result of an adoption that took several steps. `None` only asks for an earlier one.
#[derive(Clone, Debug)]
pub(crate) struct Record(pub Option<Adopted>);

/// What came of an adoption.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Adopted {
    pub numbers: Vec<i64>,
    pub skipped: Vec<Skipped>,
}

/// A foreign rule that was left as it is.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Skipped {
    pub id: String,
    pub reason: String,
}
