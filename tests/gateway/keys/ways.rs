//! Every way in by which a key can make, change or lift something, with one form of outcome.

use bangate::simulator::zego::sign_request;
use chrono::{TimeDelta, Utc};
use reqwest::Method;

use super::*;

const AGORA_APP_ID: &str = "4855aaaaaaaaaaaaaaaaaaaaaaaaeae2";
const ZEGO_APP_ID: u32 = 777;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Done,
    Forbidden,
    Suspended,
    OverQuota,
}

/// A way to make a rule or a kick.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Making {
    Single,
    Batch,
    Adoption,
    AgoraPost,
    ZegoSet,
    Kick,
    AgoraKick,
    ZegoKick,
}

/// A way to change or lift a rule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Touching {
    Patch,
    AgoraPut,
    Delete,
    LiftByTarget,
    LiftByFilter,
    AgoraPutOfNoTime,
    AgoraDelete,
    ZegoDelete,
}

impl Making {
    pub const RULES: [Self; 5] =
        [Self::Single, Self::Batch, Self::Adoption, Self::AgoraPost, Self::ZegoSet];

    pub fn all() -> impl Iterator<Item = Self> {
        Self::RULES.into_iter().chain([Self::Kick, Self::AgoraKick, Self::ZegoKick])
    }
}

impl Touching {
    pub const CHANGES: [Self; 2] = [Self::Patch, Self::AgoraPut];

    pub fn all() -> impl Iterator<Item = Self> {
        Self::CHANGES.into_iter().chain([
            Self::Delete,
            Self::LiftByTarget,
            Self::LiftByFilter,
            Self::AgoraPutOfNoTime,
            Self::AgoraDelete,
            Self::ZegoDelete,
        ])
    }
}

/// An app at Agora with both drop-in routes. Its bot is an admin, since adoption needs that.
pub fn bot_with(limits: &str) -> Setup {
    let setup = TestApp::setup()
        .without("zego")
        .set("apps.live.compat.agora_app_id", format!("'{AGORA_APP_ID}'"))
        .set("apps.live.compat.zego_app_id", ZEGO_APP_ID);
    with_bot(setup, "admin", limits)
}

pub fn in_lobby(user: usize) -> Value {
    json!({"room": "lobby", "user": user.to_string()})
}

/// The key `bot` at one replica. Each call checks that it has left an event only if it is done.
pub struct Bot<'a> {
    app: &'a TestApp,
    api: Api,
}

impl<'a> Bot<'a> {
    pub fn at(app: &'a TestApp, replica: &Api) -> Self {
        Self { app, api: replica.with_key(BOT_KEY) }
    }

    /// `target` is a room, or a user in one.
    pub async fn make(&self, way: Making, target: &Value, seconds: i64) -> Outcome {
        let (api, before) = (&self.api, self.actions().await.len());
        let rule =
            json!({"target": target, "privileges": ["join"], "duration": format!("{seconds}s")});
        let at_agora = |seconds| {
            json!({"cname": target["room"], "uid": target["user"], "time_in_seconds": seconds,
                   "privileges": ["join_channel"]})
        };
        let outcome = match way {
            Making::Single => native(api.post("/v1/rules", rule).await),
            Making::Batch => {
                let answer = api.post("/v1/rules/batch", json!({"rules": [rule]})).await;
                match answer.body["data"][0]["error"]["code"].as_str() {
                    Some(code) => of_code(code),
                    None => native(answer),
                }
            }
            Making::Adoption => self.adopt(target, seconds).await,
            Making::AgoraPost => self.agora(Method::POST, at_agora(seconds)).await,
            Making::ZegoSet => {
                let terms = format!("DisabledPrivilege[]=1&EffectiveTime={seconds}");
                self.zego(&format!("SetForbidUserRule&{}&{terms}", zego_naming(target))).await
            }
            Making::Kick => native(api.post("/v1/kicks", json!({"target": target})).await),
            Making::AgoraKick => self.agora(Method::POST, at_agora(0)).await,
            Making::ZegoKick => {
                let room = target["room"].as_str().unwrap();
                let call = match target["user"].as_str() {
                    Some(user) => format!("KickoutUser&RoomId={room}&UserId[]={user}"),
                    None => format!("CloseRoom&RoomId={room}"),
                };
                self.zego(&call).await
            }
        };
        self.checked(outcome, before, way).await
    }

    /// Touches the newest rule, which must be active. A change makes it end `seconds` from now.
    pub async fn touch_newest(&self, way: Touching, seconds: i64) -> Outcome {
        let (api, before) = (&self.api, self.actions().await.len());
        let rule = self.app.get("/v1/rules?limit=1").await.expect(200)["data"][0].take();
        let listing = self.agora_call(Method::GET, json!({})).await.expect(200);
        let ids = listing["rules"].as_array().unwrap().iter().map(|it| it["id"].as_u64());
        let (id, target) = (ids.max().unwrap(), &rule["target"]);
        let outcome = match way {
            Touching::Patch => {
                native(api.patch(&path(&rule), json!({"duration": format!("{seconds}s")})).await)
            }
            Touching::AgoraPut => {
                self.agora(Method::PUT, json!({"id": id, "time_in_seconds": seconds})).await
            }
            Touching::Delete => native(api.delete(&path(&rule)).await),
            Touching::LiftByTarget => {
                of_lift(api.post("/v1/lifts", json!({"target": target})).await)
            }
            Touching::LiftByFilter => {
                of_lift(api.post("/v1/rules/lift", json!({"filter": target, "at_most": 1})).await)
            }
            Touching::AgoraPutOfNoTime => {
                self.agora(Method::PUT, json!({"id": id, "time": 0})).await
            }
            Touching::AgoraDelete => self.agora(Method::DELETE, json!({"id": id})).await,
            Touching::ZegoDelete => {
                self.zego(&format!("DelForbidUserRule&{}", zego_naming(target))).await
            }
        };
        let has_changed = self.app.reread(&rule).await["version"] != rule["version"];
        assert_eq!(has_changed, outcome == Outcome::Done, "{way:?} came to {outcome:?}");
        self.checked(outcome, before, way).await
    }

    /// The events of what the bot has done itself.
    pub async fn actions(&self) -> Vec<Value> {
        let mut events = self.app.all("/v1/events?key=bot&limit=1000").await;
        let own = ["rule.created", "rule.updated", "rule.lifted", "kick.requested"];
        events.retain(|event| own.iter().any(|kind| event["type"] == *kind));
        events
    }

    async fn checked(&self, outcome: Outcome, before: usize, way: impl std::fmt::Debug) -> Outcome {
        let new = self.actions().await.split_off(before);
        assert_eq!(new.is_empty(), outcome != Outcome::Done, "{way:?}, {outcome:?}: {new:?}");
        outcome
    }

    async fn adopt(&self, target: &Value, seconds: i64) -> Outcome {
        let target = Target::of(None, target["room"].as_str(), target["user"].as_str());
        let end = Utc::now() + TimeDelta::seconds(seconds);
        let id = self.app.agora.with(|it, now| it.add_foreign(target, Denied::JOIN, end, now));
        let body = json!({"ids": [id.to_string()]});
        let answer = self.api.post("/v1/providers/agora/adopt", body).await;
        match answer.body["skipped"][0]["reason"].as_str() {
            Some(reason) if reason.contains("max_rules_per_minute") => Outcome::OverQuota,
            Some(reason) if reason.contains("this key's") => Outcome::Forbidden,
            Some(reason) => panic!("it was skipped for another reason: {reason}"),
            None => native(answer),
        }
    }

    async fn agora_call(&self, method: Method, mut body: Value) -> Answer {
        body["appid"] = AGORA_APP_ID.into();
        let url = format!("{}/dev/v1/kicking-rule?appid={AGORA_APP_ID}", self.api.url);
        let request = self.api.client.request(method, url).basic_auth("bot", Some(BOT_KEY));
        Answer::of(request.json(&body)).await
    }

    async fn agora(&self, method: Method, body: Value) -> Outcome {
        let answer = self.agora_call(method, body).await;
        match answer.status {
            200 => Outcome::Done,
            403 => of_denial(&answer),
            429 => Outcome::OverQuota,
            _ => panic!("{}", answer.text),
        }
    }

    /// `call` is an action, and then its parameters.
    pub async fn zego(&self, call: &str) -> Outcome {
        let (nonce, now) = (format!("{:016x}", rand::random::<u64>()), Utc::now().timestamp());
        let signature = sign_request(ZEGO_APP_ID, &nonce, BOT_KEY, now);
        let url = format!(
            "{}/?Action={call}&AppId={ZEGO_APP_ID}&SignatureNonce={nonce}&Timestamp={now}\
             &SignatureVersion=2.0&Signature={signature}",
            self.api.url
        );
        let answer = Answer::of(self.api.client.get(url)).await;
        match answer.body["Code"].as_u64() {
            Some(0) => Outcome::Done,
            Some(9) => of_denial(&answer),
            Some(206) => Outcome::OverQuota,
            _ => panic!("{}", answer.text),
        }
    }
}

fn zego_naming(target: &Value) -> String {
    let room = target["room"].as_str().unwrap();
    match target["user"].as_str() {
        Some(user) => format!("RuleType=4&RoomId={room}&UserId={user}"),
        None => format!("RuleType=2&RoomId={room}"),
    }
}

fn of_code(code: &str) -> Outcome {
    match code {
        "forbidden" => Outcome::Forbidden,
        "key_suspended" => Outcome::Suspended,
        "quota_exceeded" => Outcome::OverQuota,
        other => panic!("it was refused as {other}"),
    }
}

fn native(answer: Answer) -> Outcome {
    if answer.status < 300 {
        return Outcome::Done;
    }
    let outcome = of_code(answer.body["code"].as_str().unwrap());
    assert_eq!(answer.status, if outcome == Outcome::OverQuota { 429 } else { 403 });
    outcome
}

fn of_lift(answer: Answer) -> Outcome {
    if answer.body["skipped"] == 1 { Outcome::Forbidden } else { native(answer) }
}

/// A drop-in route has one code for both causes, and tells them apart in words.
fn of_denial(answer: &Answer) -> Outcome {
    if answer.text.contains("suspended") { Outcome::Suspended } else { Outcome::Forbidden }
}
