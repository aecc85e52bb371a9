//! What every outgoing HTTP client starts from.

/// Selects the TLS implementation for the process. Safe to call again.
pub(crate) fn install_tls() {
    // An error only says that one is installed already.
    let _ = rustls::crypto::ring::default_provider().install_default();
}

/// A client that follows no redirects, since a redirect would carry credentials to another host.
pub(crate) fn builder() -> reqwest::ClientBuilder {
    install_tls();
    reqwest::Client::builder()
        .redirect(reqwest::redirect::Policy::none())
        .user_agent(concat!("bangate/", env!("CARGO_PKG_VERSION")))
}
