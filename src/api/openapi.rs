//! Completes the OpenAPI document with what all routes have in common.

use utoipa::openapi::path::{Operation, PathItem};
use utoipa::openapi::security::{
    ApiKey, ApiKeyValue, Http, HttpAuthScheme, SecurityRequirement, SecurityScheme,
};
use utoipa::openapi::{Content, Ref, RefOr, Required, ResponseBuilder};
use utoipa::{OpenApi, openapi};

use super::events::Order;
use super::gate;
use super::problem::{self, Problem};
use crate::event::EventType;
use crate::rule::{State, Status};
use crate::store::Grouping;

#[derive(OpenApi)]
#[openapi(
    info(
        description = "Bans a user, a room or an IP from live audio and video, on every provider of an app, \
        for as long as you say. Errors are `application/problem+json` with a stable `code`."
    ),
    // The docs page shows them in this order.
    tags(
        (name = "rules"), (name = "check"), (name = "gate"), (name = "kicks"), (name = "presence"),
        (name = "events"), (name = "providers"), (name = "keys"), (name = "probes"),
    ),
    components(schemas(Problem, EventType, State, Status, Grouping, Order))
)]
struct Base;

pub(super) fn complete(routes: openapi::OpenApi) -> openapi::OpenApi {
    let mut document = Base::openapi().merge_from(routes);
    document.info.license = None;
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    let header = SecurityScheme::ApiKey(ApiKey::Header(ApiKeyValue::new(gate::KEY_HEADER)));
    let components = document.components.get_or_insert_default();
    components.add_security_schemes_from_iter([("key", bearer), ("gate_key", header)]);
    document.security = Some(vec![SecurityRequirement::new("key", [""; 0])]);
    for (path, item) in &mut document.paths.paths {
        for (method, operation) in operations(item) {
            add_errors(path, method, operation);
            // utoipa would make an optional body nullable, which generated clients then fail to omit.
            if let Some(RefOr::T(body)) = &mut operation.request_body
                && (path.ends_with("/adopt") || path.starts_with("/v1/keys/"))
            {
                body.required = Some(Required::False);
            }
        }
    }
    document
}

fn operations(item: &mut PathItem) -> impl Iterator<Item = (&'static str, &mut Operation)> {
    let all = [
        ("GET", &mut item.get),
        ("POST", &mut item.post),
        ("PATCH", &mut item.patch),
        ("DELETE", &mut item.delete),
    ];
    all.into_iter().filter_map(|(method, operation)| Some((method, operation.as_mut()?)))
}

fn add_errors(path: &str, method: &str, operation: &mut Operation) {
    let is_gate = path == gate::ROUTE;
    let is_api = path.starts_with("/v1/") && !is_gate;
    let errors = [
        ("400", "The body or the query cannot be read", is_api),
        ("401", "No key, or an unknown one", is_api),
        (
            "403",
            "The key's role or limits do not allow this, or the key is suspended",
            is_api && path != "/v1/check",
        ),
        ("400", "The client's address or the body cannot be read", is_gate),
        ("401", "The key or the client's token is missing or invalid", is_gate),
        ("403", "A ban forbids joining", is_gate),
        ("404", "There is no such thing in this app", path.contains('{') || path == "/v1/events"),
        ("409", "The rule has ended, or is not at `version`", method == "PATCH"),
        ("409", "The rule is not at `version`", method == "DELETE"),
        ("409", "More rules match than `at_most`", path == "/v1/rules/lift"),
        (
            "429",
            "The key is at its quota: try again after `Retry-After`",
            method == "POST" && ["/v1/rules", "/v1/kicks"].contains(&path),
        ),
        ("409", "A rule on them is still in force, or a kick is under way", path == "/v1/erasures"),
        ("413", "The body is too large", operation.request_body.is_some() || method == "DELETE"),
        ("422", "A field or a parameter is invalid: see `errors`", is_api),
        ("503", "Try again after `Retry-After`", path != "/healthz"),
    ];
    for (status, description, _) in errors.into_iter().filter(|(_, _, applies)| *applies) {
        let content = Content::new(Some(Ref::from_schema_name("Problem")));
        let response =
            ResponseBuilder::new().description(description).content(problem::CONTENT_TYPE, content);
        operation.responses.responses.insert(status.into(), response.build().into());
    }
}

/// The value of an `Allow` header for a documented route.
pub(super) fn methods_of(document: &openapi::OpenApi, pattern: &str) -> Option<String> {
    let mut item = document.paths.paths.get(pattern)?.clone();
    Some(operations(&mut item).map(|(method, _)| method).collect::<Vec<_>>().join(", "))
}
