//! The flags for all of a rule but its target, which `import` and `ban` share.

use super::{cells, object};
use crate::rule::{
    Metadata, Privileges, Term, parse_actor, parse_message, parse_name, parse_reason,
};
use crate::time;

#[derive(clap::Args)]
pub(crate) struct Terms {
    /// One or more of join, publish_audio and publish_video, with commas between
    #[arg(long, value_name = "LIST", value_parser = cells::privileges)]
    pub privileges: Option<Privileges>,
    /// Like 90s, 15m, 12h or 7d, counted from now
    #[arg(long, group = "end", value_parser = cells::duration)]
    duration: Option<Term>,
    /// Like 2030-01-31T18:00:00Z
    #[arg(long, group = "end", value_name = "TIME", value_parser = future_time)]
    expires_at: Option<Term>,
    /// No end
    #[arg(long, group = "end")]
    permanent: bool,
    /// Why they are banned
    #[arg(long, value_name = "TEXT", value_parser = parse_reason)]
    pub reason: Option<String>,
    /// Who bans them
    #[arg(long, value_name = "NAME", value_parser = parse_actor)]
    pub actor: Option<String>,
    /// What the banned person is shown, up to 256 bytes. The reason stays private
    #[arg(long, value_name = "TEXT", value_parser = parse_message)]
    pub message: Option<String>,
    /// Whose ban it is within the app, such as a host's
    #[arg(long, value_name = "NAME", value_parser = parse_name)]
    pub owner: Option<String>,
    /// The ban's ticket
    #[arg(long, value_name = "NAME", value_parser = parse_name)]
    pub reference: Option<String>,
    /// A JSON object
    #[arg(long, value_name = "JSON", value_parser = object::metadata)]
    pub metadata: Option<Metadata>,
}

impl Terms {
    pub fn term(&self) -> Option<Term> {
        self.duration.or(self.expires_at).or(self.permanent.then_some(Term::Permanent))
    }
}

fn future_time(text: &str) -> Result<Term, String> {
    Term::until(time::parse_timestamp(text)?, chrono::Utc::now())
}
