//! Tries a provider that holds no rules. Its one removal names a room that nobody is in.

use secrecy::SecretString;

use super::clocks::compare_clocks;
use super::report::{Report, Verdict};
use crate::clock::Clock;
use crate::provider::{Call, Failure, FailureKind, ProviderConfig, Reply, RoomCall, Transport};
use crate::rule::parse_name;
use crate::store::{self, Store, unless_stalled};

pub(super) async fn run(
    config: &ProviderConfig,
    app: &str,
    clock: &Clock,
    database: Option<&SecretString>,
    report: &mut Report,
) {
    let transport = match Transport::new(config) {
        Ok(transport) => transport,
        Err(error) => {
            return report.add(Verdict::Failed, "account", format!("no HTTP client: {error}"));
        }
    };
    let rooms = match list_rooms(config, &transport, clock, report).await {
        Ok(rooms) => rooms,
        Err(failure) => return report.add_failure(Verdict::Failed, "account", failure),
    };
    let (title, name) = (config.adapter.title(), &config.name);
    let message = format!("{title} accepts the credentials; open rooms: {}", rooms.len());
    report.add(Verdict::Ok, "account", message);

    let room = format!("bangate-doctor-{:016x}", rand::random::<u64>());
    let users = vec!["bangate-doctor".into()];
    let removal = Call::Room(RoomCall::RemoveUsers { room, users, message: None });
    match transport.call(&removal, clock.now()).await {
        Err(failure) if failure.kind != FailureKind::Gone => {
            report.add_failure(Verdict::Failed, "remove", failure);
        }
        _ => report.add(Verdict::Ok, "remove", "a removal from an empty room is answered"),
    }

    let cure = format!("have {title} send them to /callbacks/{app}/{name}, while the gateway runs");
    let (verdict, message) = match has_had_webhooks(config, database, &rooms).await {
        Ok(Some(true)) => (Verdict::Ok, "have told the gateway of the open rooms".into()),
        Ok(Some(false)) => (
            Verdict::Warning,
            format!("none has told of an open room, so only polling finds anyone: {cure}"),
        ),
        Ok(None) | Err(_) => (
            Verdict::Note,
            format!("not checked, which takes the gateway's database and an open room: {cure}"),
        ),
    };
    report.add(verdict, "webhooks", message);
    let message = format!(
        "unless a proxy asks /v1/gate/{name}, a banned user gets in for a moment at each try, and \
         a ban on an address reaches only those whose joins your backend reports"
    );
    report.add(Verdict::Note, "gate", message);
}

async fn list_rooms(
    config: &ProviderConfig,
    transport: &Transport,
    clock: &Clock,
    report: &mut Report,
) -> Result<Vec<String>, Failure> {
    let (call, asked_at) = (Call::Room(RoomCall::ListRooms { page: 0 }), clock.now());
    let answer = transport.exchange(&call, asked_at).await?;
    compare_clocks(Some(&answer), asked_at, clock, report);
    Ok(match config.adapter.reply(&call, &answer)? {
        Reply::Rooms { names, .. } => names.iter().filter_map(|it| parse_name(it).ok()).collect(),
        _ => Vec::new(),
    })
}

/// `None` if there is nothing to tell it by.
async fn has_had_webhooks(
    config: &ProviderConfig,
    database: Option<&SecretString>,
    rooms: &[String],
) -> store::Result<Option<bool>> {
    let Some(url) = database.filter(|_| !rooms.is_empty()) else { return Ok(None) };
    let store = unless_stalled(Store::connect(url, 1)).await?;
    let has_had = unless_stalled(store.has_had_callbacks(&config.account(), rooms)).await;
    store.close().await;
    has_had.map(Some)
}
