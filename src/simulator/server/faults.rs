//! What can go wrong between a caller and the provider.

use std::time::Duration;

use crate::simulator::traffic::Received;

/// What happens to one call. It has been counted, and its rate judged, when it arrived.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    /// Waits, then applies the call and answers.
    Delay(Duration),
    /// Applies the call at once and sends that answer after a wait, by when it may be stale.
    DelayAnswer(Duration),
    /// Answers this status with a gateway's HTML page, and applies nothing.
    Status(u16),
    /// Answers this status and JSON body, and applies nothing.
    Json(u16, serde_json::Value),
    /// Closes the connection, and applies nothing.
    Drop,
    /// Never answers, and applies nothing.
    Hang,
    ApplyThen504,
    ApplyThenDrop,
    ApplyThenHang,
    /// Answers 504 at once, and applies the call after this long.
    ApplyLate(Duration),
    /// Answers 504 at once, and applies the call at [`Server::release_held`](super::Server::release_held).
    Hold,
}

impl Fault {
    /// A failure in ZEGO's envelope, such as code 1 for an internal error.
    pub fn zego_code(code: u32) -> Self {
        Self::Json(
            200,
            serde_json::json!({"Code": code, "Message": "injected fault", "RequestId": "0"}),
        )
    }
}

type Chooser = Box<dyn FnMut(&Received) -> Option<Fault> + Send>;

#[derive(Default)]
pub(super) struct Faults(Vec<Chooser>);

impl Faults {
    pub fn add(&mut self, choose: impl FnMut(&Received) -> Option<Fault> + Send + 'static) {
        self.0.push(Box::new(choose));
    }

    pub fn choose(&mut self, call: &Received) -> Option<Fault> {
        self.0.iter_mut().find_map(|choose| choose(call))
    }
}
