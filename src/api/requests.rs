//! Request bodies: how each is parsed, beside the schema that documents it.

use serde_json::Value;
use utoipa::ToSchema;

use super::Problem;
use super::fields::Fields;
use crate::rule::{
    Amendment, Attribution, Draft, Metadata, Privilege, Privileges, Target, Term, parse_actor,
    parse_ip, parse_name, parse_reason,
};
use crate::time::{self, Timestamp};

/// The schemas. Parsing is by hand, so that every fault gets its own pointer and plain words.
#[expect(dead_code, reason = "these types only describe the bodies")]
pub(super) mod schema {
    use super::{Privilege, ToSchema};

    /// One of `{ip}`, `{room}`, `{user}` or `{room, user}`. Names keep their case.
    #[derive(ToSchema, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    pub struct NewTarget {
        user: Option<User>,
        #[schema(min_length = 1, max_length = 255)]
        room: Option<String>,
        /// One address, not a range.
        ip: Option<String>,
    }

    /// A number comes back as a string.
    #[derive(ToSchema, serde::Deserialize)]
    #[serde(untagged)]
    pub enum User {
        Name(String),
        Number(i64),
    }

    /// The end is exactly one of `duration`, `expires_at` and `"permanent": true`.
    #[derive(ToSchema, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    #[schema(examples(json!({
        "target": {"user": "589517928", "room": "channel1"}, "privileges": ["join"], "duration": "60m", "reason": "spam"
    })))]
    pub struct NewRule {
        target: NewTarget,
        #[schema(min_items = 1)]
        privileges: Vec<Privilege>,
        /// With its unit: `90s`, `15m`, `1h30m`, `7d`, `PT15M`.
        duration: Option<String>,
        #[schema(format = DateTime)]
        expires_at: Option<String>,
        permanent: Option<bool>,
        #[schema(max_length = 512)]
        reason: Option<String>,
        #[schema(max_length = 255)]
        actor: Option<String>,
        /// Yours, up to 4 KiB.
        #[schema(value_type = Option<Object>)]
        metadata: Option<()>,
    }

    /// What is absent or null stays as it is. A `duration` counts from now.
    #[derive(ToSchema, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    #[schema(examples(json!({"duration": "7d", "actor": "mod-17"})))]
    pub struct RuleChange {
        #[schema(min_items = 1)]
        privileges: Option<Vec<Privilege>>,
        duration: Option<String>,
        #[schema(format = DateTime)]
        expires_at: Option<String>,
        permanent: Option<bool>,
        #[schema(max_length = 512)]
        reason: Option<String>,
        /// Who makes this change. The rule keeps its own `actor`.
        #[schema(max_length = 255)]
        actor: Option<String>,
        /// Replaces the whole object.
        #[schema(value_type = Option<Object>)]
        metadata: Option<()>,
    }

    #[derive(ToSchema, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    #[schema(examples(json!({"target": {"user": "589517928", "room": "channel1"}, "actor": "mod-17"})))]
    pub struct TargetAction {
        target: NewTarget,
        #[schema(max_length = 255)]
        actor: Option<String>,
        #[schema(max_length = 512)]
        reason: Option<String>,
    }

    #[derive(ToSchema, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    pub struct NewRules {
        #[schema(max_items = 1000)]
        rules: Vec<NewRule>,
    }

    #[derive(ToSchema, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    pub struct Adoption {
        /// From the list of foreign rules. Without it, all of them.
        #[schema(max_items = 1000)]
        ids: Option<Vec<String>>,
        #[schema(max_length = 255)]
        actor: Option<String>,
        #[schema(max_length = 512)]
        reason: Option<String>,
    }
}

const ENDS: &str = "duration, expires_at and \"permanent\": true";

pub(super) fn new_rule(body: &Value, now: Timestamp) -> Result<Draft, Problem> {
    let known = [
        "target",
        "privileges",
        "duration",
        "expires_at",
        "permanent",
        "reason",
        "actor",
        "metadata",
    ];
    Fields::read(body, &known, |fields| {
        let target = fields.require("target").nested("target", target);
        fields.require("privileges");
        let Amendment { term, privileges, reason, metadata, actor } = changeable(fields, now);
        if ends_given(fields).is_empty() {
            fields.refuse("duration", format!("is missing: give one of {ENDS}"));
        }
        Some(Draft {
            target: target?,
            privileges: privileges?,
            term: term?,
            reason,
            actor,
            metadata: metadata.unwrap_or_default(),
        })
    })
}

pub(super) fn rule_change(body: &Value, now: Timestamp) -> Result<Amendment, Problem> {
    let known =
        ["privileges", "duration", "expires_at", "permanent", "reason", "actor", "metadata"];
    Fields::read(body, &known, |fields| {
        let change = changeable(fields, now);
        if change.term.is_none()
            && fields.get("permanent") == Some(&Value::Bool(false))
            && fields.is_clean()
        {
            fields.refuse("permanent", "is false, so give the end as duration or expires_at");
        }
        let is_empty = change.term.is_none()
            && change.privileges.is_none()
            && change.reason.is_none()
            && change.metadata.is_none();
        if is_empty && fields.is_clean() {
            fields.refuse_whole("must change the end, privileges, reason or metadata");
        }
        Some(change)
    })
}

pub(super) fn target_action(body: &Value) -> Result<(Target, Attribution), Problem> {
    Fields::read(body, &["target", "actor", "reason"], |fields| {
        let (target, by) = (fields.require("target").nested("target", target), attribution(fields));
        Some((target?, by))
    })
}

pub(super) fn adoption(body: &Value) -> Result<(Option<Vec<String>>, Attribution), Problem> {
    Fields::read(body, &["ids", "actor", "reason"], |fields| {
        let ids = fields.value("ids", |ids| {
            let ids = ids
                .as_array()
                .filter(|ids| ids.len() <= 1000)
                .ok_or("must be a list of at most 1000 IDs")?;
            ids.iter().map(name_or_number).collect()
        });
        Some((ids, attribution(fields)))
    })
}

fn attribution(fields: &mut Fields) -> Attribution {
    Attribution {
        actor: fields.text("actor", parse_actor),
        reason: fields.text("reason", parse_reason),
    }
}

fn changeable(fields: &mut Fields, now: Timestamp) -> Amendment {
    let Attribution { actor, reason } = attribution(fields);
    Amendment {
        privileges: fields.value("privileges", privileges),
        term: term(fields, now),
        metadata: fields.value("metadata", Metadata::parse),
        reason,
        actor,
    }
}

fn target(value: &Value) -> Result<Target, Problem> {
    Fields::read(value, &["user", "room", "ip"], |fields| {
        let (user, room, ip) = (
            fields.value("user", name_or_number),
            fields.text("room", parse_name),
            fields.text("ip", parse_ip),
        );
        fields.is_clean().then(|| {
            Target::new(user, room, ip).map_err(|detail| fields.refuse_whole(detail)).ok()
        })?
    })
}

fn name_or_number(value: &Value) -> Result<String, String> {
    match value {
        Value::String(name) => parse_name(name),
        Value::Number(number) if !number.is_f64() => Ok(number.to_string()),
        Value::Number(_) => {
            Err("must be a whole number of up to 64 bits: send any other ID as a string".into())
        }
        _ => Err("must be a string or a whole number".into()),
    }
}

fn privileges(value: &Value) -> Result<Privileges, String> {
    let names = value.as_array().filter(|names| !names.is_empty());
    let names =
        names.ok_or("must be a list of one or more of join, publish_audio and publish_video")?;
    let parse = |name: &Value| {
        Privilege::parse(name.as_str().unwrap_or_default()).map_err(|cause| format!("each {cause}"))
    };
    names.iter().map(parse).collect()
}

fn ends_given(fields: &Fields) -> Vec<&'static str> {
    let is_given = |name: &&str| {
        fields.get(name).is_some_and(|value| (*name, value) != ("permanent", &Value::Bool(false)))
    };
    ["duration", "expires_at", "permanent"].into_iter().filter(is_given).collect()
}

fn term(fields: &mut Fields, now: Timestamp) -> Option<Term> {
    match ends_given(fields)[..] {
        [] => None,
        ["duration"] => fields.value("duration", |value| match value {
            Value::String(text) => Term::parse_duration(text),
            Value::Number(number) => Term::parse_duration(&number.to_string()),
            _ => Err("must be a string like 90s, 15m or 7d".into()),
        }),
        ["expires_at"] => {
            fields.text("expires_at", |text| Term::until(time::parse_timestamp(text)?, now))
        }
        [permanent] => fields.value(permanent, |value| {
            value.as_bool().map(|_| Term::Permanent).ok_or("must be true or false".into())
        }),
        [_, second, ..] => {
            fields.refuse(second, format!("is a second end: give only one of {ENDS}"));
            None
        }
    }
}
