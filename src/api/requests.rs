//! Request bodies. Each type is both the schema in the OpenAPI document and what a body is read
//! into.

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::fields::{self, Faults, Field};
use super::ids::{Ids, User, name_or_number, parse_ids};
use super::json::Json;
use super::problem::Problem;
use crate::app::App;
use crate::rule::{
    Amendment, Attribution, Draft, Metadata, NamedIds, Privilege, Privileges, Target, Term,
    parse_actor, parse_name, parse_network, parse_reason,
};
use crate::time::{self, Timestamp};

const MAX_ITEMS: usize = 1000;
const ENDS: &str = "duration, expires_at and \"permanent\": true";

/// One of `{ip}`, `{room}`, `{user}` or `{room, user}`. Names keep their case.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewTarget<'a> {
    #[serde(borrow)]
    #[schema(value_type = Option<User>)]
    user: Field<'a>,
    #[schema(value_type = Option<String>, min_length = 1, max_length = 255)]
    room: Field<'a>,
    /// An address, or a range in CIDR form: no wider than /8, or /16 for IPv6.
    #[schema(value_type = Option<String>)]
    ip: Field<'a>,
}

impl NewTarget<'_> {
    fn parse(json: Json) -> Result<Target, Problem> {
        fields::read(json, |target: NewTarget, faults| {
            let user = faults.scalar(target.user, name_or_number);
            let room = faults.text(target.room, parse_name);
            let ip = faults.text(target.ip, parse_network);
            let target = faults.is_empty().then(|| Target::new(user, room, ip))?;
            target.map_err(|detail| faults.refuse_whole(detail)).ok()
        })
    }
}

/// The end is exactly one of `duration`, `expires_at` and `"permanent": true`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({
    "target": {"user": "589517928", "room": "channel1"}, "privileges": ["join"], "duration": "60m", "reason": "spam"
})))]
pub(super) struct NewRule<'a> {
    #[serde(borrow)]
    #[schema(value_type = NewTarget)]
    target: Field<'a>,
    #[schema(value_type = Option<Ids>)]
    ids: Field<'a>,
    #[schema(value_type = Vec<Privilege>, min_items = 1)]
    privileges: Field<'a>,
    /// With its unit: `90s`, `15m`, `1h30m`, `7d`, `PT15M`.
    #[schema(value_type = Option<String>)]
    duration: Field<'a>,
    #[schema(value_type = Option<String>, format = DateTime)]
    expires_at: Field<'a>,
    #[schema(value_type = Option<bool>)]
    permanent: Field<'a>,
    #[schema(value_type = Option<String>, max_length = 512)]
    reason: Field<'a>,
    #[schema(value_type = Option<String>, max_length = 255)]
    actor: Field<'a>,
    /// Yours, up to 4 KiB.
    #[schema(value_type = Option<Object>)]
    metadata: Field<'a>,
}

impl NewRule<'_> {
    pub fn parse(json: Json, app: &App) -> Result<Draft, Problem> {
        let now = app.now();
        fields::read(json, |rule: NewRule, faults| {
            let target = faults.require(rule.target).nested(rule.target, NewTarget::parse);
            let ids = parse_ids(rule.ids, target.as_ref(), app, faults);
            faults.require(rule.privileges);
            let Attribution { actor, reason } = attribution(rule.actor, rule.reason, faults);
            let privileges = faults.json(rule.privileges, privileges);
            let end = EndFields {
                duration: rule.duration,
                expires_at: rule.expires_at,
                permanent: rule.permanent,
            };
            let term = end.parse(now, faults);
            let metadata = faults.json(rule.metadata, metadata).unwrap_or_default();
            if end.given().next().is_none() {
                faults.refuse(rule.duration, format!("is missing: give one of {ENDS}"));
            }
            Some(Draft {
                target: target?,
                ids,
                privileges: privileges?,
                term: term?,
                reason,
                actor,
                metadata,
            })
        })
    }
}

/// What is absent or null stays as it is. A `duration` counts from now.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"duration": "7d", "actor": "mod-17"})))]
pub(super) struct RuleChange<'a> {
    #[serde(borrow)]
    #[schema(value_type = Option<Vec<Privilege>>, min_items = 1)]
    privileges: Field<'a>,
    #[schema(value_type = Option<String>)]
    duration: Field<'a>,
    #[schema(value_type = Option<String>, format = DateTime)]
    expires_at: Field<'a>,
    #[schema(value_type = Option<bool>)]
    permanent: Field<'a>,
    #[schema(value_type = Option<String>, max_length = 512)]
    reason: Field<'a>,
    /// Who makes this change. The rule keeps its own `actor`.
    #[schema(value_type = Option<String>, max_length = 255)]
    actor: Field<'a>,
    /// Replaces the whole object.
    #[schema(value_type = Option<Object>)]
    metadata: Field<'a>,
}

impl RuleChange<'_> {
    pub fn parse(json: Json, now: Timestamp) -> Result<Amendment, Problem> {
        fields::read(json, |change: RuleChange, faults| {
            let Attribution { actor, reason } = attribution(change.actor, change.reason, faults);
            let privileges = faults.json(change.privileges, privileges);
            let end = EndFields {
                duration: change.duration,
                expires_at: change.expires_at,
                permanent: change.permanent,
            };
            let term = end.parse(now, faults);
            let metadata = faults.json(change.metadata, metadata);
            if term.is_none() && faults.is_empty() {
                if change.permanent.is_false() {
                    let detail = "is false, so give the end as duration or expires_at";
                    faults.refuse(change.permanent, detail);
                } else if privileges.is_none() && reason.is_none() && metadata.is_none() {
                    faults.refuse_whole("must change the end, privileges, reason or metadata");
                }
            }
            Some(Amendment { term, privileges, reason, metadata, actor })
        })
    }
}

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
    /// For a lift with a `{user}` target: also lift that user's bans from single rooms.
    #[schema(value_type = Option<bool>)]
    include_rooms: Field<'a>,
    /// For a kick.
    #[schema(value_type = Option<Ids>)]
    ids: Field<'a>,
}

impl TargetAction<'_> {
    pub fn parse_lift(json: Json) -> Result<(Target, bool, Attribution), Problem> {
        fields::read(json, |action: TargetAction, faults| {
            let target = faults.require(action.target).nested(action.target, NewTarget::parse);
            let include_rooms = faults.scalar(action.include_rooms, flag) == Some(true);
            if include_rooms && !matches!(target, None | Some(Target::User(_))) {
                faults.refuse(action.include_rooms, "needs a target with only a user");
            }
            if action.ids.is_given() {
                faults.refuse(action.ids, "is only for a kick: a lift finds the IDs by itself");
            }
            let by = attribution(action.actor, action.reason, faults);
            Some((target?, include_rooms, by))
        })
    }

    pub fn parse_kick(json: Json, app: &App) -> Result<(Target, NamedIds, Attribution), Problem> {
        fields::read(json, |action: TargetAction, faults| {
            let target = faults.require(action.target).nested(action.target, NewTarget::parse);
            let ids = parse_ids(action.ids, target.as_ref(), app, faults);
            if action.include_rooms.is_given() {
                faults.refuse(action.include_rooms, "is only for a lift");
            }
            let by = attribution(action.actor, action.reason, faults);
            Some((target?, ids, by))
        })
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewRules<'a> {
    #[serde(borrow)]
    #[schema(value_type = Vec<NewRule>, max_items = 1000)]
    rules: Field<'a>,
}

impl NewRules<'_> {
    /// The items are left for [`NewRule::parse`], since each may fail by itself.
    pub fn parse(json: Json<'_>) -> Result<Vec<Json<'_>>, Problem> {
        fields::read(json, |batch: NewRules, faults| {
            faults.require(batch.rules).json(batch.rules, |rules| list(rules, "rules"))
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

/// The three ways to give a rule's end.
#[derive(Clone, Copy)]
struct EndFields<'a> {
    duration: Field<'a>,
    expires_at: Field<'a>,
    permanent: Field<'a>,
}

impl<'a> EndFields<'a> {
    /// `"permanent": false` is no end.
    fn given(self) -> impl Iterator<Item = Field<'a>> {
        let permanent = Some(self.permanent).filter(|it| !it.is_false());
        [self.duration, self.expires_at].into_iter().chain(permanent).filter(|it| it.is_given())
    }

    fn parse(self, now: Timestamp, faults: &mut Faults) -> Option<Term> {
        if let Some(second) = self.given().nth(1) {
            faults.refuse(second, format!("is a second end: give only one of {ENDS}"));
            return None;
        }
        let duration = faults.scalar(self.duration, |value| match value {
            Value::String(text) => Term::parse_duration(&text),
            Value::Number(number) => Term::parse_duration(&number.to_string()),
            _ => Err("must be a string like 90s, 15m or 7d".into()),
        });
        let until =
            faults.text(self.expires_at, |text| Term::until(time::parse_timestamp(text)?, now));
        let is_permanent = faults.scalar(self.permanent, flag);
        duration.or(until).or((is_permanent == Some(true)).then_some(Term::Permanent))
    }
}

fn attribution(actor: Field, reason: Field, faults: &mut Faults) -> Attribution {
    Attribution {
        actor: faults.text(actor, parse_actor),
        reason: faults.text(reason, parse_reason),
    }
}

fn list<'a>(json: Json<'a>, of: &str) -> Result<Vec<Json<'a>>, String> {
    json.items_up_to(MAX_ITEMS).ok_or_else(|| format!("must be a list of at most {MAX_ITEMS} {of}"))
}

fn flag(value: Value) -> Result<bool, String> {
    value.as_bool().ok_or("must be true or false".into())
}

fn privileges(json: Json) -> Result<Privileges, String> {
    let parse = |name: Json| {
        let privilege = Privilege::parse(name.shallow().as_str().unwrap_or_default());
        privilege.map_err(|cause| format!("each {cause}"))
    };
    let privileges: Privileges =
        json.items().into_iter().flatten().map(parse).collect::<Result<_, _>>()?;
    if privileges.is_empty() {
        return Err("must be a list of one or more of join, publish_audio and publish_video".into());
    }
    Ok(privileges)
}

fn metadata(json: Json) -> Result<Metadata, String> {
    let value =
        if json.is_object() { json.value_within(Metadata::MAX_BYTES) } else { Some(Value::Null) };
    Metadata::parse(&value.ok_or_else(Metadata::too_large)?)
}
