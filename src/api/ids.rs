//! Users' IDs in request bodies.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::fields::{Faults, Field};
use super::json::Json;
use super::problem::{FieldError, Problem};
use crate::app::App;
use crate::rule::{NamedIds, Target, parse_name};

/// More than an app has providers, to bound the answer to a wrong body.
const MAX_FAULTS: usize = 10;

/// A number comes back as a string.
#[derive(Deserialize, ToSchema)]
#[serde(untagged)]
pub(super) enum User {
    Name(String),
    #[schema(value_type = i64)]
    Number(serde_json::Number),
}

/// The user's ID at each named provider, as in `{"agora": "589517928"}`.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes the field in the OpenAPI document")]
pub(super) struct Ids(BTreeMap<String, User>);

pub(super) fn name_or_number(value: Value) -> Result<String, String> {
    match User::deserialize(value) {
        Ok(User::Name(name)) => parse_name(&name),
        Ok(User::Number(number)) if !number.is_f64() => Ok(number.to_string()),
        Ok(User::Number(_)) => {
            Err("must be a whole number of up to 64 bits: send any other ID as a string".into())
        }
        Err(_) => Err("must be a string or a whole number".into()),
    }
}

/// `target` is the one that they belong to, if the body has one.
pub(super) fn parse_ids(
    field: Field,
    target: Option<&Target>,
    app: &App,
    faults: &mut Faults,
) -> NamedIds {
    let Some(members) = faults.json(field, |json| json.members().ok_or("must be an object".into()))
    else {
        return NamedIds::new();
    };
    if !members.is_empty() && target.is_some_and(|target| target.user().is_none()) {
        faults.refuse(field, "needs a target with a user");
        return NamedIds::new();
    }
    let parse = |name: &str, id: Json| {
        let provider = app.provider(name).map_err(|_| "is not a provider of this app")?;
        let id = name_or_number(id.shallow())?;
        provider.config.adapter.check_target(&Target::User(id.clone())).map(|()| id)
    };
    let ids = faults.nested(field, |_| {
        let (mut ids, mut errors) = (NamedIds::new(), Vec::new());
        for (name, id) in members.into_iter().filter(|(_, id)| !id.is_null()) {
            match parse(&name, id) {
                Ok(id) => drop(ids.insert(name, id)),
                Err(why) if errors.len() < MAX_FAULTS => {
                    errors.push(FieldError::new("", &name, why))
                }
                Err(_) => break,
            }
        }
        if errors.is_empty() { Ok(ids) } else { Err(Problem::invalid(errors)) }
    });
    ids.unwrap_or_default()
}
