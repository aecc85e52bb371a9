//! A loopback address in front of a private Postgres, such as a failover moves.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use sqlx::postgres::PgConnectOptions;
use tokio::io::{self, AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream, UnixStream};
use tokio_util::sync::CancellationToken;

use super::{Database, Setup};

pub struct Proxy {
    url: String,
    route: Arc<Mutex<Route>>,
}

#[derive(Clone, Default)]
struct Route {
    socket: PathBuf,
    /// Silences the connections made so far.
    silence: CancellationToken,
    latency: Duration,
    pings_to_lose: usize,
}

/// A `Sync` message by itself, which sqlx sends on each connection that returns to its pool.
const PING: &[u8] = b"S\0\0\0\x04";

impl Route {
    fn loses_ping(&mut self) -> bool {
        self.pings_to_lose.checked_sub(1).map(|left| self.pings_to_lose = left).is_some()
    }
}

/// Ends when either side closes.
async fn relay(
    client: &mut TcpStream,
    server: &mut UnixStream,
    route: &Mutex<Route>,
) -> io::Result<()> {
    let ((mut from_client, mut to_client), (mut from_server, mut to_server)) =
        (client.split(), server.split());
    let asking = async {
        let mut request = Vec::with_capacity(1 << 16);
        while from_client.read_buf(&mut request).await? > 0 {
            if request != PING || !route.lock().loses_ping() {
                to_server.write_all(&request).await?;
            }
            request.clear();
        }
        Ok(())
    };
    let answering = async {
        let mut answer = Vec::with_capacity(1 << 16);
        while from_server.read_buf(&mut answer).await? > 0 {
            let latency = route.lock().latency;
            if !latency.is_zero() {
                tokio::time::sleep(latency).await;
            }
            to_client.write_all(&answer).await?;
            answer.clear();
        }
        Ok(())
    };
    tokio::select! {
        asked = asking => asked,
        answered = answering => answered,
    }
}

fn socket_of(database: &Database) -> PathBuf {
    let options: PgConnectOptions = database.url.parse().unwrap();
    options.get_socket().unwrap().join(format!(".s.PGSQL.{}", options.get_port()))
}

impl Proxy {
    pub async fn to(database: &Database) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let route = Arc::new(Mutex::new(Route { socket: socket_of(database), ..Route::default() }));
        let current = Arc::clone(&route);
        tokio::spawn(async move {
            while let Ok((mut client, _)) = listener.accept().await {
                client.set_nodelay(true).unwrap();
                let Route { socket, silence, .. } = current.lock().clone();
                let route = Arc::clone(&current);
                let Ok(mut server) = UnixStream::connect(socket).await else { continue };
                tokio::spawn(async move {
                    let relaying = relay(&mut client, &mut server, &route);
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
        self.route.lock().socket = socket_of(database);
    }

    pub fn delay_answers(&self, latency: Duration) {
        self.route.lock().latency = latency;
    }

    /// So many of the next pings get no answer.
    pub fn lose_pings(&self, count: usize) {
        self.route.lock().pings_to_lose = count;
    }

    pub fn pings_to_lose(&self) -> usize {
        self.route.lock().pings_to_lose
    }

    /// The open connections carry nothing more, and are never closed.
    pub fn silence_connections(&self) {
        std::mem::take(&mut self.route.lock().silence).cancel();
    }
}
