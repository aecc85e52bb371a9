//! Going through the people whom a rule or a kick covers, a page at a time.
//!
//! The step that makes a rule deals with a few joins itself. If there are more, a job finds the next
//! page without the app's lock, and a step takes it in. The job keeps how far it has come.

use serde::{Deserialize, Serialize};

use super::joins::IdInRoom;
use super::limits::Limits;
use super::rank::Rank;
use super::schedule::Urgency;
use super::snapshot::SubjectId;
use crate::time::Timestamp;

/// How far an expansion has come. This is a stored format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Expansion {
    /// The key of the target, in the app's terms.
    pub target: String,
    /// The user's ID that the rule or kick reaches without a join. Joins with it are passed over.
    pub own_id: Option<String>,
    /// That of the request, if it was one that started the expansion.
    pub urgency: Option<Urgency>,
    pub phase: Phase,
}

/// The phases follow each other in this order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Phase {
    /// Everyone who is present, by room and ID.
    Present { after: Option<IdInRoom> },
    /// The newest joins, of which `count` have been taken.
    Tokens { after: Option<CoveredJoin>, count: usize },
    /// The subjects that the rule has already, by key.
    Subjects { after: Option<String> },
}

/// A join that a target covers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct CoveredJoin {
    pub id: IdInRoom,
    pub token_expires_at: Timestamp,
}

/// What a job has found for the next step.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Page {
    pub found: Found,
    pub urgency: Option<Urgency>,
    /// `None` after the last page.
    pub next: Option<Phase>,
}

/// The content of a [`Page`], by its phase.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Found {
    Present(Vec<IdInRoom>),
    Tokens {
        ids: Vec<(IdInRoom, Rank)>,
        /// When the last token expires of those that are past the cap.
        left_out_until: Option<Timestamp>,
    },
    Subjects(Vec<SubjectId>),
}

impl Expansion {
    pub fn present(&self, ids: Vec<IdInRoom>, limits: &Limits) -> Page {
        let next = match ids.last().filter(|_| ids.len() == limits.page) {
            Some(last) => Phase::Present { after: Some(last.clone()) },
            None => Phase::Tokens { after: None, count: 0 },
        };
        Page { found: Found::Present(ids), urgency: self.urgency, next: Some(next) }
    }

    /// `joins` are the newest after the first `count`, and one more than a page if there are so many.
    pub fn tokens(&self, mut joins: Vec<CoveredJoin>, count: usize, limits: &Limits) -> Page {
        let taken = joins.len().min(limits.page).min(limits.tokens.saturating_sub(count));
        let rest = joins.split_off(taken).into_iter().next();
        let left_out = rest.as_ref().filter(|_| count + taken >= limits.tokens);
        let left_out_until = left_out.map(|join| join.token_expires_at);
        let next = match rest.filter(|_| left_out_until.is_none()) {
            Some(_) => Phase::Tokens { after: joins.last().cloned(), count: count + taken },
            None => Phase::Subjects { after: None },
        };
        let ids = joins.into_iter().zip(count..).map(|(it, newer)| (it.id, Rank::of_join(newer)));
        let found = Found::Tokens { ids: ids.collect(), left_out_until };
        Page { found, urgency: self.urgency, next: Some(next) }
    }

    pub fn subjects(&self, subjects: Vec<SubjectId>, limits: &Limits) -> Page {
        let last = subjects.last().filter(|_| subjects.len() == limits.page);
        let next = last.map(|(_, subject)| Phase::Subjects { after: Some(subject.key()) });
        Page { found: Found::Subjects(subjects), urgency: self.urgency, next }
    }
}
