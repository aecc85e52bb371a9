//! Tests against the machine's own Postgres.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use sqlx::postgres::PgConnectOptions;
use sqlx::{Connection, PgConnection};

use super::blocking::poll;
use super::*;

const TIMEOUT: Duration = Duration::from_secs(120);
/// Makes the test binary act as the owner of a server, and names the file for the server's URL.
const OWNER_URL_FILE: &str = "BANGATE_TEST_OWNER_URL_FILE";

async fn ask(url: &str, query: &'static str) -> String {
    let mut connection = PgConnection::connect(url).await.unwrap();
    sqlx::query_scalar(query).fetch_one(&mut connection).await.unwrap()
}

async fn write_note(url: &str) {
    let mut connection = PgConnection::connect(url).await.unwrap();
    let create = sqlx::query("CREATE TABLE notes AS SELECT 'kept' AS note");
    create.execute(&mut connection).await.unwrap();
}

async fn assert_note_kept(url: &str) {
    assert_eq!(ask(url, "SELECT note FROM notes").await, "kept");
}

fn socket_dir(url: &str) -> PathBuf {
    let options: PgConnectOptions = url.parse().unwrap();
    options.get_socket().unwrap().clone()
}

fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}

/// Whether the server or one of its scripts runs: each has the socket folder among its arguments.
fn has_processes(socket_dir: &Path) -> bool {
    // Slim Linux images have no `ps`, and macOS has no `/proc`.
    let listing = match fs::read_dir("/proc") {
        Ok(processes) => processes
            .filter_map(|process| fs::read(process.ok()?.path().join("cmdline")).ok())
            .flatten()
            .collect(),
        Err(_) => Command::new("ps").arg("-Awwoargs=").output().unwrap().stdout,
    };
    String::from_utf8_lossy(&listing).contains(socket_dir.to_str().unwrap())
}

async fn start_error(data_dir: &Path) -> String {
    PrivatePostgres::start(data_dir).await.unwrap_err().to_string()
}

#[tokio::test]
async fn a_temporary_server_is_private_survives_a_crash_and_leaves_nothing() {
    let postgres = PrivatePostgres::temporary_with(Options::FOR_TESTS).await.unwrap();
    let (url, dir) = (postgres.url(), socket_dir(postgres.url()));
    assert_eq!(mode(&dir), 0o700);
    assert_eq!(ask(url, "SHOW listen_addresses").await, "");
    assert_eq!(ask(url, "SHOW fsync").await, "off");
    assert_eq!(ask(url, "SHOW max_connections").await, "300");
    write_note(url).await;

    postgres.crash().await;
    assert!(PgConnection::connect(url).await.is_err());
    postgres.restart().await.unwrap();
    assert_note_kept(url).await;
    let log = fs::read_to_string(dir.join("postgres/server.log")).unwrap();
    assert!(log.contains("automatic recovery in progress"), "{log}");

    assert!(has_processes(&dir));
    postgres.stop().await;
    assert!(!has_processes(&dir));
    assert!(!dir.exists());
}

#[tokio::test]
async fn data_is_kept_in_a_deep_closed_directory_with_one_user_at_a_time() {
    let closed = tempfile::tempdir().unwrap();
    fs::set_permissions(closed.path(), fs::Permissions::from_mode(0o700)).unwrap();
    let data_dir = closed.path().join("it's a long, long way ".repeat(8)).join("données");
    // As an interrupted first start leaves it.
    fs::create_dir_all(data_dir.join("postgres/data.new/base")).unwrap();

    let first = PrivatePostgres::start(&data_dir).await.unwrap();
    assert_eq!(ask(first.url(), "SHOW fsync").await, "on");
    write_note(first.url()).await;
    let error = start_error(&data_dir).await;
    assert!(error.contains("in use by another bangate"), "{error}");
    let pid_file = data_dir.join("postgres/data/postmaster.pid");
    let announced = fs::read_to_string(&pid_file).unwrap();
    first.crash().await;
    drop(first);

    // As after a power cut, when the old process ID has gone to another process of the same user.
    let account = account::Account::choose(None).unwrap();
    let mut heir = account.command("cat").stdin(Stdio::piped()).spawn().unwrap();
    let (_, rest) = announced.split_once('\n').unwrap();
    fs::write(&pid_file, format!("{}\n{rest}", heir.id())).unwrap();
    let second = PrivatePostgres::start(&data_dir).await.unwrap();
    heir.wait().unwrap();
    assert_note_kept(second.url()).await;
    second.stop().await;
    assert_eq!(mode(closed.path()), 0o700);

    fs::write(data_dir.join("postgres/data/postgresql.conf"), "colour = blue").unwrap();
    let error = start_error(&data_dir).await;
    assert!(error.contains(r#"unrecognized configuration parameter "colour""#), "{error}");
}

#[tokio::test]
async fn data_of_a_missing_version_is_refused() {
    let data_dir = tempfile::tempdir().unwrap();
    let data = data_dir.path().join("postgres/data");
    fs::create_dir_all(&data).unwrap();
    fs::write(data.join("PG_VERSION"), "99\n").unwrap();
    let error = start_error(data_dir.path()).await;
    assert!(error.contains("apt install postgresql-99"), "{error}");
}

/// Leaks a server from a thread and runtime that end, then lives until its input closes.
fn act_as_owner(url_file: &Path) {
    let starter = std::thread::spawn(|| {
        let runtime = tokio::runtime::Runtime::new().unwrap();
        runtime.block_on(PrivatePostgres::temporary_with(Options::FOR_TESTS))
    });
    let postgres = Box::leak(Box::new(starter.join().unwrap().unwrap()));
    fs::write(url_file, format!("{}\n", postgres.url())).unwrap();
    std::io::read_to_string(std::io::stdin()).unwrap();
}

#[tokio::test]
async fn nothing_outlives_its_owner() {
    if let Some(url_file) = std::env::var_os(OWNER_URL_FILE) {
        return act_as_owner(Path::new(&url_file));
    }
    for signal in [None, Some(Signal::SIGKILL)] {
        let url_file = tempfile::NamedTempFile::new().unwrap();
        let mut owner = Command::new(std::env::current_exe().unwrap())
            .arg("private_postgres::tests::nothing_outlives_its_owner")
            .env(OWNER_URL_FILE, url_file.path())
            .envs([("LC_ALL", "tr_TR.ISO-8859-9"), ("PGDATA", "/none"), ("PGPORT", "1")])
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        let url = poll(TIMEOUT, || {
            assert_eq!(owner.try_wait().unwrap(), None, "the owner ended early");
            Some(fs::read_to_string(&url_file).ok()?.strip_suffix('\n')?.to_owned())
        })
        .unwrap();
        let locale = "SELECT pg_encoding_to_char(encoding) || ' ' || datcollate \
                      FROM pg_database WHERE datname = current_database()";
        assert_eq!(ask(&url, locale).await, "UTF8 C");
        let _open_connection = PgConnection::connect(&url).await.unwrap();

        if let Some(signal) = signal {
            killpg(Pid::from_raw(owner.id().try_into().unwrap()), signal).unwrap();
        }
        owner.wait().unwrap();
        let dir = socket_dir(&url);
        let gone = poll(TIMEOUT, || (!dir.exists() && !has_processes(&dir)).then_some(()));
        assert!(gone.is_some(), "something is left after {signal:?}");
    }
}
