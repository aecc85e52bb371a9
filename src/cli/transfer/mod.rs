//! `bangate import` and `bangate export`.

#[derive(clap::Args)]
pub(super) struct ImportOptions {}

#[derive(clap::Args)]
pub(super) struct ExportOptions {}

pub(super) async fn import(_: ImportOptions) -> anyhow::Result<()> {
    anyhow::bail!("this build has no import")
}

pub(super) async fn export(_: ExportOptions) -> anyhow::Result<()> {
    anyhow::bail!("this build has no export")
}
