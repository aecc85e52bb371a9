//! A provider as the settings give it.

use std::sync::Arc;

use chrono::TimeDelta;
use url::Url;

use super::adapter::{Adapter, Kind, Shared};
use super::call::Subject;
use super::kinds::KINDS;
use super::support::{AudioVideo, Muting, PoolSupport, RoomSupport, RuleSupport};
use crate::config_reader::{Section, Setting, outside_url, positive};
use crate::rule::{Privileges, Protection, Target};
use crate::time::seconds;

#[derive(Clone)]
pub(crate) struct ProviderConfig {
    pub name: String,
    pub kind: &'static str,
    pub adapter: Arc<dyn Adapter>,
    pub endpoints: Vec<Url>,
    pub timeout: TimeDelta,
    pub reconcile_every: TimeDelta,
    /// How often rooms are read while some ban is enforced on sight.
    pub presence_every: TimeDelta,
    /// Whether the provider knows users by the app's own IDs, where no other is given.
    pub same_user_ids: bool,
    pub has_callbacks: bool,
    /// Hold nothing at this provider, because it is about to be removed.
    pub drain: bool,
    /// That of the provider's app.
    pub protection: Protection,
}

impl ProviderConfig {
    pub fn read(name: &str, section: &mut Section, protection: &Protection) -> Setting<Self> {
        let kind = section.required("kind", |name| {
            let names: Vec<&str> = KINDS.iter().map(|kind| kind.name).collect();
            let found = KINDS.iter().find(|kind| kind.name == name);
            found.ok_or_else(|| format!("must be {}", names.join(" or ")))
        })?;
        let shared = Shared {
            lease: section.duration("lease", "10s", "24h")?.unwrap_or(TimeDelta::hours(24)),
            rate_limit: section
                .optional("rate_limit", positive)?
                .unwrap_or(kind.default_rate_limit),
            max_rules: section.optional("max_rules", positive::<i32>)?.map(i32::unsigned_abs),
            callback_secret: section.optional_secret("callback_secret")?,
        };
        Ok(Self {
            name: name.to_owned(),
            kind: kind.name,
            endpoints: read_endpoints(section, kind)?,
            timeout: section.duration("timeout", "1s", "2m")?.unwrap_or(seconds(20)),
            reconcile_every: section
                .duration("reconcile_every", "1s", "24h")?
                .unwrap_or(seconds(60)),
            presence_every: section.duration("presence_every", "1s", "1h")?.unwrap_or(seconds(30)),
            same_user_ids: section.flag("same_user_ids")?.unwrap_or(true),
            has_callbacks: shared.callback_secret.is_some() || !kind.needs_callback_secret,
            drain: section.flag("drain")?.unwrap_or(false),
            protection: protection.clone(),
            adapter: (kind.read)(section, shared)?,
        })
    }

    /// The app's name for someone of whom only this ID is known. Where IDs here are not the app's, it
    /// is `agora:7` for the ID 7.
    pub fn name_for(&self, id: &str) -> String {
        if self.same_user_ids { id.to_owned() } else { format!("{}:{id}", self.kind) }
    }

    /// The protected user whom this provider knows by this ID, if the settings say so.
    pub fn protected_user(&self, id: &str) -> Option<String> {
        Some(self.name_for(id)).filter(|user| self.protection.has_user(user))
    }

    /// Saved state belongs to this, not to the name: an ID is never sent to another account.
    pub fn account(&self) -> String {
        format!("{}:{}", self.kind, self.adapter.project())
    }

    /// The settings that plans depend on, to notice when they change.
    pub fn planning_settings(&self) -> String {
        let rules = self.rules().map(|it| (it.audio_video, it.lease.num_seconds()));
        let caps: Vec<u32> = self.pools().iter().map(|pool| pool.max_rules).collect();
        let (Self { drain, has_callbacks, same_user_ids, .. }, naming) =
            (self, self.adapter.naming());
        format!(
            "{rules:?} {caps:?} drain={drain} callbacks={has_callbacks} same_ids={same_user_ids} naming={naming}"
        )
    }

    pub fn rules(&self) -> Option<&RuleSupport> {
        self.adapter.rules().map(|rules| rules.support())
    }

    pub fn rooms(&self) -> Option<RoomSupport> {
        self.adapter.rooms().map(|rooms| rooms.support())
    }

    pub fn muting(&self) -> Muting {
        self.rooms().map_or(Muting::Rule, |support| support.muting)
    }

    /// See [`RoomSupport::token_grace`].
    pub fn token_grace(&self) -> Option<TimeDelta> {
        self.rooms()?.token_grace
    }

    /// Whether the name of this user is one that stands for an ID at another kind of provider.
    pub fn is_foreign_name(&self, user: &str) -> bool {
        let kind = user.split_once(':').map(|(kind, _)| kind);
        KINDS.iter().any(|it| Some(it.name) == kind && it.name != self.kind)
    }

    pub fn pools(&self) -> &[PoolSupport] {
        self.rules().map_or(&[], |support| &support.pools)
    }

    /// What a remote rule on `subject` has to deny for a ban on `asked`.
    pub fn rule_privileges(&self, subject: &Subject, asked: Privileges) -> Privileges {
        let is_half_muted =
            asked.overlaps(Privileges::PUBLISH) && !asked.contains(Privileges::PUBLISH);
        match (self.rules().map(|support| support.audio_video), subject) {
            (None, _) => Privileges::NONE,
            (_, Subject::Stream { .. }) => asked & Privileges::PUBLISH,
            (Some(AudioVideo::Exact), _) => asked,
            _ if !is_half_muted => asked,
            (Some(AudioVideo::Widen), _) | (_, Subject::Target(Target::Ip(_))) => {
                asked | Privileges::PUBLISH
            }
            (Some(AudioVideo::PerStream), _) => asked - Privileges::PUBLISH,
        }
    }

    pub fn warning(&self) -> Option<&'static str> {
        (self.timeout < seconds(5))
            .then_some("a timeout below 5s gives up on creates that would have succeeded")
    }
}

fn read_endpoints(section: &mut Section, kind: &Kind) -> Setting<Vec<Url>> {
    let allow_http = section.flag("allow_http")?.unwrap_or(false);
    let given = section.list("endpoints", |text| {
        let as_http = text.strip_prefix("ws").filter(|_| kind.takes_websocket_urls);
        let url =
            outside_url(&as_http.map_or(text.into(), |rest| format!("http{rest}")), allow_http)?;
        let is_plain = url.query().is_none()
            && url.fragment().is_none()
            && url.authority().find('@').is_none();
        is_plain.then_some(url).ok_or_else(|| "must have no credentials, query or fragment".into())
    })?;
    match given {
        Some(urls) if urls.is_empty() => Err(section.error("endpoints", "must not be empty")),
        Some(urls) => Ok(urls),
        None if kind.default_endpoints.is_empty() => Err(section.error("endpoints", "is missing")),
        None => Ok(kind.default_endpoints.iter().filter_map(|url| url.parse().ok()).collect()),
    }
}
