//! What every handler can reach.

use std::sync::Arc;

use actix_web::HttpRequest;
use actix_web::web::Data;

use super::forwarding::Forwarding;
use super::keyring::Keyring;
use crate::app::{App, Shared};

pub(crate) struct Context {
    pub shared: Arc<Shared>,
    pub apps: Vec<Arc<App>>,
    pub keys: Keyring,
    pub forwarding: Forwarding,
}

impl Context {
    pub(super) fn of(request: &HttpRequest) -> &Self {
        request.app_data::<Data<Self>>().expect("every server is started with the context")
    }
}
