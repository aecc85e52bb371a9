//! LiveKit's own settings. Nothing here is started, so no endpoint is ever called.

use bangate::Config;

const TABLE: &str =
    "[apps.live.providers.livekit]\nkind = 'livekit'\napi_key = 'key'\napi_secret = 'hunter2'\n";
const ENDPOINTS: &str = "endpoints = ['wss://livekit.example', 'ws://127.0.0.1:7880']\n";

#[test]
fn a_wrong_setting_is_named_and_no_secret_is_quoted() {
    assert!(Config::from_toml(&format!("{TABLE}{ENDPOINTS}")).is_ok());
    for (lines, expected) in [
        (String::new(), "livekit.endpoints` is missing"),
        ("endpoints = ['ws://livekit.example']".into(), "outside loopback"),
        (format!("{ENDPOINTS}callback_secret = 'hunter2'"), "is not for LiveKit"),
        (format!("{ENDPOINTS}rate_limit = 3"), "must be 4 or more"),
        (format!("{ENDPOINTS}other_keys = 'hunter2'"), "must be a table"),
        (format!("{ENDPOINTS}other_keys.APIx_file = '/hunter2'"), "APIx_file` cannot be read"),
    ] {
        let refusal = Config::from_toml(&format!("{TABLE}{lines}")).err().unwrap().to_string();
        assert!(refusal.contains(expected) && !refusal.contains("hunter2"), "{refusal}");
    }
}
