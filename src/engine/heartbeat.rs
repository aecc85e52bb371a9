//! What a replica does every second: it sets its clock, says which providers it serves, and hears
//! what the other replicas know of them.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::app::Engine;
use super::error_log::ErrorLog;
use super::lanes::POLL;
use super::replica::Replica;
use crate::plan::Change;
use crate::store::{self, Storage};
use crate::time::to_std;

/// Never returns.
pub(crate) async fn send_heartbeats<S: Storage>(
    replica: Arc<Replica<S>>,
    engines: Vec<Arc<Engine<S>>>,
) {
    let mut log = ErrorLog::new("reading the providers' status");
    loop {
        log.note(beat(&replica, &engines).await);
        tokio::time::sleep(to_std(POLL)).await;
    }
}

pub(super) async fn beat<S: Storage>(
    replica: &Replica<S>,
    engines: &[Arc<Engine<S>>],
) -> store::Result<()> {
    replica.clock.adjust(&replica.store).await?;
    let clients = engines
        .iter()
        .flat_map(|it| it.clients.iter().map(move |client| (client.id, (it, client))));
    let clients: BTreeMap<_, _> = clients.collect();
    let settings = clients.iter().map(|(id, (_, client))| (*id, client.config.planning_settings()));
    for heard in replica.store.heartbeat(&settings.collect::<Vec<_>>()).await? {
        let Some(&(engine, client)) = clients.get(&heard.provider_id) else { continue };
        client.set_health(heard.health);
        client.set_current(heard.is_current);
        // The replicas whose settings counted are gone, as after a change that was rolled back.
        if heard.is_abandoned {
            let (engine, provider_id) = (Arc::clone(engine), client.id);
            replica
                .spawn(async move { drop(engine.submit(Change::Configure { provider_id }).await) });
        }
    }
    Ok(())
}
