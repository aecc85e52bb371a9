//! `bangate import --sync`: makes the rules of a feed follow its file.
//!
//! Nothing is kept between runs. A rule belongs to a feed by a field of its metadata, and the
//! reason of a lift tells the feed's own lifts from a person's. So a run that was interrupted
//! leaves nothing to repair, and the next one does the rest.

mod plan;
mod rules;
mod run;

pub(super) use self::plan::{Row, plan};
pub(super) use self::rules::Feed;
pub(super) use self::run::Run;

/// The field of a rule's metadata that names its feed. This is a stored format.
const FEED_FIELD: &str = "bangate_feed";

/// The reason with which a feed lifts its own rules. This is a stored format.
fn drop_reason(feed: &str) -> String {
    format!("dropped from the feed {feed}")
}
