//! The bodies of lifts, kicks, adoptions and suspensions. Each type is both the schema in the OpenAPI
//! document and what a body is read into.

use serde::Deserialize;
use utoipa::ToSchema;

use super::fields::{self, Faults, Field};
use super::ids::{Ids, User, name_or_number, parse_ids};
use super::json::Json;
use super::problem::Problem;
use super::targets::NewTarget;
use crate::app::App;
use crate::plan::command::{Kick, LiftTarget, Precondition};
use crate::rule::{Attribution, Target, parse_actor, parse_message, parse_reason};

const MAX_ITEMS: usize = 1000;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"target": {"user": "589517928", "room": "channel1"}, "actor": "mod-17"})))]
pub(super) struct TargetAction<'a> {
    #[serde(borrow)]
    #[schema(value_type = NewTarget)]
    target: Field<'a>,
    #[schema(value_type = Option<String>, max_length = 255)]
    actor: Field<'a>,
    #[schema(value_type = Option<String>, max_length = 512)]
    reason: Field<'a>,
    /// For a lift with a `{user}` target: also lift that user's bans from single rooms, and those with labels.
    #[schema(value_type = Option<bool>)]
    include_rooms: Field<'a>,
    /// For a lift: only the rules that have this owner are lifted.
    #[schema(value_type = Option<User>, nullable = false)]
    owner: Field<'a>,
    /// For a kick: up to 256 bytes for those who are removed.
    #[schema(value_type = Option<String>, max_length = 256)]
    message: Field<'a>,
    /// For a kick.
    #[schema(value_type = Option<Ids>)]
    ids: Field<'a>,
}

impl TargetAction<'_> {
    pub fn parse_lift(json: Json) -> Result<LiftTarget, Problem> {
        fields::read(json, |action: TargetAction, faults| {
            let target = faults.require(action.target).nested(action.target, NewTarget::parse);
            let include_rooms = faults.flag(action.include_rooms);
            if include_rooms && !matches!(target, None | Some(Target::User(_))) {
                faults.refuse(action.include_rooms, "needs a target with only a user");
            }
            if action.ids.is_given() {
                faults.refuse(action.ids, "is only for a kick: a lift finds the IDs by itself");
            }
            if action.message.is_given() {
                faults.refuse(action.message, "is only for a kick");
            }
            let owner = owner_of_lift(json, action.owner, faults);
            let precondition = Precondition { owner, ..Precondition::default() };
            let by = attribution(action.actor, action.reason, faults);
            Some(LiftTarget { target: target?, include_rooms, precondition, by })
        })
    }

    pub fn parse_kick(json: Json, app: &App) -> Result<Kick, Problem> {
        fields::read(json, |action: TargetAction, faults| {
            let target = faults.require(action.target).nested(action.target, NewTarget::parse);
            let ids = parse_ids(action.ids, target.as_ref(), app, faults);
            for field in [action.include_rooms, action.owner].into_iter().filter(|it| it.is_given())
            {
                faults.refuse(field, "is only for a lift");
            }
            let message = faults.text(action.message, message).flatten();
            let by = attribution(action.actor, action.reason, faults);
            Some(Kick { target: target?, ids, message, by })
        })
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Adoption<'a> {
    /// From the list of foreign rules. Without it, all of them.
    #[serde(borrow)]
    #[schema(value_type = Option<Vec<String>>, max_items = 1000)]
    ids: Field<'a>,
    #[schema(value_type = Option<String>, max_length = 255)]
    actor: Field<'a>,
    #[schema(value_type = Option<String>, max_length = 512)]
    reason: Field<'a>,
}

impl Adoption<'_> {
    pub fn parse(json: Json) -> Result<(Option<Vec<String>>, Attribution), Problem> {
        fields::read(json, |adoption: Adoption, faults| {
            let ids = faults.json(adoption.ids, |ids| {
                list(ids, "IDs")?.into_iter().map(|id| name_or_number(id.shallow())).collect()
            });
            Some((ids, attribution(adoption.actor, adoption.reason, faults)))
        })
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct KeyAction<'a> {
    #[serde(borrow)]
    #[schema(value_type = Option<String>, max_length = 255)]
    actor: Field<'a>,
    #[schema(value_type = Option<String>, max_length = 512)]
    reason: Field<'a>,
}

impl KeyAction<'_> {
    pub fn parse(json: Json) -> Result<Attribution, Problem> {
        fields::read(json, |action: KeyAction, faults| {
            Some(attribution(action.actor, action.reason, faults))
        })
    }
}

pub(super) fn attribution(actor: Field, reason: Field, faults: &mut Faults) -> Attribution {
    Attribution {
        actor: faults.text(actor, parse_actor),
        reason: faults.text(reason, parse_reason),
    }
}

pub(super) fn list<'a>(json: Json<'a>, of: &str) -> Result<Vec<Json<'a>>, String> {
    json.items_up_to(MAX_ITEMS).ok_or_else(|| format!("must be a list of at most {MAX_ITEMS} {of}"))
}

/// The empty text stands for none.
pub(super) fn message(text: &str) -> Result<Option<String>, String> {
    (!text.is_empty()).then(|| parse_message(text)).transpose()
}

/// Reads the `owner` of a lift's body. A null, as from a caller's unset variable, must not pass for
/// leaving it out, which lifts everyone's rules.
pub(super) fn owner_of_lift(body: Json, owner: Field, faults: &mut Faults) -> Option<String> {
    if !owner.is_given() && body.members().is_some_and(|members| members.contains_key("owner")) {
        faults.refuse(owner, "must not be null: leave it out to lift the rules of every owner");
    }
    faults.scalar(owner, name_or_number)
}
