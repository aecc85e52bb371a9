//! A loopback address in front of a private Postgres, such as a failover moves.

use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use sqlx::postgres::PgConnectOptions;
use tokio::io::copy_bidirectional;
use tokio::net::{TcpListener, UnixStream};
use tokio_util::sync::CancellationToken;

use super::{Database, Setup};

pub struct Proxy {
    url: String,
    /// The server's socket, and what silences the connections made so far.
    route: Arc<Mutex<(PathBuf, CancellationToken)>>,
}

fn socket_of(database: &Database) -> PathBuf {
    let options: PgConnectOptions = database.url.parse().unwrap();
    options.get_socket().unwrap().join(format!(".s.PGSQL.{}", options.get_port()))
}

impl Proxy {
    pub async fn to(database: &Database) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let route = Arc::new(Mutex::new((socket_of(database), CancellationToken::new())));
        let current = Arc::clone(&route);
        tokio::spawn(async move {
            while let Ok((mut client, _)) = listener.accept().await {
                client.set_nodelay(true).unwrap();
                let (socket, silence) = current.lock().clone();
                let Ok(mut server) = UnixStream::connect(socket).await else { continue };
                tokio::spawn(async move {
                    let relaying = copy_bidirectional(&mut client, &mut server);
                    if silence.run_until_cancelled(relaying).await.is_none() {
                        drop(server);
                        std::future::pending::<()>().await;
                    }
                });
            }
        });
        Self { url: format!("postgres://postgres@{address}/postgres?sslmode=disable"), route }
    }

    /// These settings, with the database behind this proxy.
    pub fn route(&self, setup: &Setup) -> Setup {
        setup.clone().set("database.url", format!("'{}'", self.url))
    }

    /// Open connections stay where they are.
    pub fn move_to(&self, database: &Database) {
        self.route.lock().0 = socket_of(database);
    }

    /// The open connections carry nothing more, and are never closed.
    pub fn silence_connections(&self) {
        std::mem::take(&mut self.route.lock().1).cancel();
    }
}
