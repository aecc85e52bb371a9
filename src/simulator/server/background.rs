//! A thread with its own runtime that ends when its owner is dropped.

use std::io;
use std::thread::{self, JoinHandle};

use tokio_util::sync::CancellationToken;

pub(super) struct Background {
    stop: CancellationToken,
    thread: Option<JoinHandle<()>>,
}

impl Background {
    /// The task must end soon after its token is cancelled, since dropping waits for it.
    pub fn spawn<F: Future<Output = ()>>(
        name: &str,
        task: impl FnOnce(CancellationToken) -> F + Send + 'static,
    ) -> io::Result<Self> {
        let stop = CancellationToken::new();
        let token = stop.clone();
        let thread = thread::Builder::new()
            .name(name.to_owned())
            .spawn(move || actix_web::rt::System::new().block_on(task(token)))?;
        Ok(Self { stop, thread: Some(thread) })
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.stop.cancel();
        if let Some(thread) = self.thread.take() {
            // A panic in the thread has been printed already.
            let _ = thread.join();
        }
    }
}
