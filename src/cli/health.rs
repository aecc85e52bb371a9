//! `bangate health`: a health check for an image that has no curl.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use anyhow::{Context, ensure};

use crate::config::Config;

pub(super) async fn run(config: &Config) -> anyhow::Result<()> {
    let mut address = config.listen;
    match address {
        SocketAddr::V4(_) if address.ip().is_unspecified() => {
            address.set_ip(Ipv4Addr::LOCALHOST.into())
        }
        SocketAddr::V6(_) if address.ip().is_unspecified() => {
            address.set_ip(Ipv6Addr::LOCALHOST.into())
        }
        _ => {}
    }
    let client =
        crate::http_client::builder().no_proxy().timeout(Duration::from_secs(3)).build()?;
    let answer = client
        .get(format!("http://{address}/readyz"))
        .send()
        .await
        .map_err(reqwest::Error::without_url)
        .with_context(|| format!("the gateway does not answer on {address}"))?;
    ensure!(answer.status().is_success(), "the gateway is not ready");
    Ok(())
}
