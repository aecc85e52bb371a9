//! The active rules whose targets have labels.
//!
//! Such a rule matches if its labels are among the check's. Few sets of label names are in use, so a
//! check looks up its own values under each of those, however many rules share one value.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;
use uuid::Uuid;

use super::target_bans::{Ban, TargetBans};
use super::targets::Targets;
use crate::rule::{Person, Target};

type Label<'a> = (&'a str, &'a str);

/// Which parts a target has besides its labels.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Parts {
    has_user: bool,
    has_room: bool,
    prefix_length: Option<u8>,
}

/// The sets of label names that targets have had, as a trie.
#[derive(Default)]
struct Names {
    /// Those of the targets whose names end here.
    parts: BTreeSet<Parts>,
    next: BTreeMap<String, Names>,
}

#[derive(Default)]
pub(super) struct Labeled {
    names: Names,
    targets: Targets,
}

impl Labeled {
    /// Holds a rule's ban, or with `None`, forgets it.
    pub fn put(&mut self, target: &Target, id: Uuid, ban: Option<Ban>) {
        let (user, room, network) = (target.user(), target.room(), target.network());
        let labels: Vec<Label> = target.labels().iter().collect();
        let names = labels
            .iter()
            .fold(&mut self.names, |at, (name, _)| at.next.entry((*name).into()).or_default());
        let prefix_length = network.map(|it| it.prefix_len());
        names.parts.insert(Parts {
            has_user: user.is_some(),
            has_room: room.is_some(),
            prefix_length,
        });
        self.targets.put((user, room, network, &labels[..]), id, ban);
    }

    /// Finds the bans of each target that covers the person.
    pub fn find<'a>(&'a self, person: Person, mut found: impl FnMut(&'a TargetBans)) {
        self.walk(&self.names, person, person.labels.iter(), &mut Vec::new(), &mut found);
    }

    /// `path` has the person's labels that lead to `names`, and `rest` those that come after them.
    fn walk<'a, 'p>(
        &'a self,
        names: &Names,
        person: Person<'p>,
        mut rest: impl Iterator<Item = Label<'p>> + Clone,
        path: &mut Vec<Label<'p>>,
        found: &mut impl FnMut(&'a TargetBans),
    ) {
        for parts in &names.parts {
            let key =
                parts.of(person).map(|(user, room, network)| (user, room, network, &path[..]));
            self.targets.get(key).into_iter().for_each(&mut *found);
        }
        while let Some(label) = rest.next() {
            if let Some(next) = names.next.get(label.0) {
                path.push(label);
                self.walk(next, person, rest.clone(), path, found);
                path.pop();
            }
        }
    }
}

impl Parts {
    /// The person's user, room and network, as far as they are among these parts. `None` if they lack one.
    fn of<'p>(
        self,
        person: Person<'p>,
    ) -> Option<(Option<&'p str>, Option<&'p str>, Option<IpNet>)> {
        let user = if self.has_user { Some(person.user?) } else { None };
        let room = if self.has_room { Some(person.room?) } else { None };
        let network = match self.prefix_length {
            Some(length) => Some(IpNet::new(person.ip?, length).ok()?.trunc()),
            None => None,
        };
        Some((user, room, network))
    }
}
