//! The bodies of joins and erasures.

use serde::Deserialize;
use utoipa::ToSchema;

use super::fields::{self, Field};
use super::ids::{Ids, User, name_or_number, parse_ids};
use super::json::Json;
use super::problem::Problem;
use crate::app::App;
use crate::plan::Join;
use crate::rule::{Target, parse_client_ip, parse_name, parse_network};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"user": "usr_8f3", "room": "channel1", "ip": "203.0.113.7"})))]
pub(super) struct NewJoin<'a> {
    #[serde(borrow)]
    #[schema(value_type = User)]
    user: Field<'a>,
    #[schema(value_type = String, min_length = 1, max_length = 255)]
    room: Field<'a>,
    /// The client's address. It may have a port or brackets, as proxies write it.
    #[schema(value_type = Option<String>)]
    ip: Field<'a>,
    /// The IDs in the tokens for this room.
    #[schema(value_type = Option<Ids>)]
    ids: Field<'a>,
}

impl NewJoin<'_> {
    pub fn parse(json: Json, app: &App) -> Result<Join, Problem> {
        fields::read(json, |join: NewJoin, faults| {
            let user = faults.require(join.user).scalar(join.user, name_or_number);
            let room = faults.require(join.room).text(join.room, parse_name);
            let ip = faults.text(join.ip, parse_client_ip);
            let ids = parse_ids(join.ids, None, app, faults);
            Some(Join { user: user?, room: room?, ip, ids })
        })
    }
}

/// Exactly one of the two.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"user": "usr_8f3"})))]
pub(super) struct NewErasure<'a> {
    #[serde(borrow)]
    #[schema(value_type = Option<User>)]
    user: Field<'a>,
    /// An address, or a range in CIDR form.
    #[schema(value_type = Option<String>)]
    ip: Field<'a>,
}

impl NewErasure<'_> {
    pub fn parse(json: Json) -> Result<Target, Problem> {
        fields::read(json, |erasure: NewErasure, faults| {
            let user = faults.scalar(erasure.user, name_or_number);
            let ip = faults.text(erasure.ip, parse_network);
            let target = faults.is_empty().then(|| Target::new(user, None, ip))?;
            target.map_err(|_| faults.refuse_whole("must name either a user or an ip")).ok()
        })
    }
}
