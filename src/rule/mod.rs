//! What a ban is. This module knows nothing of HTTP, SQL or any provider.

mod address;
mod ban;
mod details;
mod end;
mod ids;
mod kick;
mod labels;
mod privileges;
mod protected;
mod requester;
mod state;
mod target;

pub(crate) use self::address::{networks_around, parse_client_ip, parse_ip, parse_network};
pub(crate) use self::ban::{
    Amendment, Attribution, Draft, Except, Lift, MAX_EXCEPT, Rule, Status, check_except,
    check_lock, is_for_publishers,
};
pub(crate) use self::details::{Metadata, parse_actor, parse_message, parse_reason};
pub(crate) use self::end::{End, Term};
pub(crate) use self::ids::{NamedIds, RuleIds};
pub(crate) use self::kick::{Kick, KickProgress, Outcome, Removal};
pub(crate) use self::labels::Labels;
pub(crate) use self::privileges::{Privilege, Privileges};
pub(crate) use self::protected::{Protected, Protection};
pub(crate) use self::requester::{Forbidden, KeyLimits, Priority, Requester, TargetKind};
pub(crate) use self::state::State;
pub(crate) use self::target::{Person, Target, TargetParts, parse_name};
