//! Reading keys and `protected` again, in the real program.

use std::os::unix::fs::symlink;
use std::path::Path;

use nix::sys::signal::Signal;

use super::*;
use crate::guarantees::kit::{join_ban, submit};
use crate::operations::metrics::scrape_until;

const NEW_KEY: &str = "the-new-secret-of-the-bot";

async fn until_status(process: &Process, secret: &str, status: u16) {
    let api = process.api.with_key(secret);
    let what = format!("{secret} gets {status}");
    eventually(&what, async || api.get("/v1/check?user=1").await.status == status).await;
}

async fn until_logged(process: &Process, words: &str) {
    eventually(&format!("the log has {words}"), async || process.log().contains(words)).await;
}

#[track_caller]
fn assert_no_secret_is_logged(process: &Process) {
    let log = process.log();
    for secret in [BOT_KEY, NEW_KEY, ADMIN_KEY, "hunter2"] {
        assert!(!log.contains(secret), "{secret} is in the log");
    }
}

fn bot_with_secrets(setup: &Setup, secrets: &str) -> String {
    setup.clone().set("apps.live.keys.bot", format!("{{ {secrets}, role = 'write' }}")).toml()
}

#[tokio::test]
async fn a_key_is_rotated_narrowed_and_removed_without_a_restart() {
    let app = with_bot(alone(), "write", "").prepare().await;
    let process = Process::serve(&app.setup.toml()).await;
    let both = format!("secret = '{NEW_KEY}', previous_secret = '{BOT_KEY}'");
    process.write_settings(&bot_with_secrets(&app.setup, &both));
    process.signal(Signal::SIGHUP);
    until_status(&process, NEW_KEY, 200).await;
    let rule = submit(&process.api.with_key(BOT_KEY), join_ban(1)).await;
    assert_eq!(rule["key"], "bot");

    // No signal is needed.
    let narrow = format!("secret = '{NEW_KEY}', max_duration = '1m'");
    process.write_settings(&bot_with_secrets(&app.setup, &narrow));
    until_status(&process, BOT_KEY, 401).await;
    refused(process.api.with_key(NEW_KEY).post("/v1/rules", join_ban(2)).await, 403, "forbidden");

    process.write_settings(&app.setup.clone().unset("apps.live.keys.bot").toml());
    until_status(&process, NEW_KEY, 401).await;
    assert_no_secret_is_logged(&process);
}

#[tokio::test]
async fn the_last_use_follows_a_secret_that_becomes_the_previous_one() {
    let app = with_bot(alone(), "write", "").prepare().await;
    let process = Process::serve(&app.setup.toml()).await;
    let listed = async || listed_key(&process.api, "bot").await;
    until_status(&process, BOT_KEY, 200).await;
    eventually("the use shows", async || listed().await["last_used_at"].is_string()).await;
    let used_at = listed().await["last_used_at"].take();

    let both = format!("secret = '{NEW_KEY}', previous_secret = '{BOT_KEY}'");
    process.write_settings(&bot_with_secrets(&app.setup, &both));
    process.signal(Signal::SIGHUP);
    until_status(&process, NEW_KEY, 200).await;
    assert_eq!(listed().await["previous_secret_last_used_at"], used_at);
}

#[tokio::test]
async fn the_keys_of_an_app_that_leaves_the_settings_stop_working() {
    let app = alone().prepare().await;
    let bot = format!("{{ secret = '{BOT_KEY}', role = 'read' }}");
    let process = Process::serve(&app.setup.clone().set("apps.old.keys.bot", bot).toml()).await;
    until_status(&process, BOT_KEY, 200).await;

    process.write_settings(&app.setup.toml());
    until_status(&process, BOT_KEY, 401).await;
    until_status(&process, ADMIN_KEY, 200).await;
}

/// Does what the kubelet does: it writes a new folder, and swaps the link `..data` to it.
fn mount(volume: &Path, version: &str, secret: &str) {
    std::fs::create_dir(volume.join(version)).unwrap();
    std::fs::write(volume.join(version).join("bot"), secret).unwrap();
    symlink(version, volume.join("..data_tmp")).unwrap();
    std::fs::rename(volume.join("..data_tmp"), volume.join("..data")).unwrap();
}

#[tokio::test]
async fn a_secret_file_that_is_swapped_through_a_symlink_is_read_again() {
    let (app, volume) = (alone().prepare().await, tempfile::tempdir().unwrap());
    let file = volume.path().join("bot");
    mount(volume.path(), "..first", BOT_KEY);
    symlink("..data/bot", &file).unwrap();
    let settings = bot_with_secrets(&app.setup, &format!("secret_file = '{}'", file.display()));
    let process = Process::serve(&settings).await;
    until_status(&process, BOT_KEY, 200).await;

    mount(volume.path(), "..second", NEW_KEY);
    std::fs::remove_dir_all(volume.path().join("..first")).unwrap();
    until_status(&process, NEW_KEY, 200).await;
    until_status(&process, BOT_KEY, 401).await;
    assert_no_secret_is_logged(&process);
}

#[tokio::test]
async fn settings_that_do_not_load_leave_the_old_ones_in_force() {
    let app = with_bot(alone(), "write", "").prepare().await;
    let process = Process::serve(&app.setup.toml()).await;
    let failing = async |it| scrape_until(&process.api, "settings_reload_failing", "", it).await;
    for (secrets, cause) in [
        ("secret = 'hunter2'", "apps.live.keys.bot.secret"),
        ("secret = 'hunter2-hunter2-hunter2", "line "),
        ("secret = 'hunter2-hunter2-hunter2', max_duraton = '1h'", "max_duraton"),
    ] {
        process.write_settings(&bot_with_secrets(&app.setup, secrets));
        process.signal(Signal::SIGHUP);
        failing(1.0).await;
        until_logged(&process, cause).await;
        process.api.with_key(BOT_KEY).get("/v1/check?user=1").await.expect(200);

        process.write_settings(&app.setup.toml());
        process.signal(Signal::SIGHUP);
        failing(0.0).await;
    }
    assert_no_secret_is_logged(&process);
}

#[tokio::test]
async fn protected_is_read_again_and_the_log_names_what_needs_a_restart() {
    let app = TestApp::setup().without("agora").prepare().await;
    let process = Process::serve(&app.setup.toml()).await;
    let ban = async || process.api.post("/v1/previews", json!({"rules": [join_ban(7)]})).await;
    let changed = app.setup.clone().set("apps.live.protected.users", "['7']");
    let changed = changed.set("apps.live.join_ttl", "'2h'").zego("server_secret", "'hunter2'");
    process.write_settings(&changed.toml());
    process.signal(Signal::SIGHUP);

    eventually("7 is protected", async || ban().await.text.contains("protected_target")).await;
    refused(process.api.post("/v1/rules", join_ban(7)).await, 422, "protected_target");
    for setting in ["apps.live.join_ttl", "apps.live.providers.zego.server_secret"] {
        let names_it = |line: &str| line.contains(setting) && line.contains("restart");
        eventually(setting, async || process.log().lines().any(names_it)).await;
    }
    assert_eq!(process.api.ban(join_ban(8)).await["enforcement"]["zego"]["state"], "enforced");

    process.write_settings(&app.setup.toml());
    eventually("7 can be banned", async || !ban().await.text.contains("protected_target")).await;
    assert_no_secret_is_logged(&process);
}
