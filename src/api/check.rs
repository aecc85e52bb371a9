//! `/v1/check`.

use actix_web::{HttpRequest, HttpResponse, get};

use super::auth::ReadKey;
use super::problem::FieldError;
use super::query::Query;
use super::{Answer, Problem};
use crate::app::{self, Verdict};
use crate::rule::{parse_client_ip, parse_name};

pub(super) const PATH: &str = "/v1/check";

/// Say what someone may do
///
/// Call it before you issue an RTC token. It matches every target that the parameters cover, a
/// `join` ban denies all three privileges, and it is exact where a provider had to widen. It
/// answers from memory, also while the database is away.
#[utoipa::path(
    tag = "check",
    params(("user" = Option<String>, Query), ("room" = Option<String>, Query), ("ip" = Option<String>, Query)),
    responses((status = OK, description = "What is allowed, and the rules that match", body = Verdict)),
)]
#[get("/v1/check")]
pub(super) async fn check(key: ReadKey, request: HttpRequest) -> Answer {
    let app = &key.app;
    let (user, room, ip) = Query::read(&request, &["user", "room", "ip"], |query| {
        (
            query.get("user", parse_name),
            query.get("room", parse_name),
            query.get("ip", parse_client_ip),
        )
    })?;
    if user.is_none() && room.is_none() && ip.is_none() {
        return Err(Problem::invalid(vec![FieldError::new(
            "",
            "user",
            "is missing: give a user, a room or an ip",
        )]));
    }
    let verdict = app.index.check(user.as_deref(), room.as_deref(), ip, app.now());
    Ok(HttpResponse::Ok().json(verdict.ok_or(app::Error::NotReady)?))
}
