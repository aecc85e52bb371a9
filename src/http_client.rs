//! What every outgoing HTTP client starts from.

use url::{Host, Url};

/// A client that follows no redirects, since a redirect would carry credentials to another host.
pub(crate) fn builder() -> reqwest::ClientBuilder {
    reqwest::Client::builder()
        .redirect(reqwest::redirect::Policy::none())
        .user_agent(concat!("bangate/", env!("CARGO_PKG_VERSION")))
}

/// Like [`builder`], but a proxy from the environment is left out where all URLs are on loopback.
pub(crate) fn builder_for(urls: &[Url]) -> reqwest::ClientBuilder {
    if urls.iter().all(is_loopback) { builder().no_proxy() } else { builder() }
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(ip)) => ip.is_loopback(),
        Some(Host::Ipv6(ip)) => ip.is_loopback(),
        None => false,
    }
}
