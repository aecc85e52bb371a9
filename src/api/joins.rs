//! `/v1/joins`.

use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse, get, post};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::auth::{JoinKey, ReadKey};
use super::fields::{self, Field};
use super::ids::{Ids, User, name_or_number, parse_ids};
use super::json::Json;
use super::page::{self, Cursors};
use super::problem::FieldError;
use super::query::{NoQuery, Query};
use super::targets::labels_of_join;
use super::{Answer, Problem, body};
use crate::app::{App, JoinOptions, JoinView, Verdict};
use crate::plan::{Issue, Join};
use crate::rule::{Labels, parse_client_ip, parse_name, parse_network};
use crate::store::JoinFilter;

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
    /// Facts that rules can name, such as the room's host or the user's device. They replace those of
    /// the user's earlier joins in this room.
    #[schema(value_type = Option<Labels>)]
    labels: Field<'a>,
    /// The token is out already. The join is stored even if it is denied, and the ban then reaches it.
    #[schema(value_type = Option<bool>)]
    issued: Field<'a>,
    /// Never wait over 250 ms for the database, and get no 503 for it. If the join is allowed, it is
    /// stored as soon as it can be.
    #[schema(value_type = Option<bool>)]
    best_effort: Field<'a>,
}

#[derive(Serialize, ToSchema)]
struct JoinPage {
    data: Vec<JoinView>,
    /// Pass it as `after` for the next page. Null on the last.
    #[schema(required)]
    next: Option<String>,
}

impl NewJoin<'_> {
    fn parse(json: Json, app: &App) -> Result<(Join, JoinOptions), Problem> {
        fields::read(json, |join: NewJoin, faults| {
            let user = faults.require(join.user).scalar(join.user, name_or_number);
            let room = faults.require(join.room).text(join.room, parse_name);
            let ip = faults.text(join.ip, parse_client_ip);
            let ids = parse_ids(join.ids, None, app, faults);
            let labels = faults.nested(join.labels, labels_of_join).unwrap_or_default();
            let options = JoinOptions {
                is_issued: faults.flag(join.issued),
                is_best_effort: faults.flag(join.best_effort),
            };
            Some((
                Join {
                    user: user?,
                    room: room?,
                    ip,
                    ids,
                    issue: Issue { labels, ..Issue::default() },
                },
                options,
            ))
        })
    }
}

/// Say what someone may do, and note that they get a token
///
/// Call it in place of a check when you issue an RTC token. If the user may join, bangate keeps the
/// join for `join_ttl`. A later ban on the user, their address or their labels then reaches them in
/// this room, under each provider's own ID. While the database is away the answer is 503, unless
/// `best_effort` is set.
#[utoipa::path(
    tag = "check",
    operation_id = "create_join",
    request_body = NewJoin,
    responses((status = OK, description = "What is allowed, and the rules that match", body = Verdict)),
)]
#[post("/v1/joins")]
pub(super) async fn create_join(
    key: JoinKey,
    _query: NoQuery,
    request: HttpRequest,
    payload: Payload,
) -> Answer {
    let bytes = body::bytes(&request, payload, body::MAX_BYTES).await?;
    let (join, options) = NewJoin::parse(body::parse(&bytes)?, &key.app)?;
    Ok(HttpResponse::Ok().json(key.app.join(join, options).await?))
}

/// List live joins, newest first
///
/// There is one entry for each user, room and address. At least one filter is required.
#[utoipa::path(
    tag = "presence",
    params(
        ("user" = Option<String>, Query),
        ("room" = Option<String>, Query),
        ("ip" = Option<String>, Query, description = "An address or a range"),
        ("label" = Option<Vec<String>>, Query, description = "`name:value`. It may be repeated"),
        ("limit" = Option<i64>, Query, minimum = 1, maximum = 1000, description = "Default 100"),
        ("after" = Option<String>, Query, description = "The `next` of the page before"),
    ),
    responses((status = OK, description = "A page of joins", body = JoinPage)),
)]
#[get("/v1/joins")]
pub(super) async fn list_joins(key: ReadKey, request: HttpRequest) -> Answer {
    let cursors = Cursors { list: "joins", owner_id: key.app.id };
    let (filter, limit) =
        Query::read(&request, &["user", "room", "ip", "label", "limit", "after"], |query| {
            let filter = JoinFilter {
                user: query.get("user", parse_name),
                room: query.get("room", parse_name),
                ip: query.get("ip", parse_network),
                labels: query.labels(),
                after: query.get("after", |cursor| cursors.fields(cursor)),
            };
            (filter, page::limit(query))
        })?;
    if filter.user.is_none()
        && filter.room.is_none()
        && filter.ip.is_none()
        && filter.labels.is_empty()
    {
        let detail = "is missing: give a user, a room, an ip or a label";
        return Err(Problem::invalid(vec![FieldError::new("", "user", detail)]));
    }
    let mut data = key.app.list_joins(&filter, limit + 1).await?;
    let has_more = data.len() as i64 > limit;
    data.truncate(limit as usize);
    let position = |it: &JoinView| {
        serde_json::json!([it.at, it.user, it.room, it.ip.as_deref().unwrap_or_default()])
    };
    let next = data.last().filter(|_| has_more).map(|last| cursors.at(&position(last).to_string()));
    Ok(HttpResponse::Ok().json(JoinPage { data, next }))
}
