//! `store/presence/restrictions.rs`.

use std::collections::BTreeMap;

use super::rows::{PROVIDER_ID, Tables};
use crate::plan::restriction::Restriction;
use crate::store::IdInRoom;
use crate::time::Timestamp;

impl Tables {
    pub fn restrictions(
        &self,
        room: &str,
        ids: &[String],
        now: Timestamp,
    ) -> BTreeMap<String, Restriction> {
        let stored =
            |id: &String| Some((id.clone(), *self.restrictions.get(&(room.into(), id.clone()))?));
        ids.iter().filter_map(stored).filter(|(_, it)| it.expires_at > now).collect()
    }

    pub fn save_restriction(&mut self, room: &str, id: &str, new: &Restriction) {
        let stored = self.restrictions.entry((room.into(), id.into())).or_insert(*new);
        *stored = Restriction { expires_at: stored.expires_at.max(new.expires_at), ..*new };
    }

    pub fn user_behind(
        &self,
        IdInRoom { room, id, .. }: &IdInRoom,
        now: Timestamp,
    ) -> Option<String> {
        let mut live = self.joins.iter().filter(|row| row.expires_at > now).map(|row| &row.join);
        let joined = live.find(|join| join.room == *room && join.id == *id).map(|join| &*join.user);
        let mut active =
            self.rules.values().filter(|it| it.lifted.is_none() && !it.is_expiry_recorded);
        let named = active.find(|rule| {
            rule.ids.at(PROVIDER_ID, "p") == Some(id)
                && rule.target.room().is_none_or(|it| it == room)
        });
        joined.or(named.and_then(|rule| rule.target.user())).map(Into::into)
    }
}
