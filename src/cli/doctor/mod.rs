//! `bangate doctor`.

#[derive(clap::Args)]
pub(super) struct Options {
    #[command(flatten)]
    file: super::ConfigFile,
}

pub(super) async fn run(options: Options) -> anyhow::Result<std::process::ExitCode> {
    options.file.load()?;
    anyhow::bail!("this build has no doctor")
}
