//! The settings that replicas can disagree on, and what they ask of the provider.

use std::fmt;

use super::scenario::{PROTECTED_USER, STRANGERS, Scenario};
use crate::config::Config;
use crate::provider::ProviderConfig;
use crate::rule::{Privileges, Target};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Choices {
    pub drain: bool,
    /// At ZEGO.
    pub per_stream: bool,
    /// At Agora.
    pub string_uids: bool,
    /// It stands for `same_user_ids = false`.
    pub other_ids: bool,
    pub max_rules: Option<usize>,
}

impl Choices {
    fn name_for(self, kind: &str, id: &str) -> String {
        if self.other_ids { format!("{kind}:{id}") } else { id.into() }
    }
}

pub(super) struct Settings {
    pub choices: Choices,
    pub config: ProviderConfig,
}

impl Settings {
    pub fn new(Scenario { kind, account, .. }: &Scenario, choices: Choices) -> Self {
        let lines = [
            choices.drain.then(|| "drain = true".into()),
            choices.per_stream.then(|| "audio_video = 'per_stream'".into()),
            choices.string_uids.then(|| "string_uids = true".into()),
            choices.other_ids.then(|| "same_user_ids = false".into()),
            choices.max_rules.map(|cap| format!("max_rules = {cap}")),
        ];
        let lines: Vec<String> = lines.into_iter().flatten().collect();
        let name = format!("{kind:?}").to_lowercase();
        let stranger = choices.name_for(&name, STRANGERS[2]);
        let text = format!(
            "[apps.a.protected]\nusers = ['{PROTECTED_USER}', '{stranger}']\n\
             [apps.a.providers.{name}]\n{account}\n{}",
            lines.join("\n")
        );
        let mut config = Config::from_toml(&text).unwrap().apps.remove(0).providers.remove(0);
        if config.rules().is_some() {
            // The settings allow an hour at most, which over weeks would be most of a seed's work.
            config.presence_every = config.reconcile_every;
        }
        Self { choices, config }
    }

    /// How the app names someone who has this ID and no join.
    pub fn name_for(&self, id: &str) -> String {
        self.choices.name_for(self.config.kind, id)
    }

    pub fn supports(&self, target: &Target) -> bool {
        let is_numeric = target.user().is_none_or(|user| user.parse::<u32>().is_ok());
        self.config.kind != "agora" || self.choices.string_uids || is_numeric
    }

    /// What rules on the target deny for a ban on `asked`. ZEGO's cannot tell audio from video.
    pub fn carried(&self, target: &Target, asked: Privileges) -> Privileges {
        let is_half = asked.overlaps(Privileges::PUBLISH) && !asked.contains(Privileges::PUBLISH);
        if self.config.kind == "livekit" {
            Privileges::NONE
        } else if self.config.kind == "agora" || !is_half {
            asked
        } else if self.choices.per_stream && target.ip().is_none() {
            asked - Privileges::PUBLISH
        } else {
            asked | Privileges::PUBLISH
        }
    }

    /// As [`Self::carried`], but nothing where the provider is to hold no rule.
    pub fn wanted(&self, target: &Target, asked: Privileges) -> Privileges {
        let holds_rules = !self.choices.drain && self.supports(target);
        if holds_rules { self.carried(target, asked) } else { Privileges::NONE }
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.choices.fmt(formatter)
    }
}
