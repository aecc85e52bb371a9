//! What an operator relies on: metrics, logs, pruning, and the files under deploy/.

mod logs;
mod metrics;
mod pruning;
