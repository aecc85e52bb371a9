//! Kicks. Each becomes a removal for every target that it has at a provider.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use serde_json::json;
use uuid::Uuid;

use super::context::{Occasion, Step};
use crate::event::EventType;
use crate::plan::command;
use crate::plan::expansion::{Found, Phase};
use crate::plan::joins::{IdInRoom, provider_target};
use crate::plan::rank::Rank;
use crate::plan::room::{Cause, KICK_LIFETIME};
use crate::plan::schedule::Urgency;
use crate::rule::{Kick, KickProgress, Outcome, Removal, Requester, Target};

impl Step<'_> {
    pub(super) fn kick(
        &mut self,
        command::Kick { target, ids, message, mut by }: command::Kick,
        key: &Requester,
    ) -> Uuid {
        self.use_quota(key);
        let key_name = &*key.name;
        by.actor = key.actor(by.actor);
        let (id, providers) = ((self.input.new_id)(), self.input.providers);
        let mut data = json!({"kick_id": id, "target": target, "reason": by.reason});
        message.iter().for_each(|message| data["message"] = json!(message));
        let event = self.add_event(EventType::KickRequested, None, data);
        (event.key_name, event.actor) = (Some(key_name.into()), by.actor.clone());
        let begun =
            KickProgress { removal: Outcome::Pending.into(), finished: None, is_expanding: false };
        let at_providers =
            providers.keys().map(|&provider_id| (provider_id, begun.clone())).collect();
        let created_at = self.snapshot.commit_time();
        self.snapshot.kicks.insert(
            id,
            Kick { id, target: target.clone(), by, message, created_at, providers: at_providers },
        );
        self.kicks.insert(id, None);

        for (&provider_id, provider) in providers {
            let (cause, own) =
                ((provider_id, Cause::Kick(id)), provider_target(&target, &ids, provider));
            if let Some(own) = own.clone() {
                self.ask_for_removal(cause, own, Rank::Connecting, key_name);
            }
            if matches!(target, Target::Room(_)) {
                continue;
            } else if self.snapshot.widespread.contains(&target) {
                let occasion = Occasion { urgency: Some(Urgency::Urgent), key_name };
                self.start_expansion(
                    cause,
                    (&target, own.as_ref()),
                    Phase::Present { after: None },
                    occasion,
                );
            }
            let own_id = own.as_ref().and_then(Target::user);
            let joins = self.snapshot.joined_ids(&target, provider_id);
            let joins = joins.filter(|it| Some(&*it.id) != own_id).cloned();
            for (newer, join) in joins.enumerate().collect::<Vec<_>>() {
                self.kick_join(id, &join, Rank::of_join(newer), key_name);
            }
        }
        id
    }

    /// Asks for the removal of an ID, if the kick covers its holder.
    fn kick_join(&mut self, kick_id: Uuid, id: &IdInRoom, rank: Rank, key_name: &str) {
        let (Some(kick), Some(provider), Some(holder)) = (
            self.snapshot.kicks.get(&kick_id),
            self.input.providers.get(&id.provider_id),
            self.snapshot.holders.get(id),
        ) else {
            return;
        };
        let presence = self.presence(&id.subject());
        let token_end = holder.token_end((&kick.target, None), id, provider);
        let may_stay = presence.is_some() && provider.token_grace().is_some();
        if token_end.is_some_and(|end| end > self.snapshot.now || may_stay) {
            let (cause, target) =
                ((id.provider_id, Cause::Kick(kick_id)), Target::in_room(&id.room, &id.id));
            self.ask_for_removal(cause, target, presence.unwrap_or(rank), key_name);
        }
    }

    /// Breaks once the kick is too old to go on.
    pub(super) fn kick_page(
        &mut self,
        id: Uuid,
        provider_id: i32,
        found: Found,
        key_name: &str,
    ) -> ControlFlow<()> {
        let Some(created_at) = self.snapshot.kicks.get(&id).map(|kick| kick.created_at) else {
            return ControlFlow::Break(());
        };
        if self.snapshot.now >= created_at + KICK_LIFETIME {
            let dropped =
                Removal::new(Outcome::Dropped, "it could not go through all joins in time");
            self.note_outcome((provider_id, Cause::Kick(id)), dropped);
            return ControlFlow::Break(());
        }
        let ids = match found {
            Found::Present(ids) => ids.into_iter().map(|it| (it, Rank::Present)).collect(),
            // Whoever has been seen since the kick was made has been kicked, or is back in good standing.
            Found::Tokens { mut ids, .. } => {
                let left_at =
                    |it: &IdInRoom| self.snapshot.holders.get(it).and_then(|it| it.left_at);
                ids.retain(|(it, _)| {
                    self.presence(&it.subject()).is_none() && left_at(it) < Some(created_at)
                });
                ids
            }
            Found::Subjects(_) => Vec::new(),
        };
        ids.iter().for_each(|(it, rank)| self.kick_join(id, it, *rank, key_name));
        ControlFlow::Continue(())
    }

    /// Has the kick summed up, and stored if it changes.
    pub(super) fn kick_progress(
        &mut self,
        id: Uuid,
        provider_id: i32,
    ) -> Option<&mut KickProgress> {
        let kick = self.snapshot.kicks.get_mut(&id)?;
        self.kicks.entry(id).or_insert_with(|| Some(kick.clone()));
        kick.providers.get_mut(&provider_id)
    }

    /// Records how far each kick has come, with an event once every provider has an outcome.
    pub(super) fn sum_up_kicks(&mut self) {
        for (id, before) in std::mem::take(&mut self.kicks) {
            let Some(mut kick) = self.snapshot.kicks.get(&id).cloned() else { continue };
            for (provider_id, progress) in &mut kick.providers {
                let open = self.snapshot.open_removal(*provider_id, Cause::Kick(id));
                progress.removal = if open.is_some() || progress.is_expanding {
                    Removal {
                        outcome: Outcome::Pending,
                        detail: open.and_then(|it| it.detail.clone()),
                    }
                } else {
                    progress.finished.clone().unwrap_or_else(|| nobody_to_kick(&kick.target))
                };
            }
            let outcomes = |kick: &Kick| -> BTreeMap<&String, Removal> {
                let providers = self.input.providers.iter();
                providers.filter_map(|(id, it)| Some((&it.name, kick.removal(*id)?))).collect()
            };
            let is_pending =
                |kick: &Kick| outcomes(kick).values().any(|it| it.outcome == Outcome::Pending);
            if before.as_ref().is_none_or(is_pending) && !is_pending(&kick) {
                let data =
                    json!({"kick_id": id, "target": kick.target, "providers": outcomes(&kick)});
                self.add_event(EventType::KickFinished, None, data);
            }
            if before.as_ref() != Some(&kick) {
                self.output.writes.kicks.insert(id);
            }
            self.snapshot.kicks.insert(id, kick);
        }
    }
}

fn nobody_to_kick(target: &Target) -> Removal {
    match target.user() {
        _ if !target.labels().is_empty() => {
            Removal::new(Outcome::Absent, "no join with these labels gives an ID here")
        }
        Some(_) => Removal::new(
            Outcome::Unsupported,
            "the user's ID here is not known: give it in `ids`, or in their joins",
        ),
        None => Removal::new(Outcome::Absent, "nobody has joined from there"),
    }
}
