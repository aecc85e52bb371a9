//! Checks and joins that carry three labels, beside those that carry none.

use std::net::{Ipv4Addr, SocketAddr};

use crate::load::{self, Run};
use crate::report::{at_least, at_most};
use crate::rig::{self, Rig};
use crate::throughput::{CONNECTIONS, ROUND, ROUNDS, address_among_ranges, summary};

/// The most memory that a million rules with labels and a message may take.
const MEMORY_MB: f64 = 130.0;

/// Whose rooms the requests are for.
#[derive(Clone, Copy)]
enum Host {
    /// The requests have no labels.
    Unnamed,
    /// One of 5,000, most of whom have ten rules.
    Any,
    /// The one who has 10,000 rules.
    Star,
}

impl Host {
    /// The values of `host` and `device`. One device in 100 is banned.
    fn labels(self) -> Option<(String, u32)> {
        let host = match self {
            Self::Unnamed => return None,
            Self::Any => format!("h{}", rand::random_range(0..5000)),
            Self::Star => "star".into(),
        };
        Some((host, rand::random_range(0..5_000_000)))
    }
}

pub async fn run(rig: &mut Rig) {
    // So that the peak of its memory is this scenario's own.
    rig.stop().await;
    rig.start_again().await;
    for (who, may_join) in [
        ("user=3", false),
        ("user=101", true),
        ("user=101&label=host:star", false),
        ("user=101&label=host:h1", true),
        ("user=new&label=device:d7", false),
    ] {
        let verdict = rig.get(&format!("/v1/check?{who}")).await.expect(200);
        assert_eq!(verdict["allowed"]["join"], may_join, "{who}");
        assert_eq!(verdict["rules"][0]["message"].is_null(), may_join, "{who}");
    }

    compare("checks", rig.address(), send_checks).await;
    at_most("peak memory from start to here, MB", rig.memory_mb("VmHWM"), MEMORY_MB);
    compare("joins", rig.address(), send_joins).await;
    at_most("memory after the joins, MB", rig.memory_mb("VmRSS"), MEMORY_MB);
}

async fn compare(what: &str, address: SocketAddr, round: impl AsyncFn(SocketAddr, Host) -> Run) {
    let hosts = [Host::Unnamed, Host::Any, Host::Star];
    let mut runs = hosts.map(|_| Vec::new());
    for turn in 0..ROUNDS {
        // Each goes first in turn, since the tables grow from round to round.
        for side in (turn..turn + hosts.len()).map(|it| it % hosts.len()) {
            runs[side].push(round(address, hosts[side]).await.all_succeeded());
        }
    }
    let (plain, _) = summary(&format!("{what} without labels"), &runs[0]);
    let (any, _) = summary(&format!("{what} with 3 labels"), &runs[1]);
    let (star, _) =
        summary(&format!("{what} with 3 labels, one of them in 10,000 rules"), &runs[2]);
    at_least(format!("{what}, with labels / without"), any / plain, 0.85);
    at_least(format!("{what}, with the shared label / without"), star / plain, 0.85);
}

/// Asks about random users, of whom two in five are banned, at addresses among the ranges.
async fn send_checks(address: SocketAddr, host: Host) -> Run {
    let check = move |request: &mut Vec<u8>| {
        let (user, ip) = (rand::random_range(1..=2_000_000), address_among_ranges());
        let labels = host.labels().map_or(String::new(), |(host, device)| {
            format!("&label=host:{host}&label=device:d{device}&label=role:guest")
        });
        load::get(request, format_args!("/v1/check?user={user}&room=lobby&ip={ip}{labels}"));
    };
    load::run(address, CONNECTIONS, ROUND, check).await
}

/// Each is a new user's, with an address and an ID at Agora, so it is stored for both providers.
async fn send_joins(address: SocketAddr, host: Host) -> Run {
    let join = move |request: &mut Vec<u8>| {
        let user = rig::fresh_users(1).start;
        let (room, ip) = (user % 1000, Ipv4Addr::from(user as u32));
        let labels = host.labels().map_or(String::new(), |(host, device)| {
            format!(r#","labels":{{"host":"{host}","device":"d{device}","role":"guest"}}"#)
        });
        let body = format!(
            r#"{{"user":"usr_{user}","room":"room-{room}","ip":"{ip}","ids":{{"agora":{user}}}{labels}}}"#
        );
        load::post(request, "/v1/joins", &body);
    };
    load::run(address, CONNECTIONS, ROUND, join).await
}
