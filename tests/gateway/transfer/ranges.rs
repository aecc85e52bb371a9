//! Feeds of address ranges.

use super::*;

#[tokio::test]
async fn a_feed_of_ranges_is_read_without_those_that_are_no_clients() {
    let feed = "; a feed\n0.0.0.0/8\n203.0.113.0/24 ; case 1\n127.0.0.0/8\n224.0.0.0/3\n\
                Range:2001:DB8::/32\nff00::/8\n240.0.0.0/4\n240.1.2.3\n";
    assert_eq!(targets(feed, &[]).await, ["[203.0.113.0/24]", "[2001:db8::/32]", "[240.1.2.3]"]);
    let said = read_for_good(feed, &[]).await.err;
    assert!(said.contains("line 2: skipped, as 0.0.0.0/8 is no client's address"), "{said}");
    assert!(said.contains("3 to create, 5 skipped"), "{said}");
}

#[tokio::test]
async fn a_range_with_host_bits_or_too_wide_is_refused_with_its_cause() {
    read_for_good("203.0.113.7/24\n0.0.0.0/0\n", &[]).await.fails_with(&[
        "line 1: ip \"203.0.113.7/24\" has host bits set: the network is 203.0.113.0/24",
        "line 2: ip \"0.0.0.0/0\" must be no wider than /8",
    ]);
}

#[tokio::test]
async fn an_imported_range_is_checked_exported_and_undone() {
    let (app, feed) = (plain_app().await, "203.0.113.0/24\n");
    let may_join =
        async || app.get("/v1/check?ip=203.0.113.9").await.expect(200)["allowed"]["join"] == true;
    import(&app, feed, FOR_GOOD).await.ok();
    assert!(!may_join().await);
    let exported = export(&app, &[]).await.ok();
    assert_eq!(import(&app, exported, &["--undo"]).await.ok(), "1 row: 1 lifted.\n");
    assert!(may_join().await);
}
