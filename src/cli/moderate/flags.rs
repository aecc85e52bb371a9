//! The flags that these commands share.

use anyhow::{anyhow, ensure};
use ipnet::IpNet;

use crate::cli::client::Json;
use crate::cli::terminal::{print, printable_json};
use crate::rule::{
    Attribution, Labels, NamedIds, Target, TargetParts, parse_actor, parse_name, parse_network,
    parse_reason,
};

#[derive(clap::Args)]
#[group(id = "target", multiple = true)]
pub(super) struct Who {
    /// A user's ID
    #[arg(long, value_parser = parse_name, allow_negative_numbers = true)]
    user: Option<String>,
    /// A room's name
    #[arg(long, value_parser = parse_name, allow_negative_numbers = true)]
    room: Option<String>,
    /// An IPv4 or IPv6 address, or a range like 203.0.113.0/24
    #[arg(long, value_parser = parse_network)]
    ip: Option<IpNet>,
    /// A label that the backend gives in joins, like host=bo. It can be given more than once
    #[arg(long, value_name = "NAME=VALUE", value_parser = label)]
    label: Vec<(String, String)>,
}

/// The API's own form, `host:bo`, is read too. No name holds either mark.
pub(super) fn label(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once(['=', ':']).ok_or("write a label like host=bo")?;
    Labels::default().add(name, value).map(|()| (name.into(), value.into()))
}

impl Who {
    pub fn target(&self) -> anyhow::Result<Target> {
        Target::with_labels(self.user.clone(), self.room.clone(), self.ip, self.labels()?).map_err(|_| {
            anyhow!("give --user, --room, both of them, or --ip alone. --label narrows any of these, or stands alone")
        })
    }

    pub fn parts(&self) -> anyhow::Result<TargetParts> {
        let ip = self.ip.and_then(|network| Target::from(network).ip_text());
        Ok(TargetParts {
            user: self.user.clone(),
            room: self.room.clone(),
            ip,
            labels: self.labels()?,
        })
    }

    fn labels(&self) -> anyhow::Result<Labels> {
        let mut labels = Labels::default();
        for (name, value) in &self.label {
            labels.add(name, value).map_err(|cause| anyhow!("--label: {cause}"))?;
        }
        Ok(labels)
    }
}

#[derive(clap::Args)]
pub(super) struct Ids {
    /// The user's ID at one provider, like agora=589517928. It can be given once for each provider
    #[arg(long = "id", value_name = "PROVIDER=ID", value_parser = named_id)]
    given: Vec<(String, String)>,
}

fn named_id(text: &str) -> Result<(String, String), String> {
    let (provider, id) = text.split_once('=').ok_or("write it like agora=589517928")?;
    Ok((provider.into(), parse_name(id)?))
}

impl Ids {
    pub fn by_provider(self) -> anyhow::Result<NamedIds> {
        let (count, ids) = (self.given.len(), NamedIds::from_iter(self.given));
        ensure!(ids.len() == count, "--id names a provider twice");
        Ok(ids)
    }
}

#[derive(clap::Args)]
pub(super) struct Why {
    /// Why, for the audit trail
    #[arg(long, value_name = "TEXT", value_parser = parse_reason)]
    reason: Option<String>,
    /// Who does it, for the audit trail
    #[arg(long, value_name = "NAME", value_parser = parse_actor)]
    actor: Option<String>,
}

impl From<Why> for Attribution {
    fn from(Why { reason, actor }: Why) -> Self {
        Self { actor, reason }
    }
}

#[derive(clap::Args)]
pub(super) struct Wait {
    /// How long to wait for the providers, 0 to 30
    #[arg(long = "wait", value_name = "SECONDS", default_value_t = 10, value_parser = clap::value_parser!(u8).range(..=30))]
    pub seconds: u8,
}

#[derive(clap::Args)]
pub(super) struct Output {
    /// Prints the API's answer, for scripts
    #[arg(long)]
    pub json: bool,
}

impl Output {
    pub fn print(&self, answer: &Json, readable: impl FnOnce() -> String) -> anyhow::Result<()> {
        print(&if self.json { printable_json(answer.get()) + "\n" } else { readable() })
    }
}
