//! Agora's queries under `/dev/v1/channel/`, which are passed on to Agora.

use actix_web::http::Method;
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use percent_encoding::percent_decode_str;

use super::caller::Caller;
use super::fields::invalid;
use super::refusal::Refusal;
use crate::api::Context;
use crate::api::forwarding::relay;
use crate::provider::RoomCall;
use crate::rule::Target;

const PARAMETERS: [&str; 3] = ["page_no", "page_size", "hosts_only"];
/// One more than the longest query has.
const MAX_SEGMENTS: usize = 6;

pub(super) async fn serve(
    caller: Caller,
    context: Data<Context>,
    request: HttpRequest,
) -> Result<HttpResponse, Refusal> {
    // Split before decoding, so that an encoded slash stays inside its segment.
    let path = request.uri().path().strip_prefix("/dev/v1/channel/").unwrap_or_default();
    let segments = path.trim_end_matches('/').split('/').take(MAX_SEGMENTS);
    let segments: Vec<_> = segments.map(|it| percent_decode_str(it).decode_utf8_lossy()).collect();
    let segments: Vec<&str> = segments.iter().map(AsRef::as_ref).collect();
    let (name, app_id, rest) = match (request.method(), &segments[..]) {
        (&Method::GET, [app_id]) => ("channel", app_id, &[][..]),
        (&Method::GET, ["user", "property", app_id, rest @ ..]) if rest.len() == 2 => {
            ("channel/user/property", app_id, rest)
        }
        (&Method::GET, ["user", app_id, rest @ ..]) if matches!(rest, [_] | [_, "hosts_only"]) => {
            ("channel/user", app_id, rest)
        }
        _ => return Err(Refusal::NoRoute("this is none of Agora's queries about channels".into())),
    };
    let client = context.forwarding.client(&caller.key.app, "agora").map_err(Refusal::NoRoute)?;
    caller.check_app_id(Some(app_id))?;
    // Every segment must be valid as a channel name, and so cannot lead to another path.
    for &segment in rest {
        if matches!(segment, "" | "." | "..") {
            return Err(invalid("path", "a segment must not be empty, . or ..").into());
        }
        let checked = client.provider.config.adapter.check_target(&Target::Room(segment.into()));
        checked.map_err(|why| invalid("path", why))?;
    }

    let given = form_urlencoded::parse(request.query_string().as_bytes());
    let parameters = PARAMETERS.into_iter().filter_map(|known| {
        given.clone().find(|(name, _)| name == known).map(|(_, value)| (known, value.into_owned()))
    });
    let path = rest.iter().map(ToString::to_string).collect();
    let call = RoomCall::Forward { name, path, parameters: parameters.collect() };
    Ok(relay(client.forward(call, None, async { Ok(()) }).await?)?)
}
