//! The test rule is removed whatever happens, or the report says that it is not.

use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::*;

#[tokio::test]
async fn a_create_whose_answer_is_lost_is_found_and_removed() {
    let app = TestApp::setup().prepare().await;
    app.agora.fail_next("POST", 1, Fault::ApplyThen504);
    app.zego.fail_next("SetForbidUserRule", 1, Fault::ApplyThenDrop);
    let found = examine(&app.setup).await;
    for subject in ["live/agora", "live/zego"] {
        found.expect(subject, "create", "failed", "try again");
        found.expect(subject, "clean-up", "ok", "removed");
    }
    assert_eq!(app.live_rules(), [0, 0]);
}

#[tokio::test]
async fn a_rule_that_may_remain_is_named_and_ends_soon() {
    let app = TestApp::setup().prepare().await;
    app.agora.fail_next("POST", 1, Fault::Hold);
    app.zego.fail_all("DelForbidUserRule", Fault::Status(503));
    let found = examine(&app.setup).await;
    found.expect("live/agora", "clean-up", "warning", "lands late");

    let (left, now) = app.zego.with(|it, now| (it.live_rules(now).remove(0), now));
    found.expect("live/zego", "clean-up", "failed", left.target.room.as_ref().unwrap());
    assert!((left.expires_at - now).num_seconds() <= 180);
}

#[tokio::test]
async fn ctrl_c_during_a_create_waits_for_it_and_removes_the_rule() {
    let app = TestApp::setup().prepare().await;
    let doctor = Doctor::start(&app.setup, &["--json"]);
    let pid = Pid::from_raw(doctor.child.id().unwrap() as i32);
    let mut is_first = true;
    app.agora.inject(move |call| {
        (call.action == "POST" && std::mem::take(&mut is_first)).then(|| {
            kill(pid, Signal::SIGINT).unwrap();
            Fault::DelayAnswer(Duration::from_secs(1))
        })
    });
    let found = doctor.findings().await;
    found.expect("doctor", "run", "failed", "interrupted");
    found.expect("live/agora", "clean-up", "ok", "removed");
    assert_eq!(app.live_rules(), [0, 0]);
    assert_eq!(app.zego.with(|it, _| it.total_calls()), 0);
}
