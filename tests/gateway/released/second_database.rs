//! `second/database.sql` is a dump of what the second release stored when it was killed, with calls
//! under way. `second/observed.json` has its last answers, and the providers' rules and rooms.
//!
//! Agora knows users only by the uids in their joins. ZEGO has six slots of each kind.
//!
//! | Target | Was |
//! |---|---|
//! | `ann` | banned, with joins for `lobby` (uid 101) and `hall` (102) |
//! | `bob` | banned, with `ids` on the rule for all three providers |
//! | `198.51.100.0/24` | banned, with joins of `cat` (301) and `dan` (302) for `lobby` |
//! | `eve` | muted in `studio`: by a rule at Agora, a stream rule at ZEGO and a restriction at LiveKit |
//! | `203.0.113.9` | muted; `fay` has joined from it, and is restricted in `studio` at LiveKit |
//! | `gus` | lifted and released, after leaving `studio` at LiveKit with a narrowed token |
//! | `hal` | not banned; has joined `stage` (801) from `192.0.2.8`, and is there at all three |
//! | `ida` | banned; ZEGO and LiveKit have yet to remove her from `stage` |
//! | `lee` | releasing; LiveKit has yet to give him his voice back in `studio` |
//! | `max` | muted; his restriction is stored, but LiveKit has yet to take his voice in `booth` |
//! | `oz`, `pam` | banned in a batch; `pam` is on standby at ZEGO |
//!
//! `ned` was kicked. Two kicks from `stage` are pending at ZEGO and LiveKit: one of `jon`, and one of
//! `192.0.2.64/26`, from which `kim` has joined.

use bangate::simulator::livekit::{Joining, Source, join_token};
use bangate::simulator::{Flow, LiveKit, Request, Rule, Server, Time, Zego};
use chrono::TimeDelta;

use super::fixture::*;
use crate::guarantees::kit::*;
use crate::present::kit::{address_ban, enter, until_out};
use crate::support::*;

pub(super) const FIXTURE: Fixture = Fixture {
    dump: include_str!("second/database.sql"),
    observed: include_str!("second/observed.json"),
};
/// By then the release's claims have run out, and its kicks have not.
const MOMENTS: TimeDelta = TimeDelta::seconds(15);

fn settings(livekit: &Server<LiveKit>) -> Setup {
    let setup = TestApp::setup().callbacks().with_livekit(&livekit.url());
    setup.set("apps.live.join_ttl", "'7d'").agora("same_user_ids", false).zego("max_rules", 6)
}

/// The database and the providers as the release left them.
struct Left {
    app: TestApp,
    livekit: Server<LiveKit>,
    observed: Value,
}

impl Left {
    /// No gateway is started.
    async fn since(age: TimeDelta) -> Self {
        let livekit = livekit_simulator();
        let app = settings(&livekit).prepare().await;
        let observed = FIXTURE.load(&app.database, age).await;
        app.agora.with(|it, now| {
            seat(it, &observed["agora"]["people"], now);
            restore(it, &observed["agora"]["rules"], now);
            it.take_callbacks();
        });
        app.zego.with(|it, now| {
            seat(it, &observed["zego"]["people"], now);
            restore(it, &observed["zego"]["rules"], now);
            restore_stream_rules(it, &observed["zego"]["stream_rules"], now);
            it.take_callbacks();
        });
        livekit.with(|it, now| {
            items(&observed["livekit"]["people"]).for_each(|person| connect(it, person, now));
            it.take_callbacks();
        });
        Self { app, livekit, observed }
    }

    async fn start(&mut self) {
        self.app.restart().await;
        let url = format!("{}/callbacks/live/livekit", self.app.url);
        self.livekit.deliver_callbacks_to(&url).unwrap();
    }

    fn may_speak(&self, room: &str, id: &str) -> bool {
        self.livekit.with(|it, _| it.allows(room, id, Source::Microphone))
    }

    async fn until_may_speak(&self, room: &str, id: &str, wanted: bool) {
        let what = format!("{id} may speak: {wanted}");
        eventually(&what, async || self.may_speak(room, id) == wanted).await;
    }

    fn eves_stream(&self) -> Flow {
        self.app.zego.with(|it, now| it.flow("studio", "eve-camera", now))
    }

    #[track_caller]
    fn assert_no_rule_was_made_or_deleted(&self) {
        let TestApp { agora, zego, .. } = &self.app;
        assert_eq!(["POST", "DELETE"].map(|action| calls(agora, action)), [0, 0]);
        let deletes = ["DelForbidUserRule", "DelForbidStreamRule"];
        assert_eq!(deletes.map(|action| calls(zego, action)), [0, 0]);
    }
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

fn room_and_id(person: &Value) -> [&str; 2] {
    ["room", "id"].map(|field| person[field].as_str().unwrap())
}

fn seat(provider: &mut impl Simulator, people: &Value, now: Time) {
    for person in items(people) {
        let [room, id] = room_and_id(person);
        provider.join(room, id, "192.0.2.1", now).unwrap();
        if let Some(stream) = person["stream"].as_str() {
            provider.publish(room, id, stream, now).unwrap();
        }
    }
}

/// Connects someone with the grants of the last token that LiveKit had handed them.
fn connect(livekit: &mut LiveKit, person: &Value, now: Time) {
    let [room, id] = room_and_id(person);
    let token = join_token(room, id, person["grants"].clone(), now);
    livekit.connect(&token, Joining::Normally, now).unwrap();
}

fn restore_stream_rules(zego: &mut Zego, rules: &Value, now: Time) {
    for rule in items(rules) {
        let [room, stream] = ["room", "stream_id"].map(|field| rule[field].as_str().unwrap());
        let [audio, video] = ["audio", "video"].map(|it| u8::from(rule["denied"][it] == true));
        let seconds = (time(&rule["expires_at"]) - now).num_seconds() + 1;
        let mut request = Request::default();
        let uri = format!(
            "/?Action=SetForbidStreamRule&RoomId={room}&StreamId={stream}\
             &DisableAudio={audio}&DisableVideo={video}&EffectiveTime={seconds}"
        );
        *request.uri_mut() = uri.parse().unwrap();
        zego.apply(&request, now);
    }
    assert_eq!(zego.live_stream_rules(now).len(), items(rules).count());
}

#[tokio::test]
async fn a_database_of_the_second_release_opens_whole() {
    let mut left = Left::since(TimeDelta::zero()).await;
    // So that no state can move on.
    left.app.setup = left.app.setup.clone().both("timeout", "'2m'").livekit("timeout", "'2m'");
    left.app.agora.fail_all("*", Fault::Hang);
    left.app.zego.fail_all("*", Fault::Hang);
    left.livekit.fail_all("*", Fault::Hang);
    left.start().await;

    // The one state that needs no call to move on: ZEGO's removal of oz, who is in no room.
    left.app.database.until_count("removals WHERE target = 'uoz'", 0).await;
    for answer in left.observed["answers"].as_object_mut().unwrap().values_mut() {
        let rules = answer.get_mut("data").and_then(Value::as_array_mut).into_iter().flatten();
        for rule in rules.filter(|it| it["target"]["user"] == "oz") {
            rule["enforcement"]["zego"]["removal"]["outcome"] = "absent".into();
        }
    }
    assert_answers_hold(&left.app, &left.observed).await;
    let again = left.app.with_header("Idempotency-Key", "first");
    let again = submit(&again, user_ban("ann", &["join"], "permanent")).await;
    let rules = &left.observed["answers"]["/v1/rules?limit=100"]["data"];
    assert_eq!(again["id"], items(rules).last().unwrap()["id"]);
}

#[tokio::test]
async fn removals_kicks_and_mutes_that_were_under_way_are_finished_without_a_new_rule() {
    let mut left = Left::since(MOMENTS).await;
    assert_eq!([left.may_speak("studio", "lee"), left.may_speak("booth", "max")], [false, true]);
    left.start().await;
    let Left { app, livekit, observed } = &left;

    for user in ["ida", "jon", "kim"] {
        until_out(&app.zego, "stage", user).await;
        until_out(livekit, "stage", user).await;
    }
    left.until_may_speak("studio", "lee", true).await;
    left.until_may_speak("booth", "max", false).await;
    for (user, state) in [("ida", "enforced"), ("lee", "released"), ("max", "enforced")] {
        app.until_state(&rule_on(app, user).await, "livekit", state).await;
    }
    app.until_no_work().await;

    let removal = rule_on(app, "ida").await["enforcement"]["zego"]["removal"].take();
    assert_eq!(removal["outcome"], "done");
    let paths = observed["answers"].as_object().unwrap().keys();
    for path in paths.filter(|path| path.starts_with("/v1/kicks/")) {
        let kick = app.get(path).await.expect(200);
        let outcomes = ["zego", "livekit"].map(|name| &kick["providers"][name]["outcome"]);
        assert_eq!(outcomes, ["done"; 2], "{kick}");
    }
    assert_eq!(app.zego.with(|it, _| it.users_in("stage")), ["hal"]);
    assert_eq!(livekit.with(|it, _| it.users_in("stage")), ["hal"]);
    assert_eq!(["eve", "fay"].map(|user| left.may_speak("studio", user)), [false; 2]);
    left.assert_no_rule_was_made_or_deleted();
    assert_eq!([ZEGO_SET, "SetForbidStreamRule"].map(|action| calls(&app.zego, action)), [0, 0]);
}

#[tokio::test]
async fn remote_rules_of_the_second_release_are_renewed_and_not_made_again() {
    let mut left = Left::since(TimeDelta::hours(17)).await;
    let held = |app: &TestApp| [rules_at(&app.agora), rules_at(&app.zego)].concat();
    let identity = |rule: Rule| (rule.id, rule.target, rule.denied);
    let before: Vec<_> = held(&left.app).into_iter().map(identity).collect();
    left.start().await;

    eventually("every rule is renewed", async || {
        let streams = left.app.zego.with(|it, now| it.live_stream_rules(now));
        let ends = held(&left.app).into_iter().map(|rule| rule.expires_at);
        ends.chain(streams.iter().map(|rule| rule.expires_at)).all(|end| end > in_minutes(20 * 60))
    })
    .await;
    assert_eq!(held(&left.app).into_iter().map(identity).collect::<Vec<_>>(), before);
    assert_eq!(left.eves_stream(), Flow::VIDEO_ONLY);
    left.assert_no_rule_was_made_or_deleted();
}

#[tokio::test]
async fn lifts_undo_all_that_the_second_release_did() {
    let mut left = Left::since(MOMENTS).await;
    left.start().await;
    for rule in left.app.all("/v1/rules?status=active").await {
        withdraw(&left.app, &rule).await;
    }
    let rules = items(&left.observed["answers"]["/v1/rules?limit=100"]["data"]).count();
    until_all(&left.app, rules, "released").await;

    assert_eq!((left.app.live_rules(), left.eves_stream()), ([0, 0], Flow::BOTH));
    assert_eq!(["eve", "fay", "lee"].map(|user| left.may_speak("studio", user)), [true; 3]);
    left.livekit.with(|it, now| connect(it, &left.observed["livekit"]["gone"], now));
    left.until_may_speak("studio", "gus", true).await;
}

#[tokio::test]
async fn joins_and_ids_of_the_second_release_still_lead_to_their_people() {
    let mut left = Left::since(MOMENTS).await;
    left.start().await;
    let Left { app, livekit, .. } = &left;

    submit(app, address_ban("192.0.2.0/28", "join")).await;
    until_out(&app.agora, "stage", "801").await;
    until_out(&app.zego, "stage", "hal").await;
    until_out(livekit, "stage", "hal").await;

    // A rule's `ids`, a join from a banned range, and a ban on standby.
    for id in ["lk-bob", "cat"] {
        enter(livekit, "lobby", id);
        until_out(livekit, "lobby", id).await;
    }
    enter(&app.zego, "lobby", "pam");
    until_out(&app.zego, "lobby", "pam").await;
}
