//! `/v1/check`.

use actix_web::{HttpRequest, HttpResponse, get};

use super::auth::AnyKey;
use super::problem::FieldError;
use super::query::Query;
use super::{Answer, Problem};
use crate::app::{Standing, Verdict};
use crate::rule::{Person, parse_client_ip, parse_name};

pub(super) const PATH: &str = "/v1/check";

/// Say what someone may do
///
/// Call it before you issue an RTC token. It matches every target that the parameters cover, a
/// `join` ban denies all three privileges, and it is exact where a provider had to widen. It
/// answers from memory, also while the database is away. It knows no joins, so a lock denies all but
/// its `except`.
#[utoipa::path(
    tag = "check",
    params(
        ("user" = Option<String>, Query), ("room" = Option<String>, Query), ("ip" = Option<String>, Query),
        ("label" = Option<Vec<String>>, Query, description = "`name:value`, once for each label"),
    ),
    responses((status = OK, description = "What is allowed, and the rules that match", body = Verdict)),
)]
#[get("/v1/check")]
pub(super) async fn check(key: AnyKey, request: HttpRequest) -> Answer {
    let app = &key.app;
    let (user, room, ip, labels) =
        Query::read(&request, &["user", "room", "ip", "label"], |query| {
            (
                query.get("user", parse_name),
                query.get("room", parse_name),
                query.get("ip", parse_client_ip),
                query.labels(),
            )
        })?;
    if user.is_none() && room.is_none() && ip.is_none() && labels.is_empty() {
        return Err(Problem::invalid(vec![FieldError::new(
            "",
            "user",
            "is missing: give a user, a room, an ip or a label",
        )]));
    }
    let person = Person { user: user.as_deref(), room: room.as_deref(), ip, labels: &labels };
    Ok(HttpResponse::Ok().json(app.check(person, Standing::Newcomer)?))
}
