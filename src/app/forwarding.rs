//! Passing a caller's own room calls on to a provider.

use std::sync::Arc;

use super::application::{App, Provider};
use super::error::Error;
use crate::plan::{PERMIT_WAIT, Urgency};
use crate::provider::{Call, Failure, FailureKind, Response, RoomCall, Transport};

pub(crate) struct Forwarder {
    pub app: Arc<App>,
    pub provider: Arc<Provider>,
    transport: Transport,
}

impl Forwarder {
    pub fn new(app: Arc<App>, provider: Arc<Provider>) -> reqwest::Result<Self> {
        Ok(Self { transport: Transport::new(&provider.config)?, app, provider })
    }

    /// Sends the call inside the shared rate limits, behind urgent work, and returns the answer
    /// unread. It shares a room's limit with `limited_as`. `last_check` runs after the wait, and can
    /// still stop the call.
    pub async fn forward(
        &self,
        call: RoomCall,
        limited_as: Option<RoomCall>,
        last_check: impl Future<Output = Result<(), Error>>,
    ) -> Result<Response, Error> {
        let (Self { app, provider, .. }, call) = (self, Call::Room(call));
        let too_fast =
            |kind| Error::Provider(Failure::new(kind, "rate_limited", "calls come too fast"));
        let permit = async {
            if provider.permit(&call, Urgency::Batch, app.now() + PERMIT_WAIT).await?.is_err() {
                return Err(too_fast(FailureKind::RateLimited));
            }
            if let Some(alike) = limited_as
                && !provider.try_room_permit(&Call::Room(alike)).await?
            {
                return Err(too_fast(FailureKind::RoomBusy));
            }
            last_check.await
        };
        let place = app.shares.provider_waits.enter()?;
        place.run(permit).await?;
        self.transport.exchange(&call, app.now()).await.map_err(Error::Provider)
    }
}
