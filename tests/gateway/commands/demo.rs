//! `bangate demo`. Its processes are found through /proc.

use std::path::PathBuf;
use std::process::Stdio;

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use tokio::io::{AsyncBufReadExt, BufReader};

use super::*;
use crate::support::*;

const USER: &str = "usr_8f3ak2";
/// The user's ID at Agora.
const UID: &str = "589517928";

fn names(value: &Value, id: &str) -> bool {
    value.to_string().contains(id)
}

/// Those that are alive and descend from `root`, with their working folders.
fn descendants(root: u32) -> Vec<(u32, PathBuf)> {
    let ids = std::fs::read_dir("/proc").unwrap().flatten();
    let ids = ids.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    let descends =
        |&id: &u32| std::iter::successors(parent(id), |&id| parent(id)).any(|id| id == root);
    let folder = |id| std::fs::read_link(format!("/proc/{id}/cwd")).unwrap_or_default();
    ids.filter(descends).map(|id| (id, folder(id))).collect()
}

/// `None` for a process that has ended.
fn parent(id: u32) -> Option<u32> {
    let status = std::fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
    let mut fields = status.rsplit_once(") ")?.1.split(' ');
    fields.next().filter(|&state| state != "Z")?;
    fields.next()?.parse().ok()
}

/// What a shell prints for these lines, as JSON values.
async fn paste(lines: &str) -> Vec<Value> {
    let printed = output_of(Command::new("sh").args(["-ec", lines]).env("no_proxy", "*")).await;
    serde_json::Deserializer::from_str(&printed).into_iter().map(Result::unwrap).collect()
}

#[tokio::test]
async fn the_printed_lines_work_and_ctrl_c_leaves_nothing_behind() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = bangate();
    command.args(["demo", "--listen", "127.0.0.1:0"]).current_dir(&folder).process_group(0);
    let mut demo = command.stdout(Stdio::piped()).spawn().unwrap();
    let (mut printed, mut tour) = (BufReader::new(demo.stdout.take().unwrap()), String::new());
    while !tour.contains("bangate events") {
        assert_ne!(printed.read_line(&mut tour).await.unwrap(), 0, "the demo exited: {tour}");
    }
    let steps: Vec<&str> = tour.split("\n\n").filter(|step| step.starts_with('#')).collect();
    let [token, join, ban, look, rejoin, lift, setup, block, device, room, brake] = steps[..]
    else {
        panic!("other steps: {tour}")
    };
    let listings = async || {
        let seen = paste(look).await;
        (names(&seen[0], UID), names(&seen[1], USER), seen[2]["allowed"]["join"] == false)
    };

    assert_eq!(paste(token).await[0]["allowed"]["join"], true);
    let joined = paste(join).await;
    assert_eq!([0, 1, 2].map(|at| &joined[at]["result"]), ["joined"; 3]);
    assert_eq!(paste(ban).await[0]["status"], "active");
    eventually("all three show the ban", async || listings().await == (true, true, true)).await;
    eventually("the user is out, and stays out", async || {
        let seen = paste(rejoin).await;
        (names(&seen[0]["removed"], UID) && names(&seen[1]["removed"], USER))
            && [&seen[3]["result"], &seen[4]["result"]] == ["refused"; 2]
            && (seen[2]["removed"][1]["user"] == USER && seen[2]["rooms"] == json!({}))
    })
    .await;
    assert_eq!(paste(lift).await[0]["data"][0]["status"], "lifted");
    eventually("none shows the ban", async || listings().await == (false, false, false)).await;

    // `check` answers by its exit code, so the lines are judged by what they print.
    let shell = async |lines: &str| {
        let run = Run::of(Command::new("sh").args(["-c", &format!("{setup}\n{lines}")])).await;
        assert!(!run.err.contains("error"), "{}", run.err);
        run.out
    };
    let blocked = shell(block).await;
    assert_has_row(&blocked, &["join", "denied"]);
    assert_eq!(blocked.matches("The host has blocked you").count(), 2, "{blocked}");
    assert_says(
        &shell(device).await,
        &["device=dev_93fa host=", "join on anyone with device=dev_93fa"],
    );
    let rooms = look.lines().nth(1).unwrap().split(' ').nth(4).unwrap().replace("/rules", "/rooms");
    eventually("only the host is left", async || {
        let seen = paste(&format!("curl -s {rooms}")).await;
        seen[0]["rooms"]["open-mic"].as_object().unwrap().keys().eq(["usr_2mq9xd"])
    })
    .await;
    let lifts = ["lifted: publish_audio on room open-mic except", "lifted: join on newcomers"];
    assert_says(&shell(room).await, &lifts);
    assert_says(&shell(brake).await, &["bot is suspended.\n1\nRules lifted: 1.", "rule.lifted"]);

    let id = demo.id().unwrap();
    let started = descendants(id);
    let database =
        started.iter().map(|(_, folder)| folder).find(|it| it.join("PG_VERSION").exists());
    let database = database.expect("Postgres should be among the demo's processes");
    // A terminal signals the whole group.
    killpg(Pid::from_raw(id as i32), Signal::SIGINT).unwrap();
    assert!(demo.wait().await.unwrap().success());
    assert!(started.iter().all(|&(id, _)| parent(id).is_none()), "left of {started:?}");
    assert!(!database.exists());
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0);
}

#[tokio::test]
async fn the_demo_says_why_it_cannot_listen() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let taken_address = taken.local_addr().unwrap().to_string();
    for (address, cause) in [("0.0.0.0:0", "loopback only"), (&taken_address, "--listen")] {
        let said = failure_of(bangate().args(["demo", "--listen", address])).await;
        assert!(said.contains(cause), "{said}");
    }
}
