//! `/metrics`, in the OpenMetrics text format.
//!
//! The route needs no key, so however often it is called, the database is read only now and then.
//! While the database is away its gauges are left out, since old values would look like good news.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use actix_web::web::{Data, ServiceConfig};
use actix_web::{HttpResponse, get};
use prometheus_client::encoding::text::{encode_eof, encode_registry};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use super::Context;
use crate::app::{App, HealthStatus, Provider, ProviderView};
use crate::metrics::{ProviderLabels, RefusalLabels};
use crate::provider::CallbackError;
use crate::rule::State;
use crate::store;
use crate::time::Timestamp;

const READING_LASTS: Duration = Duration::from_secs(5);
/// Well inside the 10 seconds that Prometheus gives a scrape by default.
const READING_DEADLINE: Duration = Duration::from_secs(4);

/// Released rules are left out: they only pile up.
const OPEN_STATES: [(State, &str); 6] = [
    (State::Pending, "pending"),
    (State::Enforced, "enforced"),
    (State::Standby, "standby"),
    (State::Failed, "failed"),
    (State::Unsupported, "unsupported"),
    (State::Releasing, "releasing"),
];

/// A metric's name and its help text.
type Meaning = (&'static str, &'static str);

const BUILD: Meaning = ("build_info", "Always 1, with the release as a label");
const DATABASE_UP: Meaning =
    ("database_up", "1 if this replica has a database that is not read-only");
const DISK_FULL: Meaning =
    ("database_full_errors", "Writes that Postgres refused for lack of disk space");
const UNCONFIGURED: Meaning =
    ("app_unconfigured", "1 if the app has active rules but is not in this replica's settings");
const STALE: Meaning = ("checks_stale", "1 while checks may miss changes");
const JOINS_QUEUED: Meaning =
    ("joins_queued", "Best-effort joins that this replica has yet to store");
const SUSPENDED: Meaning = ("key_suspended", "1 while the key is suspended");
const HEALTH: Meaning = ("provider_health", "1 for the provider's present status, else 0");
const LEASE: Meaning = ("lease_seconds", "The longest lease that is asked of the provider");
const BACKLOG: Meaning = ("backlog", "Targets with work that is due or being retried");
const BACKLOG_AGE: Meaning = ("backlog_oldest_age_seconds", "How long the oldest has been due");
const LEASE_END: Meaning =
    ("nearest_lease_end_seconds", "Time left on the first lease that has to be renewed");
const RULES: Meaning = ("rules", "Rules that the provider has not released, by state");
const PLACES_USED: Meaning = ("places_used", "Slots at the provider that bangate uses");
const PLACES_FOREIGN: Meaning = ("places_foreign", "Slots that foreign rules use");
const PLACES_LIMIT: Meaning = ("places_limit", "Slots in all");
const RECONCILED: Meaning = ("reconciliation_ok", "1 if the last reconciliation got a listing");
const WEBHOOK_BACKLOG: Meaning = ("webhook_backlog", "Events that the endpoint has not accepted");
const WEBHOOK_AGE: Meaning = ("webhook_backlog_oldest_age_seconds", "The age of the oldest");
const WEBHOOK_DROPPED: Meaning = ("webhook_dropped", "Events that were given up on, ever");

pub(super) fn routes(routes: &mut ServiceConfig) {
    routes.service(metrics);
}

#[get("/metrics")]
async fn metrics(context: Data<Context>) -> HttpResponse {
    // In a task of its own, so that a caller who hangs up cannot keep the reading from being kept.
    let stored = actix_web::rt::spawn(recent_reading(Data::clone(&context))).await;
    let own = own_gauges(&context);
    let mut counted = context.shared.metrics.registry();
    let (name, help) = DISK_FULL;
    counted.register(name, help, context.shared.store.disk.refused_writes.clone());
    let mut text = encode(&counted) + &own + &stored.unwrap_or_default();
    let _ = encode_eof(&mut text);
    HttpResponse::Ok()
        .content_type("application/openmetrics-text; version=1.0.0; charset=utf-8")
        .body(text)
}

/// What this replica knows without the database.
fn own_gauges(context: &Context) -> String {
    let mut gauges = Gauges::default();
    gauges.set(BUILD, &[("version", env!("CARGO_PKG_VERSION"))], 1.0);
    for app in &context.apps {
        gauges.set(STALE, &[("app", &app.name)], app.index.is_stale());
        gauges.set(JOINS_QUEUED, &[("app", &app.name)], app.queued_joins.count() as f64);
        for provider in &app.providers {
            let [of_app, of_provider] = labels(app, provider);
            let present = match HealthStatus::of(provider) {
                HealthStatus::Ok => "ok",
                HealthStatus::Degraded => "degraded",
                HealthStatus::Down => "down",
            };
            for status in ["ok", "degraded", "down"] {
                gauges.set(HEALTH, &[of_app, of_provider, ("status", status)], status == present);
            }
            if let Some(support) = provider.config.rules() {
                gauges.set(LEASE, &[of_app, of_provider], support.lease.as_seconds_f64());
            }
            // A counter that first appears at 1 shows no increase, so it has to exist at 0.
            let labels =
                ProviderLabels { app: app.name.clone(), provider: provider.config.name.clone() };
            drop(context.shared.metrics.drift_repairs.get_or_create(&labels));
            for cause in CallbackError::ALL.map(CallbackError::name) {
                let labels = RefusalLabels { cause, provider: labels.clone() };
                drop(context.shared.metrics.callbacks_refused.get_or_create(&labels));
            }
        }
    }
    gauges.into_text()
}

async fn recent_reading(context: Data<Context>) -> String {
    let mut last = context.shared.metrics.last_reading.lock().await;
    if let Some((text, _)) = last.as_ref().filter(|(_, at)| at.elapsed() < READING_LASTS) {
        return text.clone();
    }
    let reading = tokio::time::timeout(READING_DEADLINE, read_database(&context)).await;
    let reading = reading.ok().and_then(Result::ok);
    let is_up = reading.is_some();
    let mut gauges = reading.unwrap_or_default();
    gauges.set(DATABASE_UP, &[], is_up);
    last.insert((gauges.into_text(), Instant::now())).0.clone()
}

/// One query at a time, so that a scrape takes one connection from the callers at most.
async fn read_database(context: &Context) -> store::Result<Gauges> {
    let mut gauges = Gauges::default();
    let configured: Vec<&str> = context.apps.iter().map(|app| &*app.name).collect();
    for (name, is_unconfigured) in context.shared.store.unconfigured_apps(&configured).await? {
        gauges.set(UNCONFIGURED, &[("app", &name)], is_unconfigured);
    }
    let (store, now) = (&context.shared.store, context.shared.clock.now());
    let providers = context.apps.iter().flat_map(|app| &app.providers);
    let mut statuses =
        store.provider_statuses(&providers.map(|it| it.id).collect::<Vec<_>>()).await?;
    let webhooks = store.webhook_backlogs(None).await?;
    let (keys, suspended) = (context.keys.all(), store.all_suspended_keys().await?);
    for key in keys {
        let is_suspended =
            suspended.iter().any(|(app_id, name)| *app_id == key.app.id && name == key.name());
        gauges.set(SUSPENDED, &[("app", &key.app.name), ("key", key.name())], is_suspended);
    }
    for app in &context.apps {
        for provider in &app.providers {
            let status = statuses.remove(&provider.id).unwrap_or_default();
            set_provider(
                &mut gauges,
                labels(app, provider),
                ProviderView::new(provider, status),
                now,
            );
        }
        for webhook in webhooks.iter().filter(|webhook| webhook.app_id == app.id) {
            let labels = [("app", &*app.name), ("webhook", &*webhook.name)];
            gauges.set(WEBHOOK_BACKLOG, &labels, webhook.pending as f64);
            gauges.set(WEBHOOK_AGE, &labels, age_seconds(webhook.oldest_pending_at, now));
            gauges.set(WEBHOOK_DROPPED, &labels, webhook.dropped as f64);
        }
    }
    Ok(gauges)
}

fn set_provider(
    gauges: &mut Gauges,
    labels: [(&'static str, &str); 2],
    view: ProviderView,
    now: Timestamp,
) {
    let [of_app, of_provider] = labels;
    gauges.set(BACKLOG, &labels, view.backlog.count as f64);
    gauges.set(BACKLOG_AGE, &labels, age_seconds(view.backlog.oldest, now));
    if let Some(end) = view.backlog.nearest_lease_end {
        gauges.set(LEASE_END, &labels, (end - now).as_seconds_f64());
    }
    if let Some(last) = view.last_reconciliation {
        gauges.set(RECONCILED, &labels, last.error.is_none());
    }
    for pool in view.capacity {
        let labels = [of_app, of_provider, ("pool", pool.pool)];
        gauges.set(PLACES_USED, &labels, pool.used);
        gauges.set(PLACES_FOREIGN, &labels, pool.foreign);
        gauges.set(PLACES_LIMIT, &labels, pool.limit as f64);
    }
    for (state, name) in OPEN_STATES {
        let count = view.states.get(&state).copied().unwrap_or(0);
        gauges.set(RULES, &[of_app, of_provider, ("state", name)], count as f64);
    }
}

fn age_seconds(oldest: Option<Timestamp>, now: Timestamp) -> f64 {
    oldest.map_or(0.0, |oldest| (now - oldest).as_seconds_f64().max(0.0))
}

fn labels<'a>(app: &'a App, provider: &'a Provider) -> [(&'static str, &'a str); 2] {
    [("app", &app.name), ("provider", &provider.config.name)]
}

type GaugeFamily = Family<Vec<(&'static str, String)>, Gauge<f64, AtomicU64>>;

/// Made afresh for each reading, so that a series which no longer applies is gone.
#[derive(Default)]
struct Gauges(BTreeMap<Meaning, GaugeFamily>);

impl Gauges {
    fn set(&mut self, meaning: Meaning, labels: &[(&'static str, &str)], value: impl Into<f64>) {
        let labels = labels.iter().map(|&(name, value)| (name, value.to_owned())).collect();
        self.0.entry(meaning).or_default().get_or_create(&labels).set(value.into());
    }

    fn into_text(self) -> String {
        let mut registry = Registry::with_prefix("bangate");
        for ((name, help), family) in self.0 {
            registry.register(name, help, family);
        }
        encode(&registry)
    }
}

fn encode(registry: &Registry) -> String {
    let mut text = String::new();
    // Writing to a string cannot fail.
    let _ = encode_registry(&mut text, registry);
    text
}
