//! A real LiveKit server, with LiveKit's own client. `scripts/test-livekit-server` sets them up.

use std::path::Path;
use std::process::Stdio;

use bangate::simulator::livekit::{API_KEY, API_SECRET};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Lines};
use tokio::net::TcpStream;
use tokio::process::{Child, ChildStdin, ChildStdout, Command};
use tokio::sync::Mutex;

use crate::support::*;

/// The script puts it on an interface that WebRTC will use.
const MEDIA_ADDRESS: &str = "127.0.0.2";

pub struct RealServer {
    pipes: Mutex<(ChildStdin, Lines<BufReader<ChildStdout>>)>,
    _processes: [Child; 2],
}

pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// One of the programs in `tests/livekit`, with pipes to it.
pub fn python(program: &str) -> Child {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/livekit").join(program);
    let mut command = Command::new("python3");
    command.arg(path).env("no_proxy", "*").stdin(Stdio::piped()).stdout(Stdio::piped());
    command.kill_on_drop(true).spawn().unwrap()
}

impl RealServer {
    pub async fn start(binary: &Path, port: u16, webhooks: &str) -> Self {
        let settings = json!({
            "port": port,
            "bind_addresses": ["127.0.0.1"],
            "keys": {API_KEY: API_SECRET},
            "webhook": {"api_key": API_KEY, "urls": [webhooks]},
            "logging": {"level": "error"},
            // Without STUN servers of its own, it sends clients to public ones.
            "rtc": {
                "stun_servers": ["127.0.0.1:3478"],
                "node_ip": MEDIA_ADDRESS,
                "enable_loopback_candidate": true,
                "udp_port": free_port(),
                "tcp_port": 0,
            },
        });
        let mut server = Command::new(binary);
        server.env("LIVEKIT_CONFIG", settings.to_string()).kill_on_drop(true);
        let server = server.spawn().unwrap();
        let mut clients = python("clients.py");
        let (input, output) = (clients.stdin.take().unwrap(), clients.stdout.take().unwrap());
        eventually("LiveKit listens", async || {
            TcpStream::connect(("127.0.0.1", port)).await.is_ok()
        })
        .await;
        let pipes = Mutex::new((input, BufReader::new(output).lines()));
        Self { pipes, _processes: [clients, server] }
    }

    /// Has the clients carry out a command.
    pub async fn ask(&self, command: Value) -> Value {
        let (input, output) = &mut *self.pipes.lock().await;
        input.write_all(format!("{command}\n").as_bytes()).await.unwrap();
        let line = output.next_line().await.unwrap().expect("the clients have exited");
        serde_json::from_str(&line).unwrap()
    }
}
