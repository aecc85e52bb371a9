//! A gateway process with a durable Postgres of its own and both simulators.

use std::fmt::Display;
use std::net::SocketAddr;
use std::ops::{Deref, Range};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use bangate::private_postgres::{Options, PrivatePostgres};
use nix::sys::signal::Signal;

use crate::support::{Api, Database, Process, Setup, TestApp, eventually, present_binary};

pub struct Rig {
    pub process: Process,
    pub app: TestApp,
    binary: PathBuf,
}

/// The default settings, with both providers.
pub fn defaults() -> Setup {
    TestApp::setup().real_rates().unset("database.max_connections")
}

impl Rig {
    pub async fn start(setup: Setup) -> Self {
        Self::start_binary(&present_binary(), setup).await
    }

    pub async fn start_binary(binary: &Path, setup: Setup) -> Self {
        Self::start_with(binary, setup, |app| app.setup.clone()).await
    }

    /// `complete` gives the final settings, once the simulators have their addresses.
    pub async fn start_with(
        binary: &Path,
        setup: Setup,
        complete: impl FnOnce(&TestApp) -> Setup,
    ) -> Self {
        let postgres =
            PrivatePostgres::temporary_with(Options { fsync: true, max_connections: 100 })
                .await
                .unwrap();
        let mut app = setup.prepare_on(Database::on(postgres));
        app.setup = complete(&app);
        let process = Process::serve_binary(binary, &app.setup.toml(), "").await;
        Self { process, app, binary: binary.into() }
    }

    pub fn address(&self) -> SocketAddr {
        self.url.trim_start_matches("http://").parse().unwrap()
    }

    pub async fn stop(&mut self) {
        self.process.signal(Signal::SIGTERM);
        assert!(self.process.exit_status().await.success());
    }

    pub async fn start_again(&mut self) {
        self.process = Process::serve_binary(&self.binary, &self.app.setup.toml(), "").await;
    }

    pub async fn load(&self, users: Range<u64>) {
        self.load_rules(users.map(rule)).await;
    }

    pub async fn load_rules(&self, rules: impl Iterator<Item = String>) {
        let mut rules = rules.peekable();
        while rules.peek().is_some() {
            let request = self.request(reqwest::Method::POST, "/v1/rules/batch");
            let answer = request.body(batch(rules.by_ref().take(1000))).send().await.unwrap();
            assert_eq!(answer.status(), 200);
        }
    }

    /// Lets Postgres catch up, so that its housekeeping is not measured as someone's slowness.
    pub async fn tidy(&self) {
        self.app.database.execute("VACUUM ANALYZE").await;
        self.app.database.execute("CHECKPOINT").await;
    }

    pub async fn until_idle(&self) {
        let is_idle = async |name| self.provider(name).await["backlog"]["count"] == 0;
        eventually("the backlogs are empty", async || {
            is_idle("agora").await && is_idle("zego").await
        })
        .await;
    }

    /// `VmRSS` for now or `VmHWM` for the peak, in MB. Linux only.
    pub fn memory_mb(&self, field: &str) -> f64 {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", self.process.id())).unwrap();
        let line = status.lines().find(|line| line.starts_with(field)).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() * 1024.0 / 1e6
    }
}

impl Deref for Rig {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.process.api
    }
}

pub async fn replica(app: &TestApp) -> Process {
    Process::serve_logging(&app.setup.toml(), "").await
}

/// Wraps statements that fill the large tables, so that they need not keep up their plain indexes.
pub fn with_indexes_built_afterwards(sql: &str) -> String {
    format!(
        "SET maintenance_work_mem = '1GB'; SET work_mem = '256MB';
         CREATE TEMPORARY TABLE plain AS
             SELECT indexrelid::regclass::text AS name, pg_get_indexdef(indexrelid) AS definition FROM pg_index
             WHERE indrelid = ANY('{{rules, enforcements, events, placements}}'::regclass[]) AND NOT indisunique;
         DO $$ BEGIN EXECUTE (SELECT 'DROP INDEX ' || string_agg(name, ', ') FROM plain); END $$;
         {sql};
         DO $$ BEGIN EXECUTE (SELECT string_agg(definition, '; ') FROM plain); END $$"
    )
}

/// Users that no rule has named yet.
pub fn fresh_users(count: u64) -> Range<u64> {
    static NEXT: AtomicU64 = AtomicU64::new(100_000_000);
    let first = NEXT.fetch_add(count, Ordering::Relaxed);
    first..first + count
}

pub fn rule(user: u64) -> String {
    rule_on("user", user)
}

pub fn rule_on(field: &str, value: impl Display) -> String {
    format!(
        r#"{{"target":{{"{field}":"{value}"}},"privileges":["join"],"duration":"7d","reason":"spam","actor":"mod-17"}}"#
    )
}

pub fn batch(rules: impl Iterator<Item = String>) -> String {
    format!(r#"{{"rules":[{}]}}"#, rules.collect::<Vec<_>>().join(","))
}
