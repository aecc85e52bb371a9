//! Connections to Postgres that go silent without being closed, as in a failover.

use std::sync::Arc;

use parking_lot::Mutex;
use sqlx::postgres::PgConnectOptions;
use tokio::io::copy_bidirectional;
use tokio::net::{TcpListener, UnixStream};
use tokio_util::sync::CancellationToken;

use crate::guarantees::kit::*;
use crate::support::*;

/// A way to a private Postgres.
struct Relay {
    url: String,
    /// Silences the connections made so far.
    silence: Arc<Mutex<CancellationToken>>,
}

impl Relay {
    async fn to(database: &Database) -> Self {
        let options: PgConnectOptions = database.url.parse().unwrap();
        let socket = options.get_socket().unwrap().join(format!(".s.PGSQL.{}", options.get_port()));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (user, address) = (options.get_username(), listener.local_addr().unwrap());
        let url = format!("postgres://{user}@{address}/postgres?sslmode=disable");
        let silence = Arc::new(Mutex::new(CancellationToken::new()));
        let current = Arc::clone(&silence);
        tokio::spawn(async move {
            while let Ok((mut client, _)) = listener.accept().await {
                client.set_nodelay(true).unwrap();
                let mut server = UnixStream::connect(&socket).await.unwrap();
                let silence = current.lock().clone();
                tokio::spawn(async move {
                    let relaying = copy_bidirectional(&mut client, &mut server);
                    if silence.run_until_cancelled(relaying).await.is_none() {
                        drop(server);
                        std::future::pending::<()>().await;
                    }
                });
            }
        });
        Self { url, silence }
    }

    fn silence_connections(&self) {
        std::mem::take(&mut *self.silence.lock()).cancel();
    }
}

#[tokio::test]
async fn the_gateway_carries_on_after_its_connections_to_postgres_go_silent() {
    // Few enough that the background loops are sure to get stuck on all of them.
    let setup = TestApp::setup().own_postgres().set("database.max_connections", 3);
    let mut app = setup.prepare().await;
    let relay = Relay::to(&app.database).await;
    app.setup = app.setup.clone().set("database.url", format!("'{}'", relay.url));
    app.restart().await;
    app.ban(join_ban(1)).await;

    relay.silence_connections();
    let api = app.with_header("Idempotency-Key", "after-the-failover");
    let is_accepted = async || api.post("/v1/rules", join_ban(2)).await.status == 201;
    eventually("rules are accepted again", is_accepted).await;
    until_all(&app, 2, "enforced").await;
}
