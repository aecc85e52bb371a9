//! Finds the app's user behind a provider's ID. Look-ups that arrive together share a query.

use tokio::sync::{Mutex, mpsc, oneshot};

use super::error_log::ErrorLog;
use crate::store::{self, IdInRoom, Storage};

const IDS_PER_QUERY: usize = 500;

type Waiting = (IdInRoom, oneshot::Sender<Option<String>>);

/// The callers are limited in number, and so is the queue.
pub(crate) struct UserLookup {
    sender: mpsc::UnboundedSender<Waiting>,
    queue: Mutex<mpsc::UnboundedReceiver<Waiting>>,
}

impl Default for UserLookup {
    fn default() -> Self {
        let (sender, queue) = mpsc::unbounded_channel();
        Self { sender, queue: Mutex::new(queue) }
    }
}

impl UserLookup {
    /// As [`Storage::users_behind`].
    pub async fn user_behind(&self, id: IdInRoom) -> store::Result<Option<String>> {
        let (reply, replied) = oneshot::channel();
        let _ = self.sender.send((id, reply));
        replied.await.map_err(|_| store::unconfirmed())
    }

    /// Never returns.
    pub(super) async fn run(&self, store: &impl Storage, app_id: i32) {
        let (mut queue, mut log) = (self.queue.lock().await, ErrorLog::new("looking up users"));
        let mut waiting = Vec::new();
        while queue.recv_many(&mut waiting, IDS_PER_QUERY).await > 0 {
            waiting.retain(|(_, reply)| !reply.is_closed());
            let (ids, replies): (Vec<_>, Vec<_>) = waiting.drain(..).unzip();
            let users = log.note(store.users_behind(app_id, &ids).await).unwrap_or_default();
            for (reply, user) in replies.into_iter().zip(users) {
                let _ = reply.send(user);
            }
        }
    }
}
