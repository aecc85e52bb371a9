//! Logs go to standard error: readable on a terminal, and JSON anywhere else.

use std::io::{IsTerminal, stderr};

use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::{LevelFilter, filter_fn};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{Layer, fmt};

/// `RUST_LOG` overrides `level`.
pub(super) fn start(level: LevelFilter) {
    let wanted = std::env::var("RUST_LOG").ok().filter(|it| !it.is_empty()).map(EnvFilter::new);
    let wanted = wanted.unwrap_or_else(|| EnvFilter::new(format!("error,bangate={level}")));
    // Libraries log URLs and headers, and so credentials, even as warnings. No setting lets that through.
    // The pool logs an error for each attempt to connect to a read-only server, which the store reports once.
    let safe = filter_fn(|event| {
        event.target().starts_with("bangate")
            || *event.level() <= LevelFilter::ERROR
                && !event.target().starts_with("sqlx_core::pool")
    });
    let output = fmt::layer().with_writer(stderr).with_target(false);
    let output = if stderr().is_terminal() {
        output.boxed()
    } else {
        output.json().flatten_event(true).with_span_list(false).boxed()
    };
    // It fails only if a logger is installed already.
    let _ = tracing_subscriber::registry().with(wanted).with(output.with_filter(safe)).try_init();
}
