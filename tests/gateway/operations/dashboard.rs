//! The Grafana dashboard asks only for what the gateway serves.

use std::collections::BTreeSet;

use super::deploy_files::read;
use super::metrics::Scrape;
use crate::support::*;

/// The texts that stand between `start` and `end`.
fn between<'a>(text: &'a str, start: &'a str, end: &'a str) -> impl Iterator<Item = &'a str> {
    text.split(start).skip(1).map(move |rest| rest.split_once(end).expect(end).0)
}

/// Says which of a query's metrics, labels and exact values the scrape lacks, and which of its
/// legend's labels the query does not keep.
fn unserved(scrape: &Scrape, query: &str, legend: &str) -> Vec<String> {
    let grouped: BTreeSet<&str> =
        between(query, "by (", ")").flat_map(|it| it.split(", ")).collect();
    let ungrouped = between(legend, "{{", "}}").filter(|label| !grouped.contains(label));
    let mut missing: Vec<String> =
        ungrouped.map(|label| format!("{label} in the legend")).collect();
    for (at, _) in query.match_indices("bangate_") {
        let length = query[at..].find(|it: char| !it.is_ascii_lowercase() && it != '_');
        let (name, rest) = query[at..].split_at(length.unwrap_or(query.len() - at));
        let mut series = scrape.series(name);
        // Prometheus adds `instance` itself.
        let mut labels: Vec<&str> =
            grouped.iter().copied().filter(|&it| it != "instance").collect();
        let matchers = rest.strip_prefix('{').map(|it| it.split_once('}').unwrap().0);
        for matcher in matchers.into_iter().flat_map(|it| it.split(", ")) {
            let (label, value) = matcher.split_once('=').expect(matcher);
            labels.push(label);
            if !value.starts_with('~') {
                series.retain(|it| it.get(label) == Some(&value.trim_matches('"')));
            }
        }
        match series.first() {
            None => missing.push(name.into()),
            Some(served) => {
                labels.retain(|label| !served.contains_key(label));
                missing.extend(labels.iter().map(|label| format!("{label} of {name}")));
            }
        }
    }
    missing
}

#[tokio::test]
async fn each_query_of_the_dashboard_finds_series_with_its_labels() {
    let app = TestApp::start().await;
    app.post("/v1/joins", json!({"user": "8", "room": "lobby"})).await.expect(200);
    app.ban(user_ban(7, &["join"], "7d")).await;
    let scrape = Scrape::of(&app).await;

    let dashboard: Value = serde_json::from_str(&read("deploy/grafana/dashboard.json")).unwrap();
    let panels = dashboard["panels"].as_array().unwrap();
    assert!(!panels.is_empty());
    for panel in panels.iter().filter(|it| it["type"] != "row") {
        for target in panel["targets"].as_array().unwrap() {
            let [query, legend] = ["expr", "legendFormat"].map(|it| target[it].as_str().unwrap());
            assert!(query.contains("bangate_"), "{query}");
            assert_eq!(unserved(&scrape, query, legend), [""; 0], "{query}");
        }
    }

    let variable = dashboard["templating"]["list"][1]["query"].as_str().unwrap();
    let arguments = between(variable, "label_values(", ")").next().unwrap();
    let (name, label) = arguments.split_once(", ").unwrap();
    assert_eq!(scrape.series(name)[0][label], "live");
}

#[test]
fn a_wrong_metric_label_or_value_is_noticed() {
    let scrape = Scrape("bangate_rules{app=\"live\",state=\"failed\"} 1.0\n".into());
    for (query, legend, missing) in [
        (r#"max by (app) (bangate_rules{state="failed"})"#, "{{app}}", None),
        ("bangate_rules / bangate_rule", "", Some("bangate_rule")),
        (r#"bangate_rules{state="broken"}"#, "", Some("bangate_rules")),
        (r#"bangate_rules{pool=~".*"}"#, "", Some("pool of bangate_rules")),
        ("max by (pool) (bangate_rules)", "", Some("pool of bangate_rules")),
        ("max by (app) (bangate_rules)", "{{state}}", Some("state in the legend")),
    ] {
        assert_eq!(unserved(&scrape, query, legend), missing.as_slice(), "{query}");
    }
}
