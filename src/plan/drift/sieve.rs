//! Drops the targets that a listing plainly agrees with, as they are read.
//!
//! Nearly all do, so only the listing has to fit in memory, and not the saved rules beside it.
//! [`super::compare`] finds the same in what is left as it would in the whole.

use super::{Saved, Survey};
use crate::plan::remote::Held;
use crate::time::Timestamp;

pub(crate) struct Sieve {
    survey: Survey,
    now: Timestamp,
    /// Positions in the survey, in the order of their IDs.
    by_id: Vec<usize>,
    is_taken: Vec<bool>,
}

impl Sieve {
    /// `now` must be the one given to [`super::compare`].
    pub fn new(survey: Survey, now: Timestamp) -> Self {
        let mut by_id: Vec<usize> = (0..survey.rules.len()).collect();
        by_id.sort_by_key(|&position| &survey.rules[position].id);
        Self { is_taken: vec![false; by_id.len()], survey, now, by_id }
    }

    /// Whether the target has to be compared. If not, its entries are taken out of the survey.
    pub fn keeps(&mut self, Saved { remote, is_busy, .. }: &Saved) -> bool {
        let is_plain = !is_busy
            && remote.doubts.is_empty()
            && remote.departed.is_empty()
            && remote.drift.is_none();
        let entries = remote.held.iter().map(|held| self.agreeing_entry(held));
        let Some(entries) = entries.collect::<Option<Vec<_>>>().filter(|_| is_plain) else {
            return true;
        };
        self.survey.sifted += entries.len();
        entries.into_iter().for_each(|position| self.is_taken[position] = true);
        false
    }

    fn agreeing_entry(&self, held: &Held) -> Option<usize> {
        held.id.as_ref()?;
        let id_at = |position: &usize| &self.survey.rules[*position].id;
        let first = self.by_id.partition_point(|position| *id_at(position) < held.id);
        let mut same =
            self.by_id[first..].iter().take_while(|position| *id_at(position) == held.id);
        let (Some(&position), None) = (same.next(), same.next()) else { return None };
        let (entry, skew, mut checked) =
            (&self.survey.rules[position], self.survey.skew(), held.clone());
        let agrees = !self.is_taken[position]
            && skew.likeliest(entry.expires_at) > self.now
            && skew.check(&mut checked, entry, self.now).is_none()
            && checked == *held;
        agrees.then_some(position)
    }

    pub fn into_rest(self) -> Survey {
        let (mut survey, mut is_taken) = (self.survey, self.is_taken.into_iter());
        survey.rules.retain(|_| is_taken.next() == Some(false));
        survey
    }
}
