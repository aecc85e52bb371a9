//! The settings of one app.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use chrono::TimeDelta;
use secrecy::{ExposeSecret, SecretSlice};
use url::Url;

use super::key::KeyConfig;
use crate::config_reader::{Section, Setting, non_empty, outside_url, positive};
use crate::event::EventType;
use crate::provider::ProviderConfig;
use crate::rule::{Protected, Protection, parse_name, parse_network};

pub(crate) struct AppConfig {
    pub name: String,
    pub keys: Vec<KeyConfig>,
    pub providers: Vec<ProviderConfig>,
    pub webhooks: Vec<WebhookConfig>,
    pub protection: Protection,
    /// How long the app's tokens last.
    pub join_ttl: TimeDelta,
    /// How many best-effort joins a replica keeps while it cannot store them.
    pub max_queued_joins: usize,
    pub compat: CompatConfig,
}

pub(crate) struct WebhookConfig {
    pub name: String,
    pub url: Url,
    /// The bytes that the `whsec_` text stands for.
    pub signing_key: SecretSlice<u8>,
    /// `None` is every type.
    pub types: Option<Vec<EventType>>,
}

/// The IDs under which the drop-in routes answer for this app.
pub(crate) struct CompatConfig {
    pub agora_app_id: Option<String>,
    pub zego_app_id: Option<u32>,
    /// Whether room calls that bangate does not serve go on to the app's provider.
    pub forward: bool,
}

impl AppConfig {
    pub(super) fn read(name: &str, app: &mut Section) -> Setting<Self> {
        let protection = Protection::default();
        let config = Self {
            name: name.to_owned(),
            keys: app.named("keys", KeyConfig::read)?,
            providers: app
                .named("providers", |name, it| ProviderConfig::read(name, it, &protection))?,
            webhooks: app.named("webhooks", read_webhook)?,
            join_ttl: app.duration("join_ttl", "1s", "30d")?.unwrap_or(TimeDelta::hours(24)),
            max_queued_joins: app.optional("max_queued_joins", positive)?.unwrap_or(50_000),
            compat: app.table("compat", read_compat)?,
            protection,
        };
        config.protection.replace(Arc::new(app.table("protected", read_protected)?));
        Ok(config)
    }
}

fn read_protected(protected: &mut Section) -> Setting<Protected> {
    Ok(Protected {
        users: protected.list("users", parse_name)?.into_iter().flatten().collect(),
        rooms: protected.list("rooms", parse_name)?.into_iter().flatten().collect(),
        ips: protected.list("ips", parse_network)?.into_iter().flatten().collect(),
    })
}

fn read_compat(compat: &mut Section) -> Setting<CompatConfig> {
    let config = CompatConfig {
        agora_app_id: compat.optional("agora_app_id", non_empty)?,
        zego_app_id: compat.optional("zego_app_id", positive)?,
        forward: compat.flag("forward")?.unwrap_or(false),
    };
    if config.forward && config.agora_app_id.is_none() && config.zego_app_id.is_none() {
        return Err(compat.error("forward", "needs agora_app_id or zego_app_id"));
    }
    Ok(config)
}

fn read_webhook(name: &str, webhook: &mut Section) -> Setting<WebhookConfig> {
    let allow_http = webhook.flag("allow_http")?.unwrap_or(false);
    let secret = webhook.secret("secret")?;
    let encoded = secret.expose_secret().strip_prefix("whsec_");
    let signing_key =
        encoded.and_then(|text| BASE64.decode(text).ok()).filter(|key| key.len() >= 16);
    let cause = "must be whsec_ followed by the base64 of 16 or more random bytes";
    Ok(WebhookConfig {
        name: name.to_owned(),
        url: webhook.required("url", |url| outside_url(url, allow_http))?,
        signing_key: signing_key.ok_or_else(|| webhook.error("secret", cause))?.into(),
        types: webhook.list("types", EventType::parse)?,
    })
}
