//! The HTTP server, and which routes it has.

use std::net::TcpListener;
use std::time::Duration;

use actix_web::body::BoxBody;
use actix_web::dev::{Server, ServiceRequest, ServiceResponse};
use actix_web::http::{StatusCode, header};
use actix_web::middleware::{Next, from_fn};
use actix_web::web::{self, Data, ServiceConfig};
use actix_web::{Error, HttpRequest, HttpResponse, HttpServer, ResponseError, guard};
use utoipa_actix_web::AppExt;
use utoipa_swagger_ui::{Config, SwaggerUi};

use super::unread_body::ChunkedBody;
use super::{
    Context, Problem, batch, callbacks, check, compat, console, erasures, events, gate, joins,
    keys, kicks, lifts, metrics, observe, openapi, presence, previews, probes, providers, rules,
    search, webhooks,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Routes {
    All,
    CallbacksOnly,
}

/// The routes of the OpenAPI document.
fn documented(routes: &mut utoipa_actix_web::service_config::ServiceConfig) {
    // First, since routes are tried in order and this one is called the most.
    routes.service(check::check).service(joins::create_join);
    routes.service(gate::ask).service(gate::ask_with_body);
    routes.service(rules::create).service(search::list).service(batch::create_batch);
    routes.service(search::count).service(lifts::lift_matching);
    routes
        .service(rules::read)
        .service(rules::amend)
        .service(lifts::lift)
        .service(lifts::lift_target);
    routes.service(previews::preview_rules);
    routes
        .service(joins::list_joins)
        .service(presence::list_presence)
        .service(erasures::create_erasure);
    routes.service(kicks::kick).service(kicks::read_kick);
    routes.service(events::list_events).service(webhooks::list_webhooks);
    routes.service(providers::list_providers).service(providers::reconcile);
    routes.service(providers::list_foreign).service(providers::adopt);
    routes.service(keys::read_key).service(keys::list_keys);
    routes.service(keys::suspend_key).service(keys::resume_key);
    routes.service(probes::healthz).service(probes::readyz);
}

fn all_routes(routes: &mut ServiceConfig, document: &utoipa::openapi::OpenApi) {
    // Or these would be taken for a rule's ID.
    routes.service(web::resource("/v1/rules/batch").guard(guard::Not(guard::Post())).to(unrouted));
    routes.service(web::resource("/v1/rules/lift").guard(guard::Not(guard::Post())).to(unrouted));
    routes.service(web::resource("/v1/rules/count").guard(guard::Not(guard::Get())).to(unrouted));
    documented(&mut utoipa_actix_web::service_config::ServiceConfig::new(routes));
    routes.service(callbacks::receive);
    routes.configure(metrics::routes).configure(console::routes).configure(compat::routes);
    // A relative address keeps working behind a proxy that adds a prefix.
    routes.service(web::redirect("/docs", "docs/"));
    // The default layout shows a badge from another site, which would learn this one's address.
    let page = Config::from("../openapi.json").use_base_layout().validator_url("none");
    routes.service(
        SwaggerUi::new("/docs/{_:.*}").url("/openapi.json", document.clone()).config(page),
    );
}

pub(crate) fn serve(
    context: Data<Context>,
    listener: TcpListener,
    which: Routes,
    keep_alive: Duration,
) -> std::io::Result<Server> {
    let (_, document) =
        actix_web::App::new().into_utoipa_app().configure(documented).split_for_parts();
    let document = Data::new(openapi::complete(document));
    let app = move || {
        actix_web::App::new()
            .app_data(Data::clone(&context))
            .app_data(Data::clone(&document))
            .wrap(from_fn(around_each_request))
            .configure(|routes| match which {
                Routes::All => all_routes(routes, &document),
                Routes::CallbacksOnly => drop(routes.service(callbacks::receive)),
            })
            .default_service(web::to(unrouted))
    };
    Ok(HttpServer::new(app)
        .disable_signals()
        .keep_alive(keep_alive)
        .shutdown_timeout(5)
        .tcp_nodelay(true)
        .listen(listener)?
        .run())
}

/// One middleware for both, since each layer costs every check its allocations.
async fn around_each_request(
    mut request: ServiceRequest,
    next: Next<BoxBody>,
) -> Result<ServiceResponse, Error> {
    let chunked_body = ChunkedBody::of(&mut request);
    let response = observe::observe(request, next).await?;
    Ok(match chunked_body {
        Some(body) => body.keep_until_sent(response),
        None => response,
    })
}

async fn unrouted(request: HttpRequest, document: Data<utoipa::openapi::OpenApi>) -> HttpResponse {
    let Some(pattern) = request.match_pattern() else {
        return Problem::new(StatusCode::NOT_FOUND, "not_found", "there is no such route")
            .error_response();
    };
    let allowed = openapi::methods_of(&document, &pattern);
    let allowed = allowed
        .unwrap_or_else(|| if pattern.starts_with("/callbacks") { "POST" } else { "GET" }.into());
    let detail = format!("this route takes {allowed}");
    let mut answer =
        Problem::new(StatusCode::METHOD_NOT_ALLOWED, "method_not_allowed", detail).error_response();
    if let Ok(allowed) = allowed.try_into() {
        answer.headers_mut().insert(header::ALLOW, allowed);
    }
    answer
}
