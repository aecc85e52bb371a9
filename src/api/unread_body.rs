//! Closes the connection when a request is answered before its chunked body has ended.
//!
//! Once a handler drops such a body, actix-web reads on to its end with no time limit, so a sender
//! who stalls keeps the connection for ever. If the body is still held when the answer has been
//! written, actix-web closes the connection instead.

use std::cell::RefCell;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};

use actix_web::HttpMessage;
use actix_web::body::{BodySize, BoxBody, MessageBody};
use actix_web::dev::{Payload, ServiceRequest, ServiceResponse};
use actix_web::http::header;
use actix_web::web::Bytes;
use futures_util::{StreamExt, stream};

/// A request's body, which its handler reads but does not own.
pub(super) struct ChunkedBody(Rc<RefCell<Payload>>);

impl ChunkedBody {
    pub fn of(request: &mut ServiceRequest) -> Option<Self> {
        request.headers().get(header::TRANSFER_ENCODING)?;
        let held = Rc::new(RefCell::new(request.take_payload()));
        let shared = Rc::clone(&held);
        let chunks = stream::poll_fn(move |context| shared.borrow_mut().poll_next_unpin(context));
        request.set_payload(Payload::Stream { payload: Box::pin(chunks) });
        Some(Self(held))
    }

    pub fn keep_until_sent(self, response: ServiceResponse) -> ServiceResponse {
        response.map_body(|_, body| Holding { body, _request_body: self.0 }.boxed())
    }
}

/// The body of an answer, which keeps the request's alive.
struct Holding {
    body: BoxBody,
    _request_body: Rc<RefCell<Payload>>,
}

impl MessageBody for Holding {
    type Error = <BoxBody as MessageBody>::Error;

    fn size(&self) -> BodySize {
        self.body.size()
    }

    fn poll_next(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Bytes, Self::Error>>> {
        Pin::new(&mut self.body).poll_next(context)
    }
}
