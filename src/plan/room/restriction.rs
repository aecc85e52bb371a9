//! Muting by narrowing a participant's permission, and giving back what was taken.
//!
//! The narrowed permission travels in the tokens that the provider refreshes, so it can come back
//! long after the ban has ended. It carries a mark, and only a marked permission is ever widened.

use chrono::TimeDelta;

use crate::provider::{Participant, Permission, Source, Sources};
use crate::rule::Privileges;
use crate::time::Timestamp;

/// A restriction is kept for at least this much longer than a token, and at most twice as much.
const MARGIN: TimeDelta = TimeDelta::minutes(30);

/// What is stored about one ID in one room, before its permission is narrowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Restriction {
    /// What the app last allowed. No more than this is ever given back.
    pub granted: Sources,
    /// The sources that have carried banned media under another name.
    pub misused: Sources,
    /// No narrowed token can be live after this.
    pub expires_at: Timestamp,
}

/// What has to change for one participant.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Adjustment {
    /// The restriction to store before the permission is narrowed.
    pub restriction: Option<Restriction>,
    pub permission: Option<Permission>,
}

/// What has to change for a participant whom the bans deny this. A token that they are handed
/// while bangate is not looking can last until `tokens_end`.
pub(super) fn adjust(
    participant: &Participant,
    denied: Privileges,
    stored: Option<&Restriction>,
    tokens_end: Timestamp,
) -> Adjustment {
    let Participant { permission, tracks, .. } = participant;
    let granted = granted(permission, stored);
    let disguised = tracks
        .iter()
        .filter(|(media, it)| denied.overlaps(*media) && !denied.overlaps(it.carries()));
    let mut misused = stored.map_or(Sources::empty(), |it| it.misused);
    misused.extend(disguised.map(|(_, source)| *source));

    let may_stay = |source: &Source| {
        let sent = tracks.iter().filter(|(_, it)| it == source).map(|(media, _)| *media);
        let sent: Privileges = sent.collect();
        // A source that says nothing of itself is judged by what it is sending now.
        let carries =
            if *source == Source::Undeclared && !sent.is_empty() { sent } else { source.carries() };
        !denied.overlaps(Privileges::PUBLISH)
            || !denied.overlaps(carries) && !misused.contains(*source)
    };
    let sources: Sources = granted.iter().filter(may_stay).collect();
    let is_narrowed = sources != granted;

    let expires_at = match stored {
        Some(it) if !is_narrowed && !permission.is_narrowed => it.expires_at,
        Some(it) if it.expires_at >= tokens_end + MARGIN => it.expires_at,
        _ => tokens_end + MARGIN * 2,
    };
    let restriction = Restriction { granted, misused, expires_at };
    Adjustment {
        restriction: stored.map_or(is_narrowed, |it| *it != restriction).then_some(restriction),
        permission: (sources != permission.sources).then(|| Permission {
            sources,
            is_narrowed,
            rest: permission.rest.clone(),
        }),
    }
}

/// What the app means the participant to have.
fn granted(permission: &Permission, stored: Option<&Restriction>) -> Sources {
    let Some(stored) = stored.filter(|_| permission.is_narrowed) else {
        return permission.sources;
    };
    // A mute takes all sources of a kind. So where one is left, it is the app that took the other.
    let left: Privileges =
        (permission.sources - Source::Undeclared).iter().map(Source::carries).collect();
    let was_taken = |source: &Source| {
        *source == Source::Undeclared
            || !left.contains(source.carries())
            || stored.misused.contains(*source)
    };
    permission.sources | stored.granted.iter().filter(was_taken).collect::<Sources>()
}

#[cfg(test)]
mod tests {
    use super::*;

    const BANS: [Privileges; 4] =
        [Privileges::NONE, Privileges::AUDIO, Privileges::VIDEO, Privileges::PUBLISH];

    #[derive(Clone)]
    struct Visit {
        participant: Participant,
        stored: Option<Restriction>,
    }

    impl Visit {
        fn with(sources: Sources, tracks: Vec<(Privileges, Source)>) -> Self {
            let permission = Permission { sources, ..Permission::default() };
            Self {
                participant: Participant { permission, tracks, ..Default::default() },
                stored: None,
            }
        }

        /// Returns whether anything changed.
        fn under(&mut self, denied: Privileges) -> bool {
            let Participant { permission, .. } = &self.participant;
            let new =
                adjust(&self.participant, denied, self.stored.as_ref(), Timestamp::UNIX_EPOCH);
            let permission = new.permission.clone().unwrap_or_else(|| permission.clone());
            self.participant.tracks.retain(|(_, source)| permission.sources.contains(*source));
            (self.participant.permission, self.stored) =
                (permission, new.restriction.or(self.stored));
            new != Adjustment::default()
        }
    }

    #[test]
    fn any_two_bans_stop_what_they_deny_and_their_end_gives_back_the_grant_in_every_token() {
        for granted in (0..32).map(Sources::from_repr) {
            let media = [Privileges::AUDIO, Privileges::VIDEO];
            let tracks = granted.iter().flat_map(|source| media.map(|it| vec![(it, source)]));
            for tracks in tracks.chain([vec![]]) {
                for bans in BANS.into_iter().flat_map(|first| BANS.map(|second| [first, second])) {
                    let (mut visit, mut tokens) = (Visit::with(granted, tracks.clone()), vec![]);
                    for denied in bans {
                        visit.under(denied);
                        let Participant { permission, tracks, .. } = &visit.participant;
                        assert!(tracks.iter().all(|(media, _)| !denied.overlaps(*media)));
                        assert!(granted.is_superset(permission.sources));
                        tokens.push(permission.clone());
                        assert!(!visit.under(denied), "planning again changes nothing");
                    }
                    for token in tokens {
                        visit.participant.permission = token;
                        visit.under(Privileges::NONE);
                        assert_eq!(visit.participant.permission.sources, granted, "{bans:?}");
                    }
                }
            }
        }
    }

    #[test]
    fn what_the_app_took_meanwhile_stays_away() {
        let mut visit = Visit::with(Sources::all(), vec![]);
        visit.under(Privileges::AUDIO);
        let narrowed = visit.participant.permission.clone();

        let mut without_camera = visit.clone();
        without_camera.participant.permission.sources -= Source::Camera;
        without_camera.under(Privileges::NONE);
        assert_eq!(without_camera.participant.permission.sources, !Source::Camera);

        visit.participant.permission = Permission::default();
        visit.under(Privileges::AUDIO);
        visit.participant.permission = narrowed.clone();
        visit.under(Privileges::NONE);
        assert_eq!(visit.participant.permission, narrowed, "an older token gains nothing");
    }
}
