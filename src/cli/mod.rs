//! The `bangate` command line.

mod client;
mod demo;
mod doctor;
mod health;
mod logging;
mod moderate;
mod serve;
mod terminal;
mod transfer;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, CommandFactory, Parser, Subcommand};

use crate::config::Config;

/// Bans users, rooms and IPs on Agora, ZEGO and LiveKit, for any length of time.
#[derive(Parser)]
#[command(name = "bangate", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Runs a gateway with a private Postgres and simulated providers, with nothing to set up
    Demo(demo::Options),
    /// Runs the gateway, after migrating the database
    Serve(ConfigFile),
    /// Migrates the database and exits
    Migrate(ConfigFile),
    /// Tries the database and every provider account for real
    Doctor(doctor::Options),
    /// Bans a user, a room, a user in a room, an IP or whoever has some labels, or locks a room
    Ban(moderate::ban::Options),
    /// Lifts the active rules on a target, those that match a filter, or one rule by its ID
    Lift(moderate::lift::Options),
    /// Removes someone now, without a ban
    Kick(moderate::kick::Options),
    /// Says what someone may do. Exits 0 if all is allowed, 1 if not, and 2 on an error
    Check(moderate::check::Options),
    /// Lists rules, newest first
    List(moderate::list::Options),
    /// Counts rules, in all or by key, actor, owner or day
    Count(moderate::count::Options),
    /// Lists the audit trail, newest first
    Events(moderate::events::Options),
    /// Lists the live joins of a user, a room, an IP or a label, newest first
    Joins(moderate::joins::Options),
    /// Lists the API keys, or suspends or resumes one. It needs an admin key
    Keys(moderate::keys::Options),
    /// Creates rules from a CSV, JSON or .xlsx file, or takes them back, through the API
    Import(transfer::ImportOptions),
    /// Writes the active rules as CSV or JSON Lines, through the API
    Export(transfer::ExportOptions),
    /// Exits 0 if the gateway on this machine is ready, as a container's health check
    Health(ConfigFile),
    /// Prints the script that completes commands and flags in a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
struct ConfigFile {
    /// The TOML file of settings. The environment overrides it, and may stand alone
    #[arg(long, short, env = "BANGATE_CONFIG", value_name = "FILE", value_parser = clap::builder::OsStringValueParser::new())]
    config: Option<std::ffi::OsString>,
}

impl ConfigFile {
    fn load(&self) -> Result<Config, crate::ConfigError> {
        let path = self.config.as_ref().filter(|path| !path.is_empty()).map(PathBuf::from);
        Config::load(path.as_deref())
    }
}

pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    // For `check`, 1 is an answer.
    let failure = ExitCode::from(if matches!(command, Command::Check(_)) { 2 } else { 1 });
    let outcome = tokio::runtime::Runtime::new()
        .map_err(Into::into)
        .and_then(|runtime| runtime.block_on(run(command)));
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {}", describe(&error));
        failure
    })
}

async fn run(command: Command) -> anyhow::Result<ExitCode> {
    match command {
        Command::Demo(options) => demo::run(options).await?,
        Command::Serve(file) => serve::serve(file.load()?).await?,
        Command::Migrate(file) => serve::migrate(file.load()?).await?,
        Command::Doctor(options) => return doctor::run(options).await,
        Command::Ban(options) => moderate::ban::run(options).await?,
        Command::Lift(options) => moderate::lift::run(options).await?,
        Command::Kick(options) => moderate::kick::run(options).await?,
        Command::Check(options) => return moderate::check::run(options).await,
        Command::List(options) => moderate::list::run(options).await?,
        Command::Count(options) => moderate::count::run(options).await?,
        Command::Events(options) => moderate::events::run(options).await?,
        Command::Joins(options) => moderate::joins::run(options).await?,
        Command::Keys(options) => moderate::keys::run(options).await?,
        Command::Completions { shell } => print_completions(shell)?,
        Command::Import(options) => transfer::import(options).await?,
        Command::Export(options) => transfer::export(options).await?,
        Command::Health(file) => health::run(&file.load()?).await?,
    }
    Ok(ExitCode::SUCCESS)
}

fn print_completions(shell: clap_complete::Shell) -> anyhow::Result<()> {
    // Through a buffer, since the generator panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "bangate", &mut script);
    terminal::print(&String::from_utf8(script)?)
}

/// The error and its causes, leaving out a cause that the error before it has quoted.
fn describe(error: &anyhow::Error) -> String {
    error.chain().skip(1).map(ToString::to_string).fold(error.to_string(), |text, cause| {
        if text.contains(&cause) { text } else { format!("{text}: {cause}") }
    })
}
