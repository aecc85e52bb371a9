//! `bangate doctor`: tries the settings, the database and every provider account for real.
//!
//! It knows providers only by their capabilities, so a new adapter is covered as it stands. The
//! cause and the cure of a refusal are the adapter's own words, the same as a rule would show.

mod caller;
mod clocks;
mod database;
mod habits;
mod report;
mod rooms;
mod trial;

use std::process::ExitCode;

use tokio_util::sync::CancellationToken;

use self::report::{Report, Verdict};
use super::serve::stop_signal;
use crate::config::Config;

#[derive(clap::Args)]
pub(super) struct Options {
    #[command(flatten)]
    file: super::ConfigFile,
    /// Prints one JSON document at the end, in place of a line for each step
    #[arg(long)]
    json: bool,
}

pub(super) async fn run(options: Options) -> anyhow::Result<ExitCode> {
    let (first_signal, stop) = (stop_signal()?, CancellationToken::new());
    let mut report = Report::new(options.json);
    let second_signal = async {
        first_signal.await;
        let second = stop_signal();
        stop.cancel();
        eprintln!("Cleaning up. Interrupt again to leave the test rule to end by itself.");
        match second {
            Ok(second) => second.await,
            Err(_) => std::future::pending().await,
        }
    };
    match options.file.load() {
        Ok(config) => tokio::select! {
            () = examine(&config, &mut report, &stop) => {}
            () = second_signal => {}
        },
        Err(error) => report.about("configuration").add(Verdict::Failed, "read", error.to_string()),
    }
    if stop.is_cancelled() {
        report.about("doctor").add(Verdict::Failed, "run", "interrupted before the end");
    }
    Ok(if report.finish() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

async fn examine(config: &Config, report: &mut Report, stop: &CancellationToken) {
    check_settings(config, report.about("configuration"));
    let checked = stop.run_until_cancelled(database::check(config, report.about("database")));
    let Some(clock) = checked.await else { return };
    // One after another, since providers can share a rate limit.
    for app in &config.apps {
        for provider in app.providers.iter().take_while(|_| !stop.is_cancelled()) {
            let report = report.about(&format!("{}/{}", app.name, provider.name));
            if provider.rules().is_some() {
                trial::run(provider, &clock, report, stop).await;
            } else {
                let database = config.database.url.as_ref();
                stop.run_until_cancelled(rooms::run(provider, &app.name, &clock, database, report))
                    .await;
            }
        }
    }
}

fn check_settings(config: &Config, report: &mut Report) {
    if config.apps.is_empty() {
        return report.add(Verdict::Failed, "read", "no app is set up: give --config FILE");
    }
    let names: Vec<&str> = config.apps.iter().map(|app| app.name.as_str()).collect();
    report.add(Verdict::Ok, "read", format!("the settings are valid; apps: {}", names.join(", ")));
    let mut warnings = config.warnings();
    for app in &config.apps {
        if app.keys.is_empty() {
            warnings.push(format!("apps.{} has no key, so nobody can call it", app.name));
        }
        if app.providers.is_empty() {
            warnings.push(format!("apps.{} has no provider, so nothing enforces it", app.name));
        }
    }
    for warning in warnings {
        report.add(Verdict::Warning, "settings", warning);
    }
}
