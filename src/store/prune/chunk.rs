//! How much is removed at a time.
//!
//! Each statement finds its rows through an index, oldest first, so a pass costs what it removes and
//! not what is kept. It skips locked rows, so replicas that prune at once share the work.

pub(super) const CHUNK: i64 = 2000;

pub(super) fn any_is_full(chunks: &[i64]) -> bool {
    chunks.iter().any(|&rows| rows >= CHUNK)
}
