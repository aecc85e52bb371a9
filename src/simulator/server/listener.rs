//! Carries HTTP calls to the core, and acts out the faults.

use std::io;
use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use actix_web::http::StatusCode;
use actix_web::web::{self, Bytes, Data};
use actix_web::{App, HttpRequest, HttpResponse, HttpServer};
use futures_util::stream;
use tokio::time::sleep;

use super::background::Background;
use super::control;
use super::faults::Fault;
use super::state::{Held, Shared, State};
use crate::simulator::model::{Request, Response, Time};
use crate::simulator::traffic::Received;
use crate::simulator::world::Simulator;

/// Longer than any client waits, yet a hung call does not hold its connection for ever.
const HANG: Duration = Duration::from_secs(600);
/// Longer than clients keep an idle connection, so that none is closed under a call by accident.
const KEEP_ALIVE: Duration = Duration::from_secs(600);

pub(super) fn spawn<S: Simulator>(
    socket: TcpListener,
    shared: Arc<Shared<S>>,
) -> io::Result<Background> {
    Background::spawn("simulator", move |stop| async move {
        let app = move || {
            App::new()
                .app_data(Data::from(Arc::clone(&shared)))
                .service(control::routes::<S>())
                .default_service(web::to(serve::<S>))
        };
        let server = HttpServer::new(app)
            .workers(1)
            .disable_signals()
            .keep_alive(KEEP_ALIVE)
            .client_request_timeout(Duration::ZERO)
            .listen(socket);
        let server = match server {
            Ok(server) => server.run(),
            Err(error) => return tracing::error!(%error, "the simulator cannot listen"),
        };
        let handle = server.handle();
        actix_web::rt::spawn(async move {
            stop.cancelled().await;
            handle.stop(false).await;
        });
        if let Err(error) = server.await {
            tracing::error!(%error, "the simulator stopped");
        }
    })
}

/// What is left to do for a call once it has arrived.
enum Next {
    Answer(HttpResponse),
    AnswerAfter(Duration, HttpResponse),
    ApplyAfter(Duration, Box<Request>),
}

async fn serve<S: Simulator>(
    shared: Data<Shared<S>>,
    head: HttpRequest,
    body: Bytes,
) -> HttpResponse {
    let Ok(request) = to_request(&head, &body) else {
        return gateway_page(400);
    };
    match shared.with(|state, now| arrive(state, request, now)) {
        Next::Answer(response) => response,
        Next::AnswerAfter(wait, response) => {
            sleep(wait).await;
            response
        }
        Next::ApplyAfter(wait, request) => {
            // A task of its own, so that the call lands even if the caller has given up.
            let late = actix_web::rt::spawn(async move {
                sleep(wait).await;
                shared.with(|state, now| state.core.apply(&request, now))
            });
            late.await.map_or_else(|_| cut_connection(), from_response)
        }
    }
}

fn arrive<S: Simulator>(state: &mut State<S>, request: Request, now: Time) -> Next {
    if state.is_down {
        return Next::Answer(cut_connection());
    }
    if let Some(refusal) = state.core.arrive(&request, now) {
        return Next::Answer(from_response(refusal));
    }
    let call = Received { at: now, action: state.core.action(&request), request };
    let fault = state.faults.choose(&call);
    let request = call.request;
    let Some(fault) = fault else {
        return Next::Answer(from_response(state.core.apply(&request, now)));
    };
    if matches!(fault, Fault::ApplyThen504 | Fault::ApplyThenDrop | Fault::ApplyThenHang) {
        state.core.apply(&request, now);
    }
    match fault {
        Fault::Delay(wait) => Next::ApplyAfter(wait, Box::new(request)),
        Fault::DelayAnswer(wait) => {
            Next::AnswerAfter(wait, from_response(state.core.apply(&request, now)))
        }
        Fault::Status(status) => Next::Answer(gateway_page(status)),
        Fault::Json(status, body) => {
            Next::Answer(HttpResponse::build(status_code(status)).json(body))
        }
        Fault::Drop | Fault::ApplyThenDrop => Next::Answer(cut_connection()),
        Fault::Hang | Fault::ApplyThenHang => Next::AnswerAfter(HANG, cut_connection()),
        Fault::ApplyThen504 => Next::Answer(gateway_page(504)),
        Fault::ApplyLate(wait) => hold(state, request, Some(now + wait)),
        Fault::Hold => hold(state, request, None),
    }
}

fn hold<S>(state: &mut State<S>, request: Request, due: Option<Time>) -> Next {
    state.held.push(Held { request, due });
    Next::Answer(gateway_page(504))
}

// actix-web is built on an older version of the `http` crate than the cores, hence the copying.
fn to_request(head: &HttpRequest, body: &[u8]) -> http::Result<Request> {
    let mut request =
        http::Request::builder().method(head.method().as_str()).uri(head.uri().to_string());
    for (name, value) in head.headers() {
        request = request.header(name.as_str(), value.as_bytes());
    }
    request.body(body.to_vec())
}

fn from_response(response: Response) -> HttpResponse {
    let mut answer = HttpResponse::build(status_code(response.status().as_u16()));
    for (name, value) in response.headers() {
        answer.append_header((name.as_str(), value.as_bytes()));
    }
    answer.body(response.into_body())
}

fn status_code(status: u16) -> StatusCode {
    StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
}

fn gateway_page(status: u16) -> HttpResponse {
    let status = status_code(status);
    HttpResponse::build(status)
        .content_type("text/html")
        .body(format!("<html><body><h1>{status}</h1></body></html>"))
}

/// A body that fails at once makes actix-web close the connection before it has sent anything.
fn cut_connection() -> HttpResponse {
    let failure = Err::<Bytes, _>(io::Error::other("the simulator cuts this connection"));
    HttpResponse::Ok().streaming(stream::iter([failure]))
}
