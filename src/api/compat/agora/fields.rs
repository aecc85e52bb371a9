//! Reads a request the way Agora's callers write it.

use actix_web::HttpRequest;
use actix_web::http::{Method, StatusCode};
use chrono::TimeDelta;
use serde_json::{Map, Value, json};

use crate::api::json::Json;
use crate::api::{Problem, body};
use crate::rule::{Metadata, Privileges, Target, parse_ip, parse_name, parse_reason};
use crate::time::millis;

pub(super) const PRIVILEGES: [(&str, Privileges); 3] = [
    ("join_channel", Privileges::JOIN),
    ("publish_audio", Privileges::AUDIO),
    ("publish_video", Privileges::VIDEO),
];

pub(super) enum Time {
    Kick,
    Ban(TimeDelta),
}

const SCALARS: [&str; 8] =
    ["appid", "id", "cname", "uid", "str_uid", "ip", "time", "time_in_seconds"];

/// The fields that bangate reads. All others are ignored.
#[derive(Default)]
pub(super) struct Fields<'a> {
    scalars: Map<String, Value>,
    privileges: Option<Json<'a>>,
    reason: Option<Json<'a>>,
}

/// It starts as Agora's own message does, and goes on to say why.
pub(super) fn invalid(name: &str, why: impl std::fmt::Display) -> Problem {
    Problem::new(StatusCode::BAD_REQUEST, "invalid", format!("invalid {name}: {why}"))
}

impl<'a> Fields<'a> {
    /// The body, and from the query only what names the app and the rule: some HTTP clients cannot
    /// give a DELETE a body.
    pub fn read(request: &HttpRequest, body: &'a [u8]) -> Result<Self, Problem> {
        let mut fields = Self::default();
        if request.method() != Method::GET && !body.is_empty() {
            let members = body::parse(body)?.members();
            for (name, value) in members.ok_or_else(|| invalid("body", "must be a JSON object"))? {
                match &*name {
                    "privileges" => fields.privileges = Some(value),
                    "reason" => fields.reason = Some(value),
                    known if SCALARS.contains(&known) => {
                        fields.scalars.insert(name, value.shallow());
                    }
                    _ => {}
                }
            }
        }
        for (name, value) in form_urlencoded::parse(request.query_string().as_bytes()) {
            if name == "appid" || name == "id" {
                fields.scalars.entry(name).or_insert(value.into());
            }
        }
        Ok(fields)
    }

    pub fn app_id(&self) -> Option<&str> {
        self.get("appid")?.as_str()
    }

    /// The rule's reason, and its metadata. What cannot be a reason as it is, such as a number, goes
    /// into the metadata, to be listed back as it was sent. No reason makes a ban fail.
    pub fn reason(&self) -> (Option<String>, Metadata) {
        let sent = self.reason.and_then(|reason| reason.value_within(Metadata::MAX_BYTES));
        let Some(sent) = sent.filter(|sent| !sent.is_null()) else { return Default::default() };
        match sent.as_str().map(parse_reason) {
            Some(Ok(reason)) => (Some(reason), Metadata::default()),
            _ => (None, Metadata::parse(&json!({"agora_reason": sent})).unwrap_or_default()),
        }
    }

    pub fn id(&self) -> Result<i64, Problem> {
        let id = self.get("id").and_then(whole_number);
        id.ok_or_else(|| invalid("id", "must be the number that the rule's creation answered"))
    }

    pub fn target(&self) -> Result<Target, Problem> {
        let (user, room) = (self.user()?, self.text("cname", parse_name)?);
        let ip = self.text("ip", parse_ip)?;
        Target::new(user, room, ip.map(Into::into))
            .map_err(|_| invalid("target", "give ip alone, cname, uid, or cname with uid"))
    }

    fn user(&self) -> Result<Option<String>, Problem> {
        let Some(uid) = self.get("uid") else { return Ok(None) };
        if uid == "0" || uid.as_f64() == Some(0.0) {
            // Typed languages send an unset number as 0. Beside a channel, dropping it would widen
            // the ban to everyone there.
            if self.get("ip").is_some() && self.get("cname").is_none() {
                return Ok(None);
            }
            return Err(invalid("uid", "must not be 0: to ban a whole channel, leave uid out"));
        }
        if self.get("str_uid").is_some_and(|flag| flag == true || flag == "true") {
            return self.text("uid", parse_name);
        }
        // Java and C# hold a uid from 2^31 up as a negative number.
        let unsigned = |uid| u32::try_from(uid).or(i32::try_from(uid).map(i32::cast_unsigned)).ok();
        match whole_number(uid).and_then(unsigned) {
            Some(uid @ 1..) => Ok(Some(uid.to_string())),
            _ => Err(invalid(
                "uid",
                "must be a number from 1 to 4294967295, or a string account with \"str_uid\": true",
            )),
        }
    }

    pub fn privileges(&self) -> Result<Privileges, Problem> {
        let Some(given) = self.privileges.filter(|given| is_given(&given.shallow())) else {
            return Ok(Privileges::JOIN);
        };
        let privilege = |name: Json| {
            let name = name.shallow();
            Some(PRIVILEGES.iter().find(|(known, _)| name == *known)?.1)
        };
        let privileges: Option<Privileges> = match given.items() {
            Some(names) => names.map(privilege).collect(),
            None => privilege(given),
        };
        privileges.filter(|privileges| !privileges.is_empty()).ok_or_else(|| {
            invalid("privileges", "must list join_channel, publish_audio or publish_video")
        })
    }

    /// Only an exact 0 is a kick. A fraction such as 0.5 is clamped like any other number.
    pub fn time(&self) -> Result<Time, Problem> {
        let units = [("time_in_seconds", 1e3, 10.0, 86_430.0), ("time", 60e3, 1.0, 1440.0)];
        for (name, unit_millis, least, most) in units {
            let Some(value) = self.get(name) else { continue };
            let count = number(value).ok_or_else(|| invalid(name, "must be a number"))?;
            let span = millis((count.clamp(least, most) * unit_millis).round() as i64);
            return Ok(if count == 0.0 { Time::Kick } else { Time::Ban(span) });
        }
        Ok(Time::Ban(TimeDelta::hours(1)))
    }

    fn get(&self, name: &str) -> Option<&Value> {
        self.scalars.get(name).filter(|value| is_given(value))
    }

    fn text<T>(
        &self,
        name: &str,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Result<Option<T>, Problem> {
        let parsed = self.get(name).map(|value| match value {
            Value::String(text) => parse(text),
            Value::Number(number) if !number.is_f64() => parse(&number.to_string()),
            _ => Err("must be a string".into()),
        });
        parsed.transpose().map_err(|why| invalid(name, why))
    }
}

/// Null and `""` are absent.
fn is_given(value: &Value) -> bool {
    !value.is_null() && value != ""
}

fn number(value: &Value) -> Option<f64> {
    let number = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
    number.filter(|number| number.is_finite())
}

fn whole_number(value: &Value) -> Option<i64> {
    match value {
        Value::String(text) => text.trim().parse().ok(),
        // Some JSON libraries write every number with a fraction.
        _ => value.as_i64().or(value.as_f64().filter(|it| it.fract() == 0.0).map(|it| it as i64)),
    }
}
