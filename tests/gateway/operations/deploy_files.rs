//! What their linters cannot know: that the files under deploy/ fit this program.

use std::collections::BTreeSet;
use std::path::Path;

use bangate::Config;

use super::metrics::{Scrape, with_refusing_webhook};
use crate::support::*;

pub(super) fn read(path: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).expect(path)
}

fn families_named_in(text: &str) -> BTreeSet<&str> {
    let words = text.split(|letter: char| !letter.is_ascii_lowercase() && letter != '_');
    let names = words.filter(|word| word.len() > "bangate_".len() && word.starts_with("bangate_"));
    names
        .map(|name| {
            let mut suffixes = ["_total", "_count", "_bucket"].into_iter();
            suffixes.find_map(|suffix| name.strip_suffix(suffix)).unwrap_or(name)
        })
        .collect()
}

#[tokio::test]
async fn the_manual_lists_exactly_the_metrics_and_the_alerts_use_no_others() {
    let app = with_refusing_webhook().await;
    app.ban(user_ban(7, &["join"], "7d")).await;
    app.post("/v1/providers/agora/reconcile", json!({})).await.expect(200);
    let scrape = Scrape::of(&app).await;
    let served = scrape.families();

    assert_eq!(families_named_in(&read("docs/operations.md")), served);
    for path in ["deploy/prometheus/alerts.yaml", "docs/runbook.md"] {
        let text = read(path);
        let named = families_named_in(&text);
        assert!(!named.is_empty() && named.is_subset(&served), "{path}: {:?}", &named - &served);
    }
}

#[test]
fn each_alert_has_an_entry_in_the_runbook() {
    let (alerts, runbook) = (read("deploy/prometheus/alerts.yaml"), read("docs/runbook.md"));
    let alerts: Vec<_> =
        alerts.lines().filter_map(|it| it.trim().strip_prefix("- alert: ")).collect();
    let headings = runbook.lines().filter_map(|line| line.strip_prefix("## "));
    let entries: Vec<_> = headings.filter(|it| it.starts_with("Bangate")).collect();
    assert!(!alerts.is_empty());
    assert_eq!(alerts, entries);
}

#[test]
fn no_alert_depends_on_the_name_of_the_scrape_job() {
    // Prometheus chooses that name for pods which it finds by their annotations.
    assert!(read("deploy/kubernetes/gateway.yaml").contains("prometheus.io/scrape"));
    assert!(!read("deploy/prometheus/alerts.yaml").contains("job="));
}

#[test]
fn the_settings_in_the_kubernetes_manifest_are_accepted() {
    let manifest = read("deploy/kubernetes/settings.yaml");
    let (_, toml) = manifest.split_once("bangate.toml: |\n").unwrap();
    let secrets = tempfile::tempdir().unwrap();
    for after_folder in toml.split("\"/run/secrets/bangate/").skip(1) {
        let (name, _) = after_folder.split_once('"').unwrap();
        std::fs::write(secrets.path().join(name), format!("the-secret-called-{name}\n")).unwrap();
    }
    Config::from_toml(&toml.replace("/run/secrets/bangate", secrets.path().to_str().unwrap()))
        .unwrap();
}
