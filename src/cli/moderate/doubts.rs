//! Warns of names that were probably pasted wrong. They are used all the same, since any text can
//! be somebody's name.

use crate::banlist::{is_address, stray_character};
use crate::cli::terminal::printable;
use crate::rule::Target;

pub(super) fn warn_of_target(target: &Target) {
    if let Some(user) = target.user().filter(|user| is_address(user)) {
        eprintln!(
            "warning: the user {} looks like an address, but is taken as a name. For an address, give --ip",
            printable(user)
        );
    }
    target.user().into_iter().for_each(|user| warn_of_name("user", user));
    target.room().into_iter().for_each(|room| warn_of_name("room", room));
    target.labels().iter().for_each(|(name, value)| warn_of_name(&format!("label {name}"), value));
}

pub(super) fn warn_of_name(what: &str, name: &str) {
    if let Some(cause) = stray_character(name) {
        eprintln!("warning: the {what} {name:?} {cause}");
    }
}
