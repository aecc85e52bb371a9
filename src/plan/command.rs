//! What callers can ask of an app, each with the type of its result.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::change::Rejection;
use super::schedule::Urgency;
use crate::rule::{Amendment, Attribution, Draft, NamedIds, Protection, Target};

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
    Create => Vec<Option<Created>>,
    Set => Option<i64>,
    Amend => i64,
    Lift => i64,
    LiftTarget => Lifted,
    LiftMany => usize,
    Kick => Uuid,
    KickMany => Option<Uuid>,
    Adopt => Adopted,
    Record => Option<Adopted>,
    Suspend => (),
}

/// Makes rules. There is a result for each draft.
#[derive(Clone, Debug)]
pub(crate) struct Create {
    /// `None` stands for an item that was refused.
    pub drafts: Vec<Option<Draft>>,
    /// `Urgent` also counts as being seen, which takes a slot at a full provider.
    pub urgency: Urgency,
}

/// What has come of one draft.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Created {
    Rule(i64),
    Refused(Rejection),
}

/// What a request says of the rules that it means to change or lift.
#[derive(Clone, Debug, Default)]
pub(crate) struct Precondition {
    pub owner: Option<String>,
    pub version: Option<i32>,
    /// Other rules than plain ones do not exist for it, as for a drop-in route.
    pub only_plain: bool,
}

impl Precondition {
    pub const ONLY_PLAIN: Self = Self { owner: None, version: None, only_plain: true };
}

/// Changes the active rule that the key's earlier `Set` made on the target, or else makes one, and
/// lifts those of other keys' `Set`s where it may. The result is its end, in Unix seconds.
#[derive(Clone, Debug)]
pub(crate) struct Set {
    pub draft: Draft,
}

/// Changes an active rule. The result is its number.
#[derive(Clone, Debug)]
pub(crate) struct Amend {
    pub number: i64,
    pub amendment: Amendment,
    pub precondition: Precondition,
    pub protection: Protection,
}

/// Lifts a rule, unless it has ended already. The result is its number.
#[derive(Clone, Debug)]
pub(crate) struct Lift {
    pub number: i64,
    pub precondition: Precondition,
    pub by: Attribution,
}

/// Lifts the active rules on a target.
#[derive(Clone, Debug)]
pub(crate) struct LiftTarget {
    pub target: Target,
    /// Also those on the target's user in single rooms.
    pub include_rooms: bool,
    pub precondition: Precondition,
    pub by: Attribution,
}

/// What came of a lift by target.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "StoredLifted")]
pub(crate) struct Lifted {
    pub numbers: Vec<i64>,
    /// How many rules it has passed over, because the key or the owner may not touch them.
    pub skipped: usize,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum StoredLifted {
    /// As version 0.1 stored it.
    Numbers(Vec<i64>),
    Counted {
        numbers: Vec<i64>,
        skipped: usize,
    },
}

impl From<StoredLifted> for Lifted {
    fn from(stored: StoredLifted) -> Self {
        match stored {
            StoredLifted::Numbers(numbers) => Self { numbers, skipped: 0 },
            StoredLifted::Counted { numbers, skipped } => Self { numbers, skipped },
        }
    }
}

/// Lifts those of these rules that are active and may be touched. Their releases wait as a batch's
/// calls do. The result is how many they are.
#[derive(Clone, Debug)]
pub(crate) struct LiftMany {
    pub numbers: Vec<i64>,
    pub precondition: Precondition,
    pub by: Attribution,
}

/// Stops a key's changes, or lets them go on.
#[derive(Clone, Debug)]
pub(crate) struct Suspend {
    pub key_name: String,
    pub is_suspended: bool,
    pub by: Attribution,
}

/// Removes someone without a ban. The result is the kick's ID.
#[derive(Clone, Debug)]
pub(crate) struct Kick {
    pub target: Target,
    pub ids: NamedIds,
    pub message: Option<String>,
    pub by: Attribution,
}

impl Kick {
    /// A kick without a message.
    pub fn new(target: Target, ids: NamedIds, by: Attribution) -> Self {
        Self { target, ids, message: None, by }
    }
}

/// Makes all of these kicks, or none. The result is the first one's ID.
#[derive(Clone, Debug)]
pub(crate) struct KickMany {
    pub kicks: Vec<Kick>,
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
    /// The last limit of the key for which a rule was skipped.
    pub refusal: Option<Rejection>,
}

/// A foreign rule that was left as it is.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Skipped {
    pub id: String,
    pub reason: String,
}
