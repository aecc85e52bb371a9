//! Prometheus metrics. Every label comes from the settings or from a fixed list, never from a caller.

use std::time::Instant;

use prometheus_client::encoding::EncodeLabelSet;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

type Histograms<Labels> = Family<Labels, Histogram, fn() -> Histogram>;

#[derive(Clone, Debug, Hash, PartialEq, Eq, EncodeLabelSet)]
pub(crate) struct RequestLabels {
    pub route: std::borrow::Cow<'static, str>,
    pub method: &'static str,
    pub status: u16,
}

#[derive(Clone, Debug, Hash, PartialEq, Eq, EncodeLabelSet)]
pub(crate) struct AppLabels {
    pub app: String,
}

#[derive(Clone, Debug, Hash, PartialEq, Eq, EncodeLabelSet)]
pub(crate) struct KeyLabels {
    pub app: String,
    pub key: String,
}

#[derive(Clone, Debug, Hash, PartialEq, Eq, EncodeLabelSet)]
pub(crate) struct KeyRefusalLabels {
    /// One of [`KEY_REFUSALS`].
    pub cause: &'static str,
    #[prometheus(flatten)]
    pub key: KeyLabels,
}

/// The error codes with which a key's role or limits refuse a request.
pub(crate) const KEY_REFUSALS: [&str; 3] = ["forbidden", "key_suspended", "quota_exceeded"];

#[derive(Clone, Debug, Hash, PartialEq, Eq, EncodeLabelSet)]
pub(crate) struct ProviderLabels {
    pub app: String,
    pub provider: String,
}

#[derive(Clone, Debug, Hash, PartialEq, Eq, EncodeLabelSet)]
pub(crate) struct CallLabels {
    pub call: &'static str,
    /// `ok`, or the failure's code.
    pub outcome: String,
    #[prometheus(flatten)]
    pub provider: ProviderLabels,
}

#[derive(Clone, Debug, Hash, PartialEq, Eq, EncodeLabelSet)]
pub(crate) struct RefusalLabels {
    pub cause: &'static str,
    #[prometheus(flatten)]
    pub provider: ProviderLabels,
}

/// What this replica has counted since it started.
pub(crate) struct Metrics {
    pub requests: Histograms<RequestLabels>,
    pub provider_calls: Histograms<CallLabels>,
    pub time_to_enforced: Histograms<ProviderLabels>,
    pub drift_repairs: Family<ProviderLabels, Counter>,
    pub failed_changes: Family<AppLabels, Counter>,
    pub callbacks_refused: Family<RefusalLabels, Counter>,
    pub rules_made: Family<KeyLabels, Counter>,
    pub key_refusals: Family<KeyRefusalLabels, Counter>,
    pub joins_dropped: Family<AppLabels, Counter>,
    pub settings_failing: Gauge,
    /// The gauges that were last read from the database, as text, and when.
    pub last_reading: tokio::sync::Mutex<Option<(String, Instant)>>,
}

impl Metrics {
    pub fn new() -> Self {
        Self {
            requests: Family::new_with_constructor(|| {
                Histogram::new(exponential_buckets(0.0005, 4.0, 9))
            }),
            provider_calls: Family::new_with_constructor(|| {
                Histogram::new(exponential_buckets(0.025, 2.0, 11))
            }),
            time_to_enforced: Family::new_with_constructor(|| {
                Histogram::new(exponential_buckets(0.05, 2.0, 16))
            }),
            drift_repairs: Family::default(),
            failed_changes: Family::default(),
            callbacks_refused: Family::default(),
            rules_made: Family::default(),
            key_refusals: Family::default(),
            joins_dropped: Family::default(),
            settings_failing: Gauge::default(),
            last_reading: tokio::sync::Mutex::default(),
        }
    }

    pub fn registry(&self) -> Registry {
        let mut registry = Registry::with_prefix("bangate");
        registry.register(
            "http_request_duration_seconds",
            "Requests and how long they took",
            self.requests.clone(),
        );
        registry.register(
            "provider_call_duration_seconds",
            "Provider calls and how long they took",
            self.provider_calls.clone(),
        );
        registry.register(
            "time_to_enforced_seconds",
            "From a rule's creation to the provider's confirmation",
            self.time_to_enforced.clone(),
        );
        registry.register(
            "drift_repairs",
            "Remote rules put right after a change from outside",
            self.drift_repairs.clone(),
        );
        registry.register(
            "callbacks_refused",
            "Callbacks that were not accepted, by cause",
            self.callbacks_refused.clone(),
        );
        registry.register(
            "failed_changes",
            "Changes whose step failed although they were tried alone",
            self.failed_changes.clone(),
        );
        registry.register("key_rules_made", "Rules that a key has made", self.rules_made.clone());
        registry.register(
            "key_requests_refused",
            "Requests that a key's role or limits have refused, by cause",
            self.key_refusals.clone(),
        );
        registry.register(
            "joins_dropped",
            "Best-effort joins that were never stored, because the queue was full",
            self.joins_dropped.clone(),
        );
        registry.register(
            "settings_reload_failing",
            "1 while the settings do not load, and the old ones stay in force",
            self.settings_failing.clone(),
        );
        registry
    }
}
