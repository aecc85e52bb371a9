//! `/v1/joins`.

use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse, post};
use serde::Deserialize;
use utoipa::ToSchema;

use super::auth::WriteKey;
use super::fields::{self, Field};
use super::ids::{Ids, User, name_or_number, parse_ids};
use super::json::Json;
use super::query::NoQuery;
use super::{Answer, Problem, body};
use crate::app::{App, Verdict};
use crate::plan::Join;
use crate::rule::{parse_client_ip, parse_name};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"user": "usr_8f3", "room": "channel1", "ip": "203.0.113.7"})))]
struct NewJoin<'a> {
    #[serde(borrow)]
    #[schema(value_type = User)]
    user: Field<'a>,
    #[schema(value_type = String, min_length = 1, max_length = 255)]
    room: Field<'a>,
    /// The client's address. It may have a port or brackets, as proxies write it.
    #[schema(value_type = Option<String>)]
    ip: Field<'a>,
    /// The IDs in the tokens for this room. None may belong to a protected user other than `user`.
    #[schema(value_type = Option<Ids>)]
    ids: Field<'a>,
}

impl NewJoin<'_> {
    fn parse(json: Json, app: &App) -> Result<Join, Problem> {
        fields::read(json, |join: NewJoin, faults| {
            let user = faults.require(join.user).scalar(join.user, name_or_number);
            let room = faults.require(join.room).text(join.room, parse_name);
            let ip = faults.text(join.ip, parse_client_ip);
            let ids = parse_ids(join.ids, None, app, faults);
            Some(Join { user: user?, room: room?, ip, ids })
        })
    }
}

/// Say what someone may do, and note that they get a token
///
/// Call it in place of a check when you issue an RTC token. If the user may join, bangate keeps the
/// join for `join_ttl`. A later ban on the user or their address then reaches them in this room,
/// under each provider's own ID. While the database is away the answer is 503.
#[utoipa::path(
    tag = "check",
    operation_id = "create_join",
    request_body = NewJoin,
    responses((status = OK, description = "What is allowed, and the rules that match", body = Verdict)),
)]
#[post("/v1/joins")]
pub(super) async fn create_join(
    key: WriteKey,
    _query: NoQuery,
    request: HttpRequest,
    payload: Payload,
) -> Answer {
    let bytes = body::bytes(&request, payload, body::MAX_BYTES).await?;
    let join = NewJoin::parse(body::parse(&bytes)?, &key.app)?;
    Ok(HttpResponse::Ok().json(key.app.join(&join).await?))
}
