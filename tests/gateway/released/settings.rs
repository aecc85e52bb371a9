use bangate::Config;

#[test]
fn a_settings_file_of_the_release_still_loads() {
    assert_eq!(
        Config::from_toml(include_str!("settings.toml")).err().map(|it| it.to_string()),
        None
    );
}
