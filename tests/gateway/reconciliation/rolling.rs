//! Settings that are changed by a rolling restart, so that two replicas disagree for a while. Each
//! change ends as it would after a stop and a start, also when it is rolled back.

use std::time::{Duration, Instant};

use bangate::simulator::Flow;

use crate::guarantees::kit::*;
use crate::support::*;

const BANS: usize = 40;

/// Some settings, and what they make of [`BANS`] audio bans. The pairs are Agora's and ZEGO's.
#[derive(Clone, Copy)]
struct Settings {
    apply: fn(Setup) -> Setup,
    enforced: usize,
    remote_rules: [usize; 2],
    /// Of the one banned user who is publishing.
    flow: Flow,
}

const DEFAULT: Settings =
    Settings { apply: |it| it, enforced: BANS, remote_rules: [BANS; 2], flow: Flow::VIDEO_ONLY };
const DRAIN: Settings = Settings {
    apply: |it| it.both("drain", true),
    enforced: 0,
    remote_rules: [0; 2],
    flow: Flow::BOTH,
};
const PER_STREAM: Settings = Settings {
    apply: |it| it.zego("audio_video", "'per_stream'"),
    remote_rules: [BANS, 0],
    ..DEFAULT
};
const CAPPED: Settings = Settings {
    apply: |it| it.both("max_rules", 10),
    enforced: 10,
    remote_rules: [10; 2],
    ..DEFAULT
};

async fn ban_audio(api: &Api, users: impl Iterator<Item = usize>) -> Value {
    let rules: Vec<Value> = users.map(|user| user_ban(user, &["publish_audio"], "7d")).collect();
    api.post("/v1/rules/batch", json!({"rules": rules})).await.expect(200)
}

/// Waits until whichever replica does the work has taken up each of the batch's rules.
async fn until_taken_up(api: &Api, batch: &Value) {
    for item in batch["data"].as_array().unwrap() {
        let is_taken_up = async || !states(&api.reread(&item["rule"]).await).contains(&"pending");
        eventually("a ban made during the overlap is taken up", is_taken_up).await;
    }
}

async fn until_superseded(api: &Api) {
    eventually("the old replica knows that its settings do not count", async || {
        api.provider("zego").await["warnings"].to_string().contains("another replica")
    })
    .await;
}

async fn until_as(settings: Settings, api: &Api, app: &TestApp) {
    let states = [settings.enforced, BANS - settings.enforced];
    let (expected, started) = (([states; 2], settings.remote_rules, settings.flow), Instant::now());
    eventually("all is as the settings have it", async || {
        let mut states = [[0; 2]; 2];
        for (counts, provider) in states.iter_mut().zip(PROVIDERS) {
            counts[0] = api.count_in_state(provider, "enforced").await;
            counts[1] = api.count_in_state(provider, "standby").await;
        }
        let flow = app.zego.with(|it, now| it.flow("lobby", "camera", now));
        let found = (states, app.live_rules(), flow);
        if started.elapsed() > Duration::from_secs(45) {
            assert_eq!(found, expected, "([enforced, standby] at each, remote rules, flow)");
        }
        found == expected
    })
    .await;
}

/// Starts a replica with `new` beside one with `old`, has both take bans, and then stops one.
async fn roll(old: Settings, new: Settings, is_rolled_back: bool) {
    let mut app = TestApp::setup().callbacks().prepare().await;
    let common = app.setup.clone();
    app.setup = (old.apply)(common.clone());
    app.restart().await;
    app.zego.with(|it, now| {
        it.join("lobby", "1", "203.0.113.7", now).unwrap();
        it.publish("lobby", "1", "camera", now).unwrap();
    });
    eventually("the stream is known", async || {
        !app.database.tables_naming("camera").await.is_empty()
    })
    .await;
    ban_audio(&app, 1..=30).await;
    app.until_no_work().await;

    app.setup = (new.apply)(common);
    let new_replica = app.add_replica().await;
    until_taken_up(&new_replica.api, &ban_audio(&new_replica.api, 31..=35).await).await;
    until_superseded(&app).await;
    until_taken_up(&new_replica.api, &ban_audio(&app, 36..=BANS).await).await;

    if is_rolled_back {
        new_replica.stop().await;
        until_as(old, &app, &app).await;
    } else {
        app.stop().await;
        until_as(new, &new_replica.api, &app).await;
    }
}

macro_rules! changes {
    ($($name:ident: $old:ident => $new:ident,)*) => {$(
        mod $name {
            use super::*;

            #[tokio::test]
            async fn rolled_out() {
                roll($old, $new, false).await;
            }

            #[tokio::test]
            async fn rolled_back() {
                roll($old, $new, true).await;
            }
        }
    )*};
}

changes! {
    setting_drain: DEFAULT => DRAIN,
    unsetting_drain: DRAIN => DEFAULT,
    per_stream_to_widen: PER_STREAM => DEFAULT,
    widen_to_per_stream: DEFAULT => PER_STREAM,
    lowering_max_rules: DEFAULT => CAPPED,
    raising_max_rules: CAPPED => DEFAULT,
}
