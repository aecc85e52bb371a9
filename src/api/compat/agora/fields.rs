//! Reads a request the way Agora's callers write it.

use actix_web::HttpRequest;
use actix_web::http::{Method, StatusCode};
use actix_web::web::Payload;
use chrono::TimeDelta;
use serde_json::{Map, Value};

use crate::api::{Problem, body};
use crate::rule::{Privileges, Target, parse_ip, parse_name};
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

pub(super) struct Fields(Map<String, Value>);

/// It starts as Agora's own message does, and goes on to say why.
fn invalid(name: &str, why: impl std::fmt::Display) -> Problem {
    Problem::new(StatusCode::BAD_REQUEST, "invalid", format!("invalid {name}: {why}"))
}

impl Fields {
    /// The body, and from the query only what names the app and the rule: some HTTP clients cannot
    /// give a DELETE a body.
    pub async fn read(request: &HttpRequest, payload: Payload) -> Result<Self, Problem> {
        let bytes = body::bytes(request, payload, body::MAX_BYTES).await?;
        let mut fields = Map::new();
        if request.method() != Method::GET && !bytes.is_empty() {
            let Value::Object(object) = body::parse(&bytes)? else {
                return Err(invalid("body", "must be a JSON object"));
            };
            fields = object;
        }
        for (name, value) in form_urlencoded::parse(request.query_string().as_bytes()) {
            if name == "appid" || name == "id" {
                fields.entry(name).or_insert(value.into());
            }
        }
        Ok(Self(fields))
    }

    pub fn check_app_id(&self, app_id: &str) -> Result<(), Problem> {
        // Callers match on these words.
        let wrong = || Problem::new(StatusCode::BAD_REQUEST, "invalid", "invalid appid");
        self.get("appid").filter(|given| *given == app_id).map(drop).ok_or_else(wrong)
    }

    pub fn id(&self) -> Result<i64, Problem> {
        let id = self.get("id").and_then(whole_number);
        id.ok_or_else(|| invalid("id", "must be the number that the rule's creation answered"))
    }

    pub fn target(&self) -> Result<Target, Problem> {
        let (user, room) = (self.user()?, self.text("cname", parse_name)?);
        let ip = self.text("ip", parse_ip)?;
        Target::new(user, room, ip)
            .map_err(|_| invalid("target", "give ip alone, cname, uid, or cname with uid"))
    }

    fn user(&self) -> Result<Option<String>, Problem> {
        let Some(uid) = self.get("uid") else { return Ok(None) };
        if uid == "0" || uid.as_f64() == Some(0.0) {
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
        let names = match self.get("privileges") {
            None => return Ok(Privileges::JOIN),
            Some(Value::Array(names)) => names.as_slice(),
            Some(name) => std::slice::from_ref(name),
        };
        let privilege = |name: &Value| Some(PRIVILEGES.iter().find(|(known, _)| name == known)?.1);
        let privileges: Option<Privileges> = names.iter().map(privilege).collect();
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

    /// Null and `""` are absent.
    fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name).filter(|value| !value.is_null() && *value != "")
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
