fn main() {
    println!("cargo:rerun-if-changed=migrations");
    println!("cargo:rerun-if-env-changed=SQLX_OFFLINE");
    println!("cargo:rerun-if-env-changed=SQLX_OFFLINE_DIR");
    // It names the Postgres release to download.
    println!("cargo:rustc-env=BANGATE_TARGET={}", std::env::var("TARGET").unwrap_or_default());
    // A DATABASE_URL meant for running bangate must not make the build depend on that database.
    if std::env::var_os("SQLX_OFFLINE").is_none() {
        println!("cargo:rustc-env=SQLX_OFFLINE=true");
    }
}
