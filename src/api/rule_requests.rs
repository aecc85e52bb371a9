//! The bodies that make and change rules. Each type is both the schema in the OpenAPI document and what
//! a body is read into.

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::fields::{self, Faults, Field};
use super::ids::{Ids, User, name_or_number, parse_ids};
use super::json::Json;
use super::problem::{FieldError, Problem};
use super::requests::{attribution, list, message};
use super::targets::NewTarget;
use crate::app::App;
use crate::rule::{
    Amendment, Attribution, Draft, Except, MAX_EXCEPT, Metadata, Privilege, Privileges, Term,
    check_except, check_lock,
};
use crate::time::{self, Timestamp};

const ENDS: &str = "duration, expires_at and \"permanent\": true";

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
    /// For a target without a user: up to 100 users whom the rule spares. It is then enforced on sight,
    /// and a mute reaches only those who publish.
    #[schema(value_type = Option<Vec<User>>, max_items = 100)]
    except: Field<'a>,
    /// For a `{room}` with only `join`: nobody new gets a token, and nobody is removed.
    #[schema(value_type = Option<bool>)]
    lock: Field<'a>,
    /// Up to 256 bytes for the banned person. `reason` stays private.
    #[schema(value_type = Option<String>, max_length = 256)]
    message: Field<'a>,
    /// Whose ban it is within the app, such as a host's.
    #[schema(value_type = Option<User>)]
    owner: Field<'a>,
    /// Its ticket.
    #[schema(value_type = Option<User>)]
    reference: Field<'a>,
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
            let (except, is_lock) = (faults.nested(rule.except, except), faults.flag(rule.lock));
            let message = faults.text(rule.message, message).flatten();
            let owner = faults.scalar(rule.owner, name_or_number);
            let reference = faults.scalar(rule.reference, name_or_number);
            let (target, privileges) = (target?, privileges?);
            if let (Some(_), Err(why)) = (&except, check_except(&target)) {
                faults.refuse(rule.except, why);
            }
            if let (true, Err(why)) = (is_lock, check_lock(&target, privileges)) {
                faults.refuse(rule.lock, why);
            }
            Some(Draft {
                target,
                ids,
                privileges,
                term: term?,
                except,
                is_lock,
                message,
                owner,
                reference,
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
    /// Replaces the whole list. A rule that was made without it cannot gain it.
    #[schema(value_type = Option<Vec<User>>, max_items = 100)]
    except: Field<'a>,
    /// The empty text clears it.
    #[schema(value_type = Option<String>, max_length = 256)]
    message: Field<'a>,
    /// The empty text clears it.
    #[schema(value_type = Option<User>)]
    reference: Field<'a>,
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
            let except = faults.nested(change.except, except);
            let message = faults.text(change.message, message);
            let reference = faults.scalar(change.reference, reference);
            let others = [
                change.privileges,
                change.except,
                change.message,
                change.reason,
                change.reference,
                change.metadata,
            ];
            if term.is_none() && faults.is_empty() {
                if change.permanent.is_false() {
                    let detail = "is false, so give the end as duration or expires_at";
                    faults.refuse(change.permanent, detail);
                } else if !others.into_iter().any(Field::is_given) {
                    faults.refuse_whole("must change the end, privileges, except, message, reason, reference or metadata");
                }
            }
            Some(Amendment {
                term,
                privileges,
                except,
                message,
                reference,
                reason,
                metadata,
                actor,
            })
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
        let is_permanent = faults.flag(self.permanent);
        duration.or(until).or(is_permanent.then_some(Term::Permanent))
    }
}

fn except(json: Json) -> Result<Except, Problem> {
    let too_many =
        || Problem::invalid_whole(format!("must be a list of at most {MAX_EXCEPT} users"));
    let user = |(index, user): (usize, Json)| {
        name_or_number(user.shallow())
            .map_err(|why| Problem::invalid(vec![FieldError::new("", &index.to_string(), why)]))
    };
    json.items_up_to(MAX_EXCEPT).ok_or_else(too_many)?.into_iter().enumerate().map(user).collect()
}

/// The empty text stands for none.
fn reference(value: Value) -> Result<Option<String>, String> {
    (value != "").then(|| name_or_number(value)).transpose()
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
