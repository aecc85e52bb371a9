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
use super::targets::labels_of_target;
use super::{Answer, Problem, body};
use crate::rule::{Labels, Target, parse_network};
use crate::store::{Erased, Erasure};

/// Exactly one of `user`, `ip` and `labels`.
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
    /// One label, such as a device, or a host as the value of other people's labels.
    #[schema(value_type = Option<Labels>)]
    labels: Field<'a>,
    /// With `user`: also blank their name wherever it is the `actor`.
    #[schema(value_type = Option<bool>)]
    as_actor: Field<'a>,
}

impl NewErasure<'_> {
    fn parse(json: Json) -> Result<Erasure, Problem> {
        fields::read(json, |erasure: NewErasure, faults| {
            let user = faults.scalar(erasure.user, name_or_number);
            let ip = faults.text(erasure.ip, parse_network);
            let labels = faults.nested(erasure.labels, labels_of_target).unwrap_or_default();
            let as_actor = faults.flag(erasure.as_actor);
            if as_actor && !erasure.user.is_given() {
                faults.refuse(erasure.as_actor, "needs a user");
            }
            let named =
                usize::from(user.is_some()) + usize::from(ip.is_some()) + labels.iter().count();
            if faults.is_empty() && named != 1 {
                faults.refuse_whole("must name either a user or an ip, or else one label");
            }
            Some(Erasure { target: Target::with_labels(user, None, ip, labels).ok()?, as_actor })
        })
    }
}

/// Erase what is stored about a user, an address or a label
///
/// Their ended rules, kicks, joins and presence are deleted, and the events about them lose their
/// data. A user also goes from the `except` and the `owner` of ended rules. The answer is 409 while
/// a rule that names them is active or a provider may still hold one. Needs the `admin` role.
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
    let erasure = NewErasure::parse(body::parse(&bytes)?)?;
    Ok(HttpResponse::Ok().json(key.app.erase(&erasure, &key.requester).await?))
}
