//! Brings back what a release left in its database and at the providers.

use bangate::simulator::Time;
use chrono::{NaiveDateTime, TimeDelta, Utc};

use crate::guarantees::kit::time;
use crate::support::*;

/// What one release left behind when it stopped.
pub struct Fixture {
    /// The database, as SQL.
    pub dump: &'static str,
    /// A JSON object with the time of the stop, the last answers and what the providers held.
    pub observed: &'static str,
}

impl Fixture {
    /// Fills the database as if the release had stopped `age` ago, and returns what was observed.
    pub async fn load(&self, database: &Database, age: TimeDelta) -> Value {
        let stopped_at = time(&serde_json::from_str::<Value>(self.observed).unwrap()["at"]);
        let shift = TimeDelta::seconds((Utc::now() - age - stopped_at).num_seconds());
        database.execute(&shifted(self.dump, shift)).await;
        serde_json::from_str(&shifted(self.observed, shift)).unwrap()
    }
}

/// Moves every time in the text, whether it is written as in SQL or as in JSON.
fn shifted(text: &str, by: TimeDelta) -> String {
    let mut result = text.to_owned();
    for (start, _) in text.match_indices("202") {
        let span = start..start + "2026-01-01 00:00:00".len();
        for format in ["%F %T", "%FT%T"] {
            let found = text.get(span.clone()).map(|it| NaiveDateTime::parse_from_str(it, format));
            if let Some(Ok(time)) = found {
                result.replace_range(span.clone(), &(time + by).format(format).to_string());
            }
        }
    }
    result
}

/// Gives each rule the ID that it had, by using up those in between.
pub fn restore(provider: &mut impl Simulator, rules: &Value, now: Time) {
    for rule in rules.as_array().unwrap() {
        let part = |name: &str| rule["target"][name].as_str();
        let denies = |name: &str| rule["denied"][name] == true;
        let target = Target::of(part("ip"), part("room"), part("user"));
        let denied = Denied::of(denies("join"), denies("audio"), denies("video"));
        let (end, made_at) = (time(&rule["expires_at"]), time(&rule["created_at"]));
        loop {
            let id = provider.add_foreign(target.clone(), denied, end, made_at);
            if id >= rule["id"].as_u64().unwrap() {
                break;
            }
            provider.delete_rule(id, now);
        }
    }
}

/// Fields may be added and lists may grow. The cursor, the count of attempts and the latest error move on.
#[track_caller]
fn assert_holds(old: &Value, new: &Value, path: &str) {
    match old {
        Value::Object(fields) => {
            for (key, value) in fields.iter().filter(|(key, _)| !MAY_CHANGE.contains(&key.as_str()))
            {
                assert_holds(value, &new[key], &format!("{path}/{key}"));
            }
        }
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                assert_holds(item, &new[index], &format!("{path}/{index}"));
            }
        }
        _ => assert_eq!(old, new, "{path}"),
    }
}

const MAY_CHANGE: [&str; 4] = ["next", "attempts", "error", "detail"];

/// Repeats every request whose answer was observed.
pub async fn assert_answers_hold(api: &Api, observed: &Value) {
    for (path, answer) in observed["answers"].as_object().unwrap() {
        assert_holds(answer, &api.get(path).await.expect(200), path);
    }
}

pub async fn rule_on(api: &Api, user: &str) -> Value {
    api.all(&format!("/v1/rules?user={user}")).await.remove(0)
}
