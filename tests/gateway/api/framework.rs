//! What no handler answers: unknown routes, limits on the wire, and the pages that need no key.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::*;

#[tokio::test]
async fn the_frameworks_own_errors_are_problems_too() {
    let app = alone().start().await;
    for path in ["/v2/rules", "/v1/rules/7", "/v1/rules/%ff%00", "/docs/absent.js"] {
        problem(app.get(path).await, 404, "not_found");
    }
    for (route, allowed) in [
        ("PUT /v1/rules", "GET, POST"),
        ("POST /v1/rules/7", "GET, PATCH, DELETE"),
        ("GET /v1/lifts", "POST"),
        ("PATCH /v1/rules/batch", "POST"),
        ("GET /callbacks/live/agora", "POST"),
        ("POST /openapi.json", "GET"),
    ] {
        let answer = send(&app, route, "").await;
        assert_eq!(answer.headers["allow"], allowed, "{route}");
        problem(answer, 405, "method_not_allowed");
    }
}

#[tokio::test]
async fn an_oversized_body_is_refused_before_it_has_arrived() {
    let app = alone().start().await;
    let endless = format!("Transfer-Encoding: chunked\r\n\r\nfffff\r\n{}", " ".repeat(70_000));
    for (path, rest) in
        [("/v1/rules/batch", "Content-Length: 8388609\r\n\r\n"), ("/v1/rules", &endless)]
    {
        let mut socket = tokio::net::TcpStream::connect(&app.url["http://".len()..]).await.unwrap();
        let request = format!(
            "POST {path} HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer {WRITE_KEY}\r\n{rest}"
        );
        socket.write_all(request.as_bytes()).await.unwrap();
        let mut status = [0; 12];
        socket.read_exact(&mut status).await.unwrap();
        assert_eq!(str::from_utf8(&status), Ok("HTTP/1.1 413"));
    }
}

#[tokio::test]
async fn the_docs_page_needs_no_key_and_no_other_site() {
    let app = alone().start().await;
    let get = async |path: &str| {
        let answer = Answer::of(app.client.get(format!("{}{path}", app.url))).await;
        assert_eq!(answer.status, 200, "{path}");
        answer.text
    };
    let page = get("/docs").await;
    let links = ["src=\"", "href=\""].into_iter().flat_map(|start| page.split(start).skip(1));
    let assets: Vec<_> = links.filter_map(|rest| rest.split('"').next()).collect();
    assert!(assets.contains(&"./swagger-ui-bundle.js"), "{assets:?}");
    for asset in assets {
        assert!(!asset.contains("//"), "{asset}");
        get(&format!("/docs/{asset}")).await;
    }
    let settings = get("/docs/swagger-initializer.js").await;
    assert!(settings.contains(r#""url": "../openapi.json""#), "{settings}");
    assert!(settings.contains(r#""validatorUrl": "none""#), "{settings}");
    assert!(get("/openapi.json").await.contains("/v1/rules/{id}"));
    assert_eq!(get("/healthz").await, r#"{"status":"ok"}"#);
}

/// Sends these bytes and reads until the gateway closes the connection.
async fn until_closed(address: impl tokio::net::ToSocketAddrs, request: &str) -> String {
    let mut socket = tokio::net::TcpStream::connect(address).await.unwrap();
    socket.write_all(request.as_bytes()).await.unwrap();
    let mut answer = String::new();
    let reading = tokio::time::timeout(Duration::from_secs(60), socket.read_to_string(&mut answer));
    reading.await.expect("the connection should be closed").unwrap();
    answer
}

#[tokio::test]
async fn an_idle_connection_is_kept_for_keep_alive() {
    let request = "GET /healthz HTTP/1.1\r\nHost: test\r\n\r\n";
    let (usual, brief) = tokio::join!(alone().start(), alone().set("keep_alive", "'7s'").start());
    let mut idle = tokio::net::TcpStream::connect(&usual.url["http://".len()..]).await.unwrap();
    idle.write_all(request.as_bytes()).await.unwrap();

    assert!(until_closed(&brief.url["http://".len()..], request).await.contains("200 OK"));
    idle.write_all(request.replace("Host", "Connection: close\r\nHost").as_bytes()).await.unwrap();
    let mut answers = String::new();
    idle.read_to_string(&mut answers).await.unwrap();
    assert_eq!(answers.matches("200 OK").count(), 2, "{answers}");
}

#[tokio::test]
async fn a_body_that_stalls_does_not_keep_its_connection() {
    let app = TestApp::setup().set("callback_listen", "'127.0.0.1:0'").start().await;
    let api = &app.url["http://".len()..];
    let callbacks = &*app.replica().callback_address.unwrap().to_string();
    let (little, too_much) = ("5\r\nab", &*format!("fffff\r\n{}", " ".repeat(70_000)));
    let cases = [
        (api, "POST /v1/rules", little, "401"),
        (api, "GET /healthz", little, "200"),
        (api, "HEAD /console", little, "200"),
        (api, "GET /docs", little, "307"),
        (api, "POST /dev/v1/kicking-rule", little, "404"),
        (callbacks, "POST /", little, "404"),
        (callbacks, "POST /callbacks/live/zego", too_much, "413"),
    ];
    let stalls = cases.map(async |(address, line, chunk, status)| {
        let head = format!("{line} HTTP/1.1\r\nHost: test\r\nTransfer-Encoding: chunked\r\n\r\n");
        let answer = until_closed(address, &(head + chunk)).await;
        assert!(answer.starts_with(&format!("HTTP/1.1 {status}")), "{line}: {answer}");
    });
    futures_util::future::join_all(stalls).await;
}

#[tokio::test]
async fn a_chunked_body_that_ends_is_read_and_leaves_its_connection_open() {
    let app = alone().start().await;
    let rule = rule_with(json!({})).to_string();
    let requests = format!(
        "POST /v1/rules HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer {WRITE_KEY}\r\n\
         Transfer-Encoding: chunked\r\n\r\n{:x}\r\n{rule}\r\n0\r\n\r\n\
         GET /healthz HTTP/1.1\r\nHost: test\r\nConnection: close\r\n\r\n",
        rule.len()
    );
    let answers = until_closed(&app.url["http://".len()..], &requests).await;
    assert!(answers.starts_with("HTTP/1.1 201") && answers.contains("200 OK"), "{answers}");
}
