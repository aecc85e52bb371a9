use bangate::Config;

#[test]
fn a_settings_file_of_each_release_still_loads() {
    for toml in [include_str!("settings.toml"), include_str!("second/settings.toml")] {
        assert_eq!(Config::from_toml(toml).err().map(|it| it.to_string()), None);
    }
}
