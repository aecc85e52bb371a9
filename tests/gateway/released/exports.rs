//! The second release's exports, which have ranges and `ids`. The first's are in `transfer/`.

use std::path::Path;

use crate::support::*;

/// The expected rules are what the release itself read from these files.
#[tokio::test]
async fn an_export_of_the_second_release_reads_as_it_did() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/gateway/released/second");
    let expected = std::fs::read_to_string(folder.join("export.rules.jsonl")).unwrap();
    for export in ["export.csv", "export.jsonl"] {
        let run = Run::of(bangate().args(["import", "--dry-run"]).arg(folder.join(export))).await;
        assert_eq!(run.ok(), expected, "{export}");
    }
}
