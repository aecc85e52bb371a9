//! The room actions that are passed on to ZEGO.

use actix_web::HttpResponse;
use serde::Deserialize;

use super::failure::{Code, Failure};
use super::parameters::Parameters;
use super::signature::Signed;
use crate::api::Context;
use crate::api::forwarding::relay;
use crate::app;
use crate::provider::{self, FailureKind, Response, RoomCall, Subject};
use crate::rule::Forbidden;

const MESSAGE: &[&str] = &["RoomId", "UserId", "UserName", "MessageCategory", "MessageContent"];

/// Each action with its parameters. No other action or parameter ever reaches ZEGO.
const ACTIONS: &[(&str, &[&str])] = &[
    ("DescribeUserNum", &["RoomId[]"]),
    ("DescribeUserList", &["RoomId", "Mode", "Limit", "Marker"]),
    ("DescribeUsers", &["RoomId", "UserId[]"]),
    ("DescribeSimpleStreamList", &["RoomId"]),
    ("DescribeForbidStreamRules", &["RoomId", "StreamId[]"]),
    (
        "SetForbidStreamRule",
        &["RoomId", "StreamId", "DisableAudio", "DisableVideo", "EffectiveTime"],
    ),
    ("DelForbidStreamRule", &["RoomId", "StreamId"]),
    (
        "AddStream",
        &["RoomId", "UserId", "UserName", "StreamId", "StreamTitle", "ExtraInfo", "CensorFlag"],
    ),
    ("DeleteStream", &["RoomId", "UserId", "UserName", "StreamId"]),
    ("SendBroadcastMessage", MESSAGE),
    ("SendBarrageMessage", MESSAGE),
    ("SendCustomCommand", &["RoomId", "FromUserId", "ToUserId[]", "MessageContent"]),
];

pub(super) async fn forward(
    context: &Context,
    signed: &Signed,
    action: &str,
    given: &Parameters,
) -> Result<HttpResponse, Failure> {
    let unknown = |why| Failure::new(Code::UnknownAction, format!("unsupported Action: {why}"));
    let Some(&(name, known)) = ACTIONS.iter().find(|(name, _)| *name == action) else {
        return Err(unknown("bangate serves only ZEGO's ban and room actions".into()));
    };
    let app = &signed.key.app;
    let client = context.forwarding.client(app, "zego").map_err(unknown)?;
    if !name.starts_with("Describe") {
        let key = &signed.for_writing()?.key.requester;
        app.check_not_suspended(key).await?;
        let stops_streams =
            matches!(name, "SetForbidStreamRule" | "DelForbidStreamRule" | "DeleteStream");
        if stops_streams && key.limits.is_narrow() {
            return Err(app.refuse(key, app::Error::Forbidden(Forbidden::Unlimited)).into());
        }
    }

    let room = || given.identifier("RoomId");
    let limited_as = match name {
        "DescribeSimpleStreamList" => Some(RoomCall::ListStreams { room: room()? }),
        "DescribeUserList" => Some(RoomCall::ListUsers { room: room()?, marker: None }),
        _ => None,
    };
    let ruled_stream = match name {
        "SetForbidStreamRule" | "DelForbidStreamRule" => Some(Subject::Stream {
            room: given.identifier("RoomId")?,
            stream: given.identifier("StreamId")?,
        }),
        _ => None,
    };
    // A stream has one rule and the last call wins, so the caller's would replace a ban's.
    let spare_bans = async {
        if let Some(stream) = &ruled_stream
            && app.store().is_stream_banned(client.provider.id, stream).await?
        {
            let message = "a ban mutes this stream: change or lift the ban instead";
            let failure = provider::Failure::new(FailureKind::Refused, "stream_banned", message);
            return Err(app::Error::Provider(failure));
        }
        Ok(())
    };
    let call = RoomCall::Forward { name, path: Vec::new(), parameters: pick(known, given)? };
    let answer = client.forward(call, limited_as, spare_bans).await?;
    Ok(relay(without_signature(answer))?)
}

fn pick(
    known: &[&'static str],
    given: &Parameters,
) -> Result<Vec<(&'static str, String)>, Failure> {
    let mut picked = Vec::new();
    for &name in known {
        match name.strip_suffix("[]") {
            Some(array) => picked.extend(given.all(array).iter().map(|it| (name, it.clone()))),
            None => picked.extend(given.optional(name)?.map(|it| (name, it.to_owned()))),
        }
    }
    Ok(picked)
}

/// An error that quotes the request would give away a signature, with which the caller could send
/// any action to ZEGO for ten minutes. Only its code is kept.
fn without_signature(mut answer: Response) -> Response {
    #[derive(Deserialize)]
    #[serde(rename_all = "PascalCase")]
    struct Verdict {
        code: i64,
    }
    let code = serde_json::from_slice(answer.body()).ok().map(|Verdict { code }| code);
    if code != Some(0) && String::from_utf8_lossy(answer.body()).contains("Signature=") {
        let code = code.unwrap_or(Code::TryAgain as i64);
        let message = "the answer is withheld, since it quotes a signed request";
        let body = serde_json::json!({"Code": code, "Message": message, "RequestId": ""});
        *answer.body_mut() = body.to_string().into();
    }
    answer
}
