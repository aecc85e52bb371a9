//! What all apps share: the replica, which they divide among their callers.

use std::ops::Deref;
use std::sync::Arc;

use super::shares::Shares;
use crate::engine::Replica;
use crate::store::Store;

pub(crate) struct Shared {
    pub replica: Arc<Replica<Store>>,
    max_connections: u32,
    app_count: usize,
}

impl Deref for Shared {
    type Target = Replica<Store>;

    fn deref(&self) -> &Self::Target {
        &self.replica
    }
}

impl Shared {
    pub fn new(store: Store, max_connections: u32, app_count: usize) -> Self {
        Self { replica: Arc::new(Replica::new(store)), max_connections, app_count }
    }

    pub(super) fn shares_for_one_app(&self) -> Shares {
        Shares::new(self.max_connections, self.app_count)
    }
}
