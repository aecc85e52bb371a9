//! `/v1/erasures`.

use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse, post};
use serde::Deserialize;
use utoipa::ToSchema;

use super::auth::AdminKey;
use super::fields::{self, Field};
use super::ids::{User, name_or_number};
use super::json::Json;
use super::query::NoQuery;
use super::{Answer, Problem, body};
use crate::rule::{Target, parse_network};
use crate::store::Erased;

/// Exactly one of the two.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"user": "usr_8f3"})))]
struct NewErasure<'a> {
    #[serde(borrow)]
    #[schema(value_type = Option<User>)]
    user: Field<'a>,
    /// An address, or a range in CIDR form.
    #[schema(value_type = Option<String>)]
    ip: Field<'a>,
}

impl NewErasure<'_> {
    fn parse(json: Json) -> Result<Target, Problem> {
        fields::read(json, |erasure: NewErasure, faults| {
            let user = faults.scalar(erasure.user, name_or_number);
            let ip = faults.text(erasure.ip, parse_network);
            let target = faults.is_empty().then(|| Target::new(user, None, ip))?;
            target.map_err(|_| faults.refuse_whole("must name either a user or an ip")).ok()
        })
    }
}

/// Erase what is stored about a user or an address
///
/// Their ended rules, kicks, joins and presence are deleted, and the events about them lose their
/// data. The answer is 409 while a rule on them is active or a provider may still hold one. Needs
/// the `admin` role.
#[utoipa::path(
    tag = "presence",
    operation_id = "create_erasure",
    request_body = NewErasure,
    responses((status = OK, description = "How much was erased", body = Erased)),
)]
#[post("/v1/erasures")]
pub(super) async fn create_erasure(
    key: AdminKey,
    _query: NoQuery,
    request: HttpRequest,
    payload: Payload,
) -> Answer {
    let bytes = body::bytes(&request, payload, body::MAX_BYTES).await?;
    let target = NewErasure::parse(body::parse(&bytes)?)?;
    Ok(HttpResponse::Ok().json(key.app.erase(&target, &key.name).await?))
}
