//! A closed-loop load generator on one thread. It speaks just enough HTTP/1.1, since a full client
//! would take more of the shared cores than the servers that it measures.

use std::collections::BTreeMap;
use std::io::Write;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::report::Times;
use crate::support::ADMIN_KEY;

#[derive(Default)]
pub struct Run {
    pub statuses: BTreeMap<u16, u64>,
    /// Of the 2xx answers.
    pub times: Times,
    pub per_second: f64,
    /// 503 answers that lacked the header.
    pub without_retry_after: u64,
}

impl Run {
    pub fn all_succeeded(self) -> Self {
        assert!(
            self.statuses.keys().all(|status| (200..300).contains(status)),
            "{:?}",
            self.statuses
        );
        self
    }
}

pub fn get(request: &mut Vec<u8>, path: std::fmt::Arguments) {
    write!(
        request,
        "GET {path} HTTP/1.1\r\nHost: bench\r\nAuthorization: Bearer {ADMIN_KEY}\r\n\r\n"
    )
    .unwrap();
}

pub fn post(request: &mut Vec<u8>, path: &str, body: &str) {
    let headers = format_args!(
        "Host: bench\r\nAuthorization: Bearer {ADMIN_KEY}\r\nContent-Type: application/json"
    );
    write!(
        request,
        "POST {path} HTTP/1.1\r\n{headers}\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )
    .unwrap();
}

/// Keeps `connections` busy for `span` with the requests that `write` makes.
pub async fn run(
    address: SocketAddr,
    connections: usize,
    span: Duration,
    write: impl Fn(&mut Vec<u8>) + Send + 'static,
) -> Run {
    let generate = move || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let (started, write) = (Instant::now(), std::rc::Rc::new(write));
        let tasks = tokio::task::LocalSet::new();
        let each = (0..connections)
            .map(|_| tasks.spawn_local(connection(address, started + span, write.clone())));
        let runs = tasks.block_on(&runtime, join_all(each));
        let mut total = Run::default();
        for run in runs.into_iter().map(Result::unwrap) {
            run.statuses
                .into_iter()
                .for_each(|(status, count)| *total.statuses.entry(status).or_default() += count);
            total.times.0.extend(run.times.0);
            total.without_retry_after += run.without_retry_after;
        }
        total.per_second = total.times.0.len() as f64 / started.elapsed().as_secs_f64();
        total
    };
    tokio::task::spawn_blocking(generate).await.unwrap()
}

async fn connection(
    address: SocketAddr,
    until: Instant,
    write: std::rc::Rc<impl Fn(&mut Vec<u8>)>,
) -> Run {
    let (mut run, mut request, mut answer) = (Run::default(), Vec::new(), Vec::with_capacity(4096));
    let mut open = None;
    while Instant::now() < until {
        let mut stream = match open.take() {
            Some(stream) => stream,
            None => TcpStream::connect(address).await.unwrap(),
        };
        request.clear();
        write(&mut request);
        let sent = Instant::now();
        stream.write_all(&request).await.unwrap();
        let head = read_answer(&mut stream, &mut answer).await;
        let status = head[9..12].parse().unwrap();
        *run.statuses.entry(status).or_default() += 1;
        if status < 300 {
            run.times.0.push(sent.elapsed());
        } else if status == 503 {
            match header(head, "retry-after: ") {
                Some(seconds) => tokio::time::sleep(Duration::from_secs(seconds as u64)).await,
                None => run.without_retry_after += 1,
            }
        }
        open = (status < 300).then_some(stream);
    }
    run
}

/// Reads one whole answer and returns its head.
async fn read_answer<'a>(stream: &mut TcpStream, answer: &'a mut Vec<u8>) -> &'a str {
    answer.clear();
    let mut lengths = None;
    while lengths.is_none_or(|(head, body)| answer.len() < head + body) {
        assert_ne!(stream.read_buf(answer).await.unwrap(), 0, "the server closed the connection");
        lengths = lengths.or_else(|| {
            let head = answer.windows(4).position(|window| window == b"\r\n\r\n")? + 4;
            Some((
                head,
                header(std::str::from_utf8(&answer[..head]).unwrap(), "content-length: ")
                    .unwrap_or(0),
            ))
        });
    }
    std::str::from_utf8(&answer[..lengths.unwrap().0]).unwrap()
}

fn header(head: &str, name: &str) -> Option<usize> {
    head.lines().find_map(|line| line.strip_prefix(name)?.parse().ok())
}
