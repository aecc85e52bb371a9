//! Where the drop-in routes pass room calls on to, under `compat.forward`.

use std::sync::Arc;

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use serde::de::IgnoredAny;

use crate::app::{self, App, Forwarder, Provider};
use crate::provider::{Failure, FailureKind, Response};

/// A client for each provider that gets forwarded calls: at most one of each kind for an app.
pub(crate) struct Forwarding(Vec<Forwarder>);

impl Forwarding {
    pub fn new(apps: &[Arc<App>]) -> reqwest::Result<Self> {
        let mut clients = Vec::new();
        for app in apps.iter().filter(|app| app.compat.forward) {
            let zego_app_id = app.compat.zego_app_id.map(|id| id.to_string());
            for (kind, id) in [("agora", &app.compat.agora_app_id), ("zego", &zego_app_id)] {
                if let Some(provider) = id.as_ref().and_then(|id| destination(app, kind, id)) {
                    clients.push(Forwarder::new(Arc::clone(app), Arc::clone(provider))?);
                }
            }
        }
        Ok(Self(clients))
    }

    /// The client for this app's provider of this kind, or why there is none.
    pub(super) fn client(&self, app: &App, kind: &str) -> Result<&Forwarder, String> {
        let found = self.0.iter().find(|it| it.app.id == app.id && it.provider.config.kind == kind);
        found.ok_or_else(|| match app.compat.forward {
            false => "set compat.forward to have bangate pass this call on".into(),
            true => format!(
                "to pass this call on, the app needs exactly one {kind} provider, or one whose \
                 app_id is compat.{kind}_app_id"
            ),
        })
    }
}

/// The only provider of the kind, or the one with the ID that callers send.
fn destination<'a>(app: &'a App, kind: &str, id: &str) -> Option<&'a Arc<Provider>> {
    let of_kind: Vec<_> = app.providers.iter().filter(|it| it.config.kind == kind).collect();
    match of_kind[..] {
        [only] => Some(only),
        _ => of_kind.into_iter().find(|it| it.config.adapter.project() == id),
    }
}

/// The provider's status and body. A body that is not JSON comes from a proxy on the way, and may
/// quote the request with its credentials, so it is withheld.
pub(super) fn relay(answer: Response) -> Result<HttpResponse, app::Error> {
    let status = StatusCode::from_u16(answer.status().as_u16()).unwrap_or(StatusCode::BAD_GATEWAY);
    if serde_json::from_slice::<IgnoredAny>(answer.body()).is_err() {
        let message = format!("the provider answered {status} without JSON");
        let failure = Failure::new(FailureKind::OutcomeUnknown, "unreadable_answer", message);
        return Err(app::Error::Provider(failure));
    }
    Ok(HttpResponse::build(status)
        .content_type("application/json")
        .insert_header((header::CACHE_CONTROL, "no-store"))
        .body(answer.into_body()))
}
