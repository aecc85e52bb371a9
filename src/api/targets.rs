//! Targets and labels in request bodies.

use serde::Deserialize;
use utoipa::ToSchema;

use super::fields::{self, Field};
use super::ids::{User, name_or_number};
use super::json::Json;
use super::problem::{FieldError, Problem};
use crate::rule::{Labels, Target, parse_name, parse_network};

/// One of `{ip}`, `{room}`, `{user}` or `{room, user}`. Names keep their case. `labels` narrows it to
/// those whose join has all of them, or stands alone.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewTarget<'a> {
    #[serde(borrow)]
    #[schema(value_type = Option<User>)]
    user: Field<'a>,
    #[schema(value_type = Option<String>, min_length = 1, max_length = 255)]
    room: Field<'a>,
    /// An address, or a range in CIDR form: no wider than /8, or /16 for IPv6.
    #[schema(value_type = Option<String>)]
    ip: Field<'a>,
    #[schema(value_type = Option<Labels>)]
    labels: Field<'a>,
}

impl NewTarget<'_> {
    pub fn parse(json: Json) -> Result<Target, Problem> {
        fields::read(json, |target: NewTarget, faults| {
            let user = faults.scalar(target.user, name_or_number);
            let room = faults.text(target.room, parse_name);
            let ip = faults.text(target.ip, parse_network);
            let labels = faults.nested(target.labels, labels_of_target).unwrap_or_default();
            let target = faults.is_empty().then(|| Target::with_labels(user, room, ip, labels))?;
            target.map_err(|detail| faults.refuse_whole(detail)).ok()
        })
    }
}

/// Leaving a label out would widen the target, so none may be null, and there must be one.
pub(super) fn labels_of_target(json: Json) -> Result<Labels, Problem> {
    let labels = parse_labels(json, |_| true)?;
    if labels.is_empty() {
        return Err(Problem::invalid_whole(
            "must not be empty: leave the field out if it is not part of the target",
        ));
    }
    Ok(labels)
}

/// A label that is null is one that the join does not have.
pub(super) fn labels_of_join(json: Json) -> Result<Labels, Problem> {
    parse_labels(json, |value| !value.is_null())
}

fn parse_labels(json: Json, counts: impl Fn(Json) -> bool) -> Result<Labels, Problem> {
    let mut members = json.members().ok_or_else(|| Problem::invalid_whole("must be an object"))?;
    members.retain(|_, value| counts(*value));
    if members.len() > Labels::MAX {
        return Err(Problem::invalid_whole(format!("must have at most {} labels", Labels::MAX)));
    }
    let (mut labels, mut errors) = (Labels::default(), Vec::new());
    for (name, value) in members {
        let value = if value.text() == r#""""# {
            Ok(String::new())
        } else {
            name_or_number(value.shallow())
        };
        let added = value.and_then(|value| labels.add(&name, &value));
        errors.extend(added.err().map(|why| FieldError::new("", &name, why)));
    }
    if errors.is_empty() { Ok(labels) } else { Err(Problem::invalid(errors)) }
}
