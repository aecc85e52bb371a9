//! Webhook endpoints, and what each has yet to accept.

mod deliveries;
mod endpoints;

pub(crate) use self::deliveries::{Delivery, EndpointState, Pick, Round};
pub(crate) use self::endpoints::WebhookBacklog;
