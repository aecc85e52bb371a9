//! The room service's answers. A room's record holds a password, so no body is ever quoted.

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::participant::Listed;
use crate::provider::call::{Reply, Response, UserPage};
use crate::provider::failure::{Failure, FailureKind, quotable};
use crate::provider::permission::Participant;

pub(super) const TITLE: &str = "LiveKit";

#[derive(Deserialize)]
struct Rooms {
    rooms: Vec<Room>,
}

/// Its `num_participants` runs seconds late, so it is not read.
#[derive(Deserialize)]
struct Room {
    name: String,
}

#[derive(Deserialize)]
struct Participants {
    participants: Vec<Listed>,
}

#[derive(Deserialize)]
struct Empty {}

#[derive(Deserialize)]
struct TwirpError {
    code: String,
}

pub(super) fn rooms(response: &Response) -> Result<Reply, Failure> {
    let Rooms { rooms } = body(response)?;
    Ok(Reply::Rooms { names: rooms.into_iter().map(|room| room.name).collect(), has_more: false })
}

pub(super) fn participants(response: &Response) -> Result<Reply, Failure> {
    let Participants { participants } = body_from_node(response)?;
    let participants: Vec<Participant> = participants.into_iter().map(Into::into).collect();
    let users = participants.iter().map(|participant| participant.id.clone()).collect();
    Ok(Reply::Users(UserPage { users, participants, ..UserPage::default() }))
}

pub(super) fn done(response: &Response) -> Result<Reply, Failure> {
    body_from_node(response).map(|Empty {}| Reply::Done)
}

/// Reads the answer to a call that a cluster passes on to the node of one room. The participants of
/// a node that has died stay listed, and each call about one of them fails. Other calls still work.
fn body_from_node<T: DeserializeOwned>(response: &Response) -> Result<T, Failure> {
    body(response).map_err(|failure| match twirp_code(response).as_deref() {
        Some("unavailable" | "deadline_exceeded") => Failure::new(
            FailureKind::RoomBusy,
            "node_unavailable",
            "the LiveKit node that has this participant or room does not answer; bangate will try again",
        ),
        _ => failure,
    })
}

fn twirp_code(response: &Response) -> Option<String> {
    serde_json::from_slice(response.body()).ok().map(|TwirpError { code }| code)
}

fn body<T: DeserializeOwned>(response: &Response) -> Result<T, Failure> {
    if !response.status().is_success() {
        return Err(failure(response));
    }
    serde_json::from_slice(response.body()).map_err(|_| Failure::unreadable(TITLE))
}

fn failure(response: &Response) -> Failure {
    use FailureKind::{AccountRefused, Gone, Refused};
    let code = twirp_code(response);
    let is_expired = || String::from_utf8_lossy(response.body()).contains("expired");
    match (response.status().as_u16(), code.as_deref()) {
        (_, Some("not_found")) => {
            Failure::new(Gone, "not_found", "the user or the room is not there")
        }
        (401, None) if is_expired() => Failure::new(
            AccountRefused,
            "clock_skew",
            "LiveKit takes a new token for an expired one: set its clock and the database \
             server's with NTP",
        ),
        (401, _) | (403, Some(_)) => Failure::new(
            AccountRefused,
            "bad_credentials",
            "LiveKit refuses the token: check that `api_key` and `api_secret` are one of the \
             server's `keys`",
        ),
        (400 | 412, Some(code)) => {
            let message = format!("LiveKit refuses the call as {}", quotable(code));
            Failure::new(Refused, "invalid_request", message)
        }
        _ => Failure::from_status(TITLE, response),
    }
}
