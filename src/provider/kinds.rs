//! Every provider that the settings can name.

use super::adapter::Kind;
use super::{agora, livekit, zego};

pub(super) const KINDS: &[Kind] = &[agora::KIND, zego::KIND, livekit::KIND];
