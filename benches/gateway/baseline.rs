//! What bangate is measured against: bare actix-web and sqlx handlers, in a process of their own.

use std::net::SocketAddr;
use std::process::Stdio;

use actix_web::web::{self, Data, Json, Query};
use actix_web::{App, HttpResponse, HttpServer};
use serde::Deserialize;
use serde_json::{Value, json};
use sqlx::PgPool;
use sqlx::postgres::PgPoolOptions;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

use crate::support::Database;

pub const ROLE: &str = "serve-baseline";

pub struct Baseline {
    pub address: SocketAddr,
    _process: Child,
}

impl Baseline {
    /// Its table starts with bans on the users from 1 to `bans`.
    pub async fn start(database: &Database, bans: u64) -> Self {
        let table = "CREATE TABLE bans (id bigserial PRIMARY KEY, user_id text NOT NULL, expires_at timestamptz)";
        let rows = format!("INSERT INTO bans (user_id) SELECT generate_series(1, {bans})");
        database
            .execute(&format!("{table}; {rows}; CREATE INDEX ON bans (user_id); ANALYZE bans"))
            .await;
        let mut command = Command::new(std::env::current_exe().unwrap());
        let mut process = command
            .args([ROLE, &database.url])
            .stdout(Stdio::piped())
            .kill_on_drop(true)
            .spawn()
            .unwrap();
        let address = BufReader::new(process.stdout.take().unwrap())
            .lines()
            .next_line()
            .await
            .unwrap()
            .unwrap();
        Self { address: address.parse().unwrap(), _process: process }
    }
}

#[derive(Deserialize)]
struct Caller {
    user: String,
}

async fn look_up(pool: Data<PgPool>, caller: Query<Caller>) -> HttpResponse {
    let query = sqlx::query_scalar(
        "SELECT EXISTS (SELECT FROM bans WHERE user_id = $1 AND coalesce(expires_at > now(), true))",
    );
    let is_banned: bool = query.bind(&caller.user).fetch_one(&**pool).await.unwrap();
    HttpResponse::Ok().json(json!({"allowed": !is_banned}))
}

async fn insert(pool: Data<PgPool>, rule: Json<Value>) -> HttpResponse {
    let query = sqlx::query_scalar(
        "INSERT INTO bans (user_id, expires_at) VALUES ($1, now() + '7 days') RETURNING id",
    );
    let id: i64 = query.bind(rule["target"]["user"].as_str()).fetch_one(&**pool).await.unwrap();
    HttpResponse::Created().json(json!({"id": id}))
}

pub fn serve(database_url: &str) {
    actix_web::rt::System::new().block_on(async {
        let pool = PgPoolOptions::new().max_connections(16).test_before_acquire(false);
        let pool = Data::new(pool.connect_lazy(database_url).unwrap());
        let app = move || {
            App::new()
                .app_data(Data::clone(&pool))
                .route("/nothing", web::get().to(HttpResponse::Ok))
                .route("/look-up", web::get().to(look_up))
                .route("/insert", web::post().to(insert))
        };
        let server = HttpServer::new(app).tcp_nodelay(true).bind("127.0.0.1:0").unwrap();
        println!("{}", server.addrs()[0]);
        server.run().await.unwrap();
    });
}
