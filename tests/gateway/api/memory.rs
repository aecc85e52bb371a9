//! No shape of body costs more than a few times its size.

use futures_util::future::join_all;

use super::*;

/// Small enough for a build without optimisation. As a tree it would take 100 MiB.
const BATCH_BYTES: usize = 1 << 20;
/// For what does not grow with the body, such as code that runs for the first time.
const ALLOWANCE_BYTES: usize = 16 << 20;

/// A list of tiny objects, which is the costliest shape to build a tree of.
fn tiny_objects(bytes: usize) -> String {
    format!(r#"[{}{{"":0}}]"#, r#"{"":0},"#.repeat(bytes / 7))
}

fn rule_with_text(name: &str, json: &str) -> String {
    rule_with(json!({name: "?"})).to_string().replace("\"?\"", json)
}

fn peak_bytes(gateway: &Process) -> usize {
    let status = std::fs::read_to_string(format!("/proc/{}/status", gateway.id())).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    line.trim_end_matches("kB").trim().parse::<usize>().unwrap() << 10
}

#[tokio::test]
async fn a_batch_of_any_shape_takes_a_few_times_its_size() {
    let app = alone().prepare().await;
    let gateway = Process::serve_logging(&app.setup.toml(), "").await;
    let (api, before) = (gateway.api.with_header("Idempotency-Key", "k"), peak_bytes(&gateway));
    let many = tiny_objects(BATCH_BYTES);
    let names: String = (0..BATCH_BYTES / 11).map(|name| format!(r#""{name}":0,"#)).collect();
    let fullest = rule_with_text("metadata", &format!(r#"{{"a":{}}}"#, tiny_objects(4080)));
    for (rules, status, words) in [
        (many.clone(), 422, "at most 1000 rules"),
        (format!(r#"[{{{names}"":0}}]"#), 400, "more than 1000 fields"),
        (
            format!("[{}]", rule_with_text("metadata", &format!(r#"{{"a":{many}}}"#))),
            200,
            "4096 bytes",
        ),
        (format!("[{}]", vec![fullest; BATCH_BYTES / 4096].join(",")), 200, r#""status":"active""#),
    ] {
        let answer = send(&api, "POST /v1/rules/batch", format!(r#"{{"rules":{rules}}}"#)).await;
        assert!(answer.status == status && answer.text.contains(words), "{:.300}", answer.text);
        let growth = peak_bytes(&gateway) - before;
        assert!(growth < ALLOWANCE_BYTES + 4 * BATCH_BYTES, "{words}: {growth} bytes");
    }
}

#[tokio::test]
async fn small_bodies_that_wait_for_the_database_stay_small() {
    const REQUESTS: usize = 30;
    let setup = alone().set("apps.live.compat.agora_app_id", "'a'");
    let app = setup.prepare().await;
    let gateway = Process::serve_logging(&app.setup.toml(), "").await;
    let (api, before) = (&gateway.api, peak_bytes(&gateway));
    let padding = tiny_objects(60_000);
    let requests = (0..REQUESTS).map(async |index| {
        let drop_in = api.client.post(format!("{}/dev/v1/kicking-rule", api.url));
        let body = format!(r#"{{"appid":"a","uid":1,"ignored":{padding},"reason":0}}"#);
        Answer::of(drop_in.basic_auth("backend", Some(WRITE_KEY)).body(body)).await.expect(200);
        // With a key, even a bad rule is looked up, in case it repeats a good one.
        let keyed = api.with_header("Idempotency-Key", &index.to_string());
        send(&keyed, "POST /v1/rules", rule_with_text("reason", &padding)).await.expect(422);
    });
    join_all(requests).await;
    let growth = peak_bytes(&gateway) - before;
    assert!(growth < ALLOWANCE_BYTES + 4 * REQUESTS * padding.len(), "{growth} bytes");
}
