//! Finds the next page of the people whom a rule or a kick covers.

use crate::engine::app::Engine;
use crate::engine::client::Client;
use crate::plan::room::Cause;
use crate::plan::{Claim, Found, JobResult, Phase, Release, Schedule};
use crate::rule::Target;
use crate::store::{self, Coverage, Storage};

pub(super) async fn run<S: Storage>(
    engine: &Engine<S>,
    client: &Client<S>,
    claim: &Claim,
) -> store::Result<Release> {
    let (store, limits) = (&engine.replica.store, &engine.limits);
    let started = claim.expansion.as_ref().and_then(|it| Some((it, Target::from_key(&it.target)?)));
    let (Some(cause), Some((expansion, target))) = (Cause::from_key(&claim.job.key), started)
    else {
        return Ok(claim.release(Schedule::default()));
    };
    let coverage = Coverage {
        app_id: engine.app_id,
        provider_id: client.id,
        target,
        own_id: expansion.own_id.clone(),
        same_user_ids: client.config.same_user_ids,
    };
    let mut phase = expansion.phase.clone();
    let page = loop {
        let page = match &phase {
            Phase::Present { after } => expansion.present(
                store.present_joins(&coverage, after.as_ref(), limits.page).await?,
                limits,
            ),
            Phase::Tokens { after, count } => {
                let joins = store.newest_joins(&coverage, after.as_ref(), limits.page + 1).await?;
                expansion.tokens(joins, *count, limits)
            }
            Phase::Subjects { after } => {
                let number = cause.rule_number().unwrap_or_default();
                expansion.subjects(
                    store.subjects_of((client.id, number), after.as_deref(), limits.page).await?,
                    limits,
                )
            }
        };
        // That nobody is present is not worth a step.
        match (&page.found, &page.next) {
            (Found::Present(ids), Some(next)) if ids.is_empty() => phase = next.clone(),
            _ => break page,
        }
    };
    Ok(Release {
        result: Some(JobResult::Page { cause, page }),
        ..claim.release(Schedule::default())
    })
}
