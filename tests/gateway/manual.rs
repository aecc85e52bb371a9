//! The manual fits the program: its links lead somewhere, and it names every route and setting.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::support::*;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn read(path: impl AsRef<Path>) -> String {
    let path = root().join(path);
    std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

fn pages() -> Vec<PathBuf> {
    let folders = [".", "docs", "docs/providers"].map(|it| root().join(it).read_dir().unwrap());
    let paths = folders.into_iter().flatten().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|it| it == "md")).collect()
}

/// A page without its blocks of code.
fn prose(page: &Path) -> String {
    read(page).split("```").step_by(2).collect()
}

/// The anchors that GitHub gives to a page's headings.
fn anchors(page: &Path) -> BTreeSet<String> {
    let anchor = |line: &str| {
        let mut title = line.trim_start_matches('#').trim().to_lowercase();
        title.retain(|letter| letter.is_alphanumeric() || " -_".contains(letter));
        title.replace(' ', "-")
    };
    prose(page).lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

fn leads_somewhere(page: &Path, link: &str) -> bool {
    let (file, anchor) = link.split_once('#').map_or((link, None), |(file, it)| (file, Some(it)));
    let target = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
    target.exists() && anchor.is_none_or(|it| anchors(&target).contains(it))
}

/// The words of a text, where a word may also hold these marks.
fn words<'a>(text: &'a str, marks: &str) -> BTreeSet<&'a str> {
    text.split(|letter: char| !letter.is_ascii_alphanumeric() && !marks.contains(letter)).collect()
}

#[test]
fn every_relative_link_and_anchor_resolves() {
    let mut links = Vec::new();
    for page in pages() {
        for rest in prose(&page).split("](").skip(1) {
            let (link, _) = rest.split_once(')').unwrap();
            if !link.contains("://") {
                links.push((page.clone(), link.to_owned()));
            }
        }
    }
    assert!(!links.is_empty());
    links.retain(|(page, link)| !leads_somewhere(page, link));
    assert_eq!(links, []);
}

#[tokio::test]
async fn every_route_is_on_the_page_of_the_api() {
    let app = TestApp::start().await;
    let document = app.get("/openapi.json").await.expect(200);
    let page = read("docs/api.md");
    let named = words(&page, "/{}");

    let mut routes: Vec<_> = document["paths"].as_object().unwrap().keys().collect();
    assert!(!routes.is_empty());
    routes.retain(|route| !named.contains(route.as_str()));
    assert!(routes.is_empty(), "{routes:?}");
}

#[test]
fn every_setting_of_the_example_is_in_the_manual() {
    let manual: String = pages().iter().map(read).collect();
    let named = words(&manual, "_");
    let example = read("config/bangate.example.toml");

    let lines = example.lines().filter(|line| !line.starts_with("##"));
    let mut settings: Vec<_> =
        lines.filter_map(|line| Some(line.trim_start_matches("# ").split_once(" = ")?.0)).collect();
    assert!(!settings.is_empty());
    settings.retain(|setting| !named.contains(setting));
    assert!(settings.is_empty(), "{settings:?}");
}
