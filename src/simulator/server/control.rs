//! The routes under `/_sim`, with which curl can play a user and see what the provider holds.

use actix_web::http::StatusCode;
use actix_web::web::{self, Bytes, Data};
use actix_web::{HttpResponse, Scope};
use serde::Deserialize;
use serde_json::{Value, json};

use super::state::Shared;
use crate::simulator::model::Time;
use crate::simulator::rooms::Refused;
use crate::simulator::world::Simulator;

/// From a range that is reserved for documentation.
const DEFAULT_IP: &str = "192.0.2.1";

pub(super) fn routes<S: Simulator>() -> Scope {
    web::scope("/_sim")
        .route("/rules", web::get().to(rules::<S>))
        .route("/rooms", web::get().to(rooms::<S>))
        .route("/join", web::post().to(join::<S>))
        .route("/leave", web::post().to(leave::<S>))
        .route("/publish", web::post().to(publish::<S>))
        .default_service(web::to(async || {
            let routes = "GET rules, GET rooms, POST join, POST leave, POST publish";
            failure(StatusCode::NOT_FOUND, &format!("the routes under /_sim are: {routes}"))
        }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Visitor {
    room: String,
    user: String,
    ip: Option<String>,
    stream: Option<String>,
}

async fn rules<S: Simulator>(shared: Data<Shared<S>>) -> HttpResponse {
    let rules = shared.with(|state, now| state.core.live_rules(now));
    answer(StatusCode::OK, &json!({"rules": rules}))
}

async fn rooms<S: Simulator>(shared: Data<Shared<S>>) -> HttpResponse {
    let view = shared.with(|state, now| {
        let core = &state.core;
        let mut rooms = json!({});
        for (name, room) in &core.world().rooms.open {
            for (user, member) in &room.members {
                let flows = member.streams.keys().map(|id| (id, json!(core.flow(name, id, now))));
                rooms[name][user] = json!({"ip": member.ip, "streams": Value::from_iter(flows)});
            }
        }
        json!({"rooms": rooms, "removed": core.removals()})
    });
    answer(StatusCode::OK, &view)
}

async fn join<S: Simulator>(shared: Data<Shared<S>>, body: Bytes) -> HttpResponse {
    play(&shared, &body, "joined", |core, who, now| {
        core.join(&who.room, &who.user, who.ip.as_deref().unwrap_or(DEFAULT_IP), now)
    })
}

async fn leave<S: Simulator>(shared: Data<Shared<S>>, body: Bytes) -> HttpResponse {
    play(&shared, &body, "left", |core, who, now| {
        core.leave(&who.room, &who.user, now).then_some(()).ok_or(Refused::NotInRoom)
    })
}

async fn publish<S: Simulator>(shared: Data<Shared<S>>, body: Bytes) -> HttpResponse {
    play(&shared, &body, "publishing", |core, who, now| {
        let stream_id = who.stream.unwrap_or_else(|| format!("{}-main", who.user));
        core.publish(&who.room, &who.user, &stream_id, now)
    })
}

/// Reads the body whatever its content type, so that a bare `curl -d` works.
fn play<S: Simulator>(
    shared: &Shared<S>,
    body: &[u8],
    result: &str,
    act: impl FnOnce(&mut S, Visitor, Time) -> Result<(), Refused>,
) -> HttpResponse {
    let visitor = match serde_json::from_slice(body) {
        Ok(visitor) => visitor,
        Err(error) => return failure(StatusCode::BAD_REQUEST, &error.to_string()),
    };
    match shared.with(|state, now| act(&mut state.core, visitor, now)) {
        Ok(()) => answer(StatusCode::OK, &json!({"result": result})),
        Err(refused @ Refused::Banned) => failure(StatusCode::FORBIDDEN, &refused.to_string()),
        Err(refused) => failure(StatusCode::CONFLICT, &refused.to_string()),
    }
}

fn failure(status: StatusCode, error: &str) -> HttpResponse {
    answer(status, &json!({"result": "refused", "error": error}))
}

fn answer(status: StatusCode, body: &Value) -> HttpResponse {
    HttpResponse::build(status).content_type("application/json").body(format!("{body}\n"))
}
