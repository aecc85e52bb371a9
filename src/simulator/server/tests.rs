use std::time::Duration;

use chrono::TimeDelta;
use reqwest::{Client, RequestBuilder};
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::*;
use crate::simulator::agora::{APP_ID, CUSTOMER_ID, CUSTOMER_SECRET};
use crate::simulator::{Agora, Simulator, Time, Zego};

fn client() -> Client {
    crate::http_client::builder().no_proxy().build().unwrap()
}

fn start() -> Server<Agora> {
    let mut agora = Agora::default();
    agora.config.calls_per_second = 1000;
    Server::start(agora).unwrap()
}

fn ban(client: &Client, server: &Server<Agora>) -> RequestBuilder {
    client
        .post(format!("{}/dev/v1/kicking-rule", server.url()))
        .basic_auth(CUSTOMER_ID, Some(CUSTOMER_SECRET))
        .json(&json!({"appid": APP_ID, "uid": 7, "privileges": ["join_channel"]}))
}

fn rule_count(server: &Server<Agora>) -> usize {
    server.with(|agora, now| agora.live_rules(now).len())
}

async fn until_rule_count(server: &Server<Agora>, count: usize) {
    let wait = async {
        while rule_count(server) != count {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(60), wait).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn each_fault_answers_and_applies_as_it_says() {
    let (client, server) = (client(), start());
    let moment = Duration::from_millis(5);
    for (fault, status, applied) in [
        (Fault::Delay(moment), Some(200), 1),
        (Fault::DelayAnswer(moment), Some(200), 1),
        (Fault::Status(502), Some(502), 0),
        (Fault::Json(429, json!({})), Some(429), 0),
        (Fault::Drop, None, 0),
        (Fault::ApplyThen504, Some(504), 1),
        (Fault::ApplyThenDrop, None, 1),
        (Fault::Hold, Some(504), 0),
    ] {
        let before = rule_count(&server);
        server.fail_next("POST", 1, fault.clone());
        let answer = ban(&client, &server).send().await.ok();
        assert_eq!(answer.map(|answer| answer.status().as_u16()), status, "{fault:?}");
        assert_eq!(rule_count(&server) - before, applied, "{fault:?}");
    }
    assert_eq!((server.release_held(), rule_count(&server)), (1, 5));

    server.fail_next("*", 1, Fault::ApplyLate(moment));
    assert_eq!(ban(&client, &server).send().await.unwrap().status(), 504);
    until_rule_count(&server, 6).await;
    assert_eq!(server.with(|agora, _| agora.calls("POST")), 9);
}

#[tokio::test(flavor = "multi_thread")]
async fn going_down_cuts_a_hung_call_and_coming_back_keeps_port_and_rules() {
    let (client, server) = (client(), start());
    server.fail_next("POST", 1, Fault::ApplyThenHang);
    let hung = tokio::spawn(ban(&client, &server).send());
    until_rule_count(&server, 1).await;
    assert!(!hung.is_finished());
    server.go_down();
    assert!(hung.await.unwrap().is_err());
    assert!(ban(&client, &server).send().await.unwrap_err().is_connect());
    server.come_back().unwrap();
    assert_eq!(ban(&client, &server).send().await.unwrap().status(), 200);
    assert_eq!(rule_count(&server), 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_date_header_follows_the_skewed_clock() {
    let server = start();
    server.with(|agora, _| agora.config.clock_skew = TimeDelta::days(2));
    let answer = ban(&client(), &server).send().await.unwrap();
    let dates = Vec::from_iter(answer.headers().get_all("date"));
    assert_eq!(dates.len(), 1);
    let date = Time::from(httpdate::parse_http_date(dates[0].to_str().unwrap()).unwrap());
    assert!(date > chrono::Utc::now() + TimeDelta::days(1));
    assert!(answer.headers().contains_key("x-request-id"));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_control_routes_show_a_user_removed_and_kept_out() {
    let (client, server) = (client(), start());
    let url = |route: &str| format!("{}/_sim/{route}", server.url());
    let play = async |route| {
        let request = client.post(url(route)).body(r#"{"room": "lobby", "user": "7"}"#);
        request.send().await.unwrap().status().as_u16()
    };
    let view =
        async |route| client.get(url(route)).send().await.unwrap().json::<Value>().await.unwrap();
    assert_eq!([play("publish").await, play("join").await, play("publish").await], [409, 200, 200]);
    assert_eq!(view("rooms").await["rooms"]["lobby"]["7"]["streams"]["7-main"]["audio"], true);
    ban(&client, &server).send().await.unwrap();
    assert_eq!(view("rules").await["rules"][0]["target"], json!({"user": "7"}));
    assert_eq!(view("rooms").await["removed"][0]["user"], "7");
    assert_eq!([play("join").await, play("leave").await], [403, 409]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_refused_callback_is_sent_again() {
    let receiver = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let server = Server::start(Zego::default()).unwrap();
    server.with(|zego, now| zego.join("lobby", "alice", "192.0.2.1", now)).unwrap();
    server
        .deliver_callbacks_to(&format!("http://{}/hook", receiver.local_addr().unwrap()))
        .unwrap();
    let mut calls = Vec::new();
    for status in [503, 200] {
        let accept = tokio::time::timeout(Duration::from_secs(60), receiver.accept());
        let (mut socket, _) = accept.await.unwrap().unwrap();
        let mut call = Vec::new();
        while !call.ends_with(b"}") {
            assert_ne!(socket.read_buf(&mut call).await.unwrap(), 0);
        }
        let answer =
            format!("HTTP/1.1 {status} \r\ncontent-length: 0\r\nconnection: close\r\n\r\n");
        socket.write_all(answer.as_bytes()).await.unwrap();
        calls.push(String::from_utf8(call).unwrap());
    }
    assert!(calls[0].starts_with("POST /hook ") && calls[0].contains(r#""user_account":"alice""#));
    assert_eq!(calls[0], calls[1]);
}
