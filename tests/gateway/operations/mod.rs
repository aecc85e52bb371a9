//! What an operator relies on: metrics, logs, pruning, upkeep, and the files under deploy/.

mod dashboard;
mod deploy_files;
mod full_disk;
mod logs;
pub mod metrics;
mod pruning;
mod table_scans;
mod upkeep;
