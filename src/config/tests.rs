use super::*;
use crate::rule::{KeyLimits, Priority, TargetKind};

const AGORA: &str = r#"
[apps.live.providers.agora]
kind = "agora"
app_id = "project"
customer_id = "customer"
customer_secret = "hunter2-hunter2"
"#;

const KEY: &str = "[apps.live.keys.bot]\nsecret = 'hunter2-hunter2-new'\nrole = 'write'\n";

fn with_environment(toml: &str, variables: &[(&str, &str)]) -> Setting<Config> {
    let variables = variables.iter().map(|&(key, value)| (key.into(), value.into()));
    Config::layered("test.toml", toml, variables.collect())
}

fn refusal(toml: &str) -> String {
    Config::from_toml(toml).err().expect("the settings should be refused").to_string()
}

#[test]
fn the_example_loads_with_every_setting_switched_on() {
    let example = include_str!("../../config/bangate.example.toml");
    let as_it_is = Config::from_toml(example).unwrap();
    assert_eq!(as_it_is.apps[0].providers.len(), 2);
    assert!(as_it_is.warnings()[0].starts_with("apps.live.keys.backend: anyone can read"));

    let is_setting = |line: &&str| !line.starts_with('#') && !line.contains("_file");
    let lines =
        example.lines().map(|line| line.strip_prefix("# ").filter(is_setting).unwrap_or(line));
    let config = Config::from_toml(&lines.collect::<Vec<_>>().join("\n")).unwrap();
    assert_eq!(config.apps[0].webhooks.len(), 1);
}

#[test]
fn the_environment_overrides_the_file_and_empty_means_unset() {
    let config = with_environment(
        "listen = '127.0.0.1:1'\ndata_dir = 'kept'\ndatabase.url = 'postgres://file'",
        &[
            ("BANGATE__LISTEN", "127.0.0.1:2"),
            ("BANGATE__DATA_DIR", ""),
            ("BANGATE_CONFIG", "not a setting"),
            ("DATABASE_URL", "postgres://environment"),
            ("BANGATE__APPS__LIVE__KEYS__BACKEND__SECRET", "0001234567890123"),
            ("BANGATE__APPS__LIVE__KEYS__BACKEND__ROLE", "write"),
            ("BANGATE__APPS__LIVE__PROTECTED__USERS", "recorder, 007"),
        ],
    )
    .unwrap();
    assert_eq!(config.listen.port(), 2);
    assert_eq!(config.data_dir, Path::new("kept"));
    assert_eq!(config.database.url.unwrap().expose_secret(), "postgres://environment");
    assert_eq!(config.apps[0].keys[0].secret.expose_secret(), "0001234567890123");
    assert!(config.apps[0].protection.current().users.iter().eq(["007", "recorder"]));
}

#[test]
fn a_secret_file_from_the_environment_replaces_the_inline_secret() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "\u{feff}postgres://mounted\r\n").unwrap();
    let variables = [("BANGATE__DATABASE__URL_FILE", file.path().to_str().unwrap())];
    let config = with_environment("database.url = 'postgres://file'", &variables).unwrap();
    assert_eq!(config.database.url.unwrap().expose_secret(), "postgres://mounted");
}

#[test]
fn a_bad_setting_is_named_and_no_value_is_quoted() {
    for (extra, expected) in [
        ("leese = '1h'", "`apps.live.providers.agora.leese` is not a known setting"),
        ("lease = '5s'", "`apps.live.providers.agora.lease` must be 10s to 24h"),
        ("[database]\nlisten = 'hunter2'", "the table takes `max_connections`, `url`, `url_file`"),
        ("[apps.live.protected]\nusers = [5.9e8]", "users` must be a whole number, or text"),
        ("timeout = 20", "agora.timeout` needs a unit"),
        ("rate_limit = 'hunter2'", "agora.rate_limit` must be a whole number"),
        ("endpoints = ['http://example.com']", "agora.endpoints` is plain http"),
        ("customer_secret_file = '/hunter2'", "is set together with customer_secret_file"),
        ("callback_secret = \"hunter2", "line 7"),
        ("[apps.live.keys.a]\nsecret = 'hunter2'\nrole = 'read'", "keys.a.secret` must be 16"),
        ("[apps.Live]", "`apps.Live` must be named"),
    ] {
        let message = refusal(&format!("{AGORA}{extra}"));
        assert!(message.contains(expected), "{message}");
        assert!(!message.contains("hunter2"), "{message}");
    }
}

#[test]
fn one_account_cannot_serve_two_apps() {
    let message = refusal(&format!("{AGORA}{}", AGORA.replace("live", "other")));
    assert!(message.contains("is also the account of another provider"), "{message}");
}

#[test]
fn a_short_timeout_gives_a_warning() {
    assert!(Config::from_toml(AGORA).unwrap().warnings().is_empty());
    let config = Config::from_toml(&format!("{AGORA}timeout = '2s'")).unwrap();
    assert!(config.warnings()[0].contains("timeout"));
}

#[test]
fn a_misspelt_required_key_is_named() {
    for (right, wrong, expected) in [
        ("kind", "knid", "agora.knid` is not a known setting: did you mean `kind`?"),
        ("app_id", "AppID", "agora.AppID` is not a known setting: did you mean `app_id`?"),
        ("customer_id", "custmer_id", "did you mean `customer_id`?"),
        ("customer_secret", "customer_secrets", "did you mean `customer_secret`?"),
        ("customer_secret", "customer-secret-file", "did you mean `customer_secret_file`?"),
        (
            "customer_id",
            "customer_key",
            "customer_id` is missing: the table has `app_id`, `customer_key`,",
        ),
        ("customer_id", "# customer_id", "agora.customer_id` is missing"),
    ] {
        let message = refusal(&AGORA.replace(right, wrong));
        assert!(message.contains(expected), "{message}");
        assert!(!message.contains("hunter2"), "{message}");
    }
}

#[test]
fn a_secret_from_the_environment_loses_its_line_end() {
    let config = with_environment("", &[("DATABASE_URL", "postgres://host/name\r\n")]).unwrap();
    assert_eq!(config.database.url.unwrap().expose_secret(), "postgres://host/name");
}

#[test]
fn a_key_has_no_limits_but_those_that_are_set() {
    let limits = |config: Setting<Config>| config.unwrap().apps[0].keys[0].limits.clone();
    assert_eq!(limits(Config::from_toml(KEY)), KeyLimits::default());

    let settings = "own_rules_only = true\nmax_duration = '24h'\nmax_rules_per_minute = 100\n\
                    actor = 'spam-bot'\npriority = 'low'";
    let targets = [("BANGATE__APPS__LIVE__KEYS__BOT__TARGETS", "room_user, labels")];
    let expected = KeyLimits {
        own_rules_only: true,
        targets: Some([TargetKind::RoomUser, TargetKind::Labels].into()),
        max_duration: Some(TimeDelta::hours(24)),
        max_rules_per_minute: Some(100),
        actor: Some("spam-bot".into()),
        priority: Priority::Low,
    };
    assert_eq!(limits(with_environment(&format!("{KEY}{settings}"), &targets)), expected);
}

#[test]
fn a_bad_setting_of_a_key_is_named_and_no_value_is_quoted() {
    for (extra, expected) in [
        ("previous_secret = 'hunter2'", "bot.previous_secret` must be 16"),
        ("targets = []", "bot.targets` must not be empty"),
        ("targets = ['user', 'hunter2']", "bot.targets` must be a list of user, room_user,"),
        ("max_duration = '0s'", "bot.max_duration` must be 1s to"),
        ("max_rules_per_minute = 0", "bot.max_rules_per_minute` must be"),
        ("max_rules_per_minute = 2147483648", "bot.max_rules_per_minute` must be"),
        ("actor = ''", "bot.actor` "),
        ("priority = 'hunter2'", "bot.priority` must be normal or low"),
        ("own_rules_only = 'hunter2'", "bot.own_rules_only` must be"),
    ] {
        let message = refusal(&format!("{KEY}{extra}"));
        assert!(message.contains(expected), "{message}");
        assert!(!message.contains("hunter2"), "{message}");
    }
    assert!(refusal(&KEY.replace("write", "owner")).contains("must be join, read, write or admin"));
}

#[test]
fn a_previous_secret_may_repeat_its_own_keys_secret_and_no_other() {
    let previous = "previous_secret = 'hunter2-hunter2-new'";
    let config = Config::from_toml(&format!("{KEY}{previous}")).unwrap();
    assert_eq!(config.apps[0].keys[0].secrets().count(), 1);

    let other = KEY.replace("bot", "web").replace("new", "web");
    let message = refusal(&format!("{KEY}{other}{previous}"));
    assert!(
        message.contains("web.previous_secret` is also the secret of another key"),
        "{message}"
    );
}

#[test]
fn only_the_digest_of_a_changed_setting_differs() {
    let digests = |toml: &str| Config::from_toml(toml).unwrap().digests;
    let before = digests(&format!("{AGORA}{KEY}"));
    let after = digests(&format!("{AGORA}{}", KEY.replace("new", "newer")));
    let changed = after.iter().filter(|(path, digest)| before.get(*path) != Some(digest));
    assert_eq!(changed.map(|it| it.0).collect::<Vec<_>>(), ["apps.live.keys.bot.secret"]);
}
