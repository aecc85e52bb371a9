//! `/v1/providers`.

use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse, get, post};
use serde::Serialize;
use utoipa::ToSchema;

use super::auth::{AdminKey, ReadKey};
use super::headers::{IdempotencyKey, Prefer};
use super::page::{self, Cursors};
use super::query::{NoQuery, Query};
use super::requests::Adoption;
use super::{Answer, body};
use crate::app::{ProviderView, Replaced, RuleView};
use crate::plan::command::Skipped;
use crate::provider::Counts;
use crate::rule::{Attribution, Privilege, Privileges, TargetParts, parse_name};
use crate::store::ForeignFilter;
use crate::time::Timestamp;

#[derive(Serialize, ToSchema)]
struct ProviderList {
    data: Vec<ProviderView>,
    /// Always null: there is one page.
    #[schema(required)]
    next: Option<String>,
}

/// A rule at a provider that bangate did not make.
#[derive(Serialize, ToSchema)]
#[schema(as = ForeignRule)]
struct ForeignView {
    /// The provider's ID, or where it has none, one made from the target.
    id: String,
    /// As the provider lists it, which may be a mix that is none of the four targets.
    target: TargetParts,
    #[schema(value_type = Vec<Privilege>)]
    privileges: Privileges,
    #[schema(value_type = String, format = DateTime)]
    expires_at: Timestamp,
    /// Why it cannot be adopted, or null if it can.
    #[schema(required)]
    not_adoptable: Option<String>,
    /// The other foreign rules that its adoption would overwrite.
    replaces: Vec<Replaced>,
}

#[derive(Serialize, ToSchema)]
struct ForeignPage {
    data: Vec<ForeignView>,
    #[schema(required)]
    next: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Adopted {
    data: Vec<RuleView>,
    skipped: Vec<Skipped>,
}

/// List the app's providers
///
/// For each: its health, its rules by state, its backlog, the slots in use and the last reconciliation.
#[utoipa::path(tag = "providers", responses((status = OK, description = "The providers", body = ProviderList)))]
#[get("/v1/providers")]
pub(super) async fn list_providers(key: ReadKey, _query: NoQuery) -> Answer {
    let app = &key.app;
    let views = app.provider_views();
    Ok(HttpResponse::Ok()
        .json(ProviderList { data: app.shares.reads.run(views).await?, next: None }))
}

/// Reconcile a provider now
///
/// Compares its listing with the saved rules. Repairs follow in the background. A listing that
/// fails gives 503. A provider that holds no rules is asked for its rooms. Needs the `admin` role.
#[utoipa::path(
    tag = "providers",
    params(("name" = String, Path, example = "agora")),
    responses((status = OK, description = "What was found", body = Counts)),
)]
#[post("/v1/providers/{name}/reconcile")]
pub(super) async fn reconcile(key: AdminKey, _query: NoQuery, request: HttpRequest) -> Answer {
    let app = &key.app;
    Ok(HttpResponse::Ok()
        .json(app.reconcile(app.provider(request.match_info().query("name"))?).await?))
}

/// List the foreign rules of the last reconciliation
#[utoipa::path(
    tag = "providers",
    params(
        ("name" = String, Path, example = "agora"),
        ("user" = Option<String>, Query, description = "Exactly as the provider lists it"),
        ("room" = Option<String>, Query, description = "Exactly as the provider lists it"),
        ("ip" = Option<String>, Query, description = "Exactly as the provider lists it"),
        ("limit" = Option<i64>, Query, minimum = 1, maximum = 1000, description = "Default 100"),
        ("after" = Option<String>, Query, description = "The `next` of the page before"),
    ),
    responses((status = OK, description = "A page of foreign rules", body = ForeignPage)),
)]
#[get("/v1/providers/{name}/foreign")]
pub(super) async fn list_foreign(key: ReadKey, request: HttpRequest) -> Answer {
    let app = &key.app;
    let provider = app.provider(request.match_info().query("name"))?;
    let cursors = Cursors { list: "foreign", owner_id: provider.id };
    let known = ["user", "room", "ip", "limit", "after"];
    let (parts, after, limit): (_, String, _) = Query::read(&request, &known, |query| {
        let [user, room, ip] = ["user", "room", "ip"].map(|name| query.get(name, parse_name));
        (
            TargetParts { user, room, ip, ..TargetParts::default() },
            query.get("after", |cursor| cursors.position(cursor)).unwrap_or_default(),
            page::limit(query),
        )
    })?;
    let filter = ForeignFilter { ids: None, parts };
    let rules = app.store().foreign_rules(provider.id, &after, &filter, limit + 1);
    let (mut rules, replaceable) = (app.shares.reads.run(rules).await?, app.replaceable().await?);
    let has_more = rules.len() as i64 > limit;
    rules.truncate(limit as usize);
    let next = rules.last().filter(|_| has_more).map(|rule| cursors.at(&rule.id));
    let views = rules.into_iter().map(|rule| {
        let draft = app.draft_of(provider, &rule, &Attribution::default());
        let mut replaces = draft.as_ref().map(|draft| replaceable.by(draft)).unwrap_or_default();
        replaces.retain(|it| (&it.provider, &it.id) != (&provider.config.name, &rule.id));
        ForeignView {
            not_adoptable: draft.err(),
            replaces,
            id: rule.id,
            target: rule.target,
            privileges: rule.privileges,
            expires_at: rule.expires_at,
        }
    });
    Ok(HttpResponse::Ok().json(ForeignPage { data: views.collect(), next }))
}

/// Take foreign rules over as rules
///
/// Each keeps its present expiry and then applies at all of the app's providers. One request adopts
/// at most 10,000: repeat it for more. Needs the `admin` role.
#[utoipa::path(
    tag = "providers",
    params(("name" = String, Path, example = "agora"), Prefer, IdempotencyKey),
    request_body = Adoption,
    responses((status = OK, description = "The new rules, and what was left", body = Adopted)),
)]
#[post("/v1/providers/{name}/adopt")]
pub(super) async fn adopt(
    key: AdminKey,
    _query: NoQuery,
    request: HttpRequest,
    payload: Payload,
) -> Answer {
    let (provider, Prefer { wait }) =
        (key.app.provider(request.match_info().query("name"))?, Prefer::read(&request)?);
    let bytes = body::bytes(&request, payload, body::MAX_BYTES).await?;
    let body = body::parse_optional(&bytes)?;
    let (ids, by) = Adoption::parse(body)?;
    let idempotency = IdempotencyKey::read(&request, body)?.request;
    let (rules, skipped) =
        key.app.adopt(provider, ids.as_deref(), &by, &key.requester, idempotency.as_ref()).await?;
    Ok(HttpResponse::Ok().json(Adopted { data: key.app.wait_for(rules, wait).await, skipped }))
}
