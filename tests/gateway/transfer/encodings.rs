//! The same list in the encodings that people save it in.

use encoding_rs::{EUC_KR, GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};

use super::*;

fn list(reason: &str) -> String {
    format!("user,reason\r\n7,{reason}\r\n")
}

#[tokio::test]
async fn an_encoding_that_the_bytes_settle_needs_no_flag() {
    let (chinese, french) = ("发送垃圾信息", "a été signalé – 5 €");
    let marked = format!("\u{feff}{}", list(chinese));
    for (bytes, reason) in [
        (list(chinese).into_bytes(), chinese),
        (marked.clone().into_bytes(), chinese),
        (utf16(&marked, u16::to_le_bytes), chinese),
        (utf16(&marked, u16::to_be_bytes), chinese),
        (utf16(&list(chinese), u16::to_le_bytes), chinese),
        (utf16(&list(chinese), u16::to_be_bytes), chinese),
        (GBK.encode(&list(chinese)).0.into(), chinese),
        (WINDOWS_1252.encode(&list(french)).0.into(), french),
    ] {
        assert_eq!(read(bytes, FOR_GOOD).await.rules()[0]["reason"], reason);
    }
}

#[tokio::test]
async fn a_code_page_is_detected_and_named() {
    for (encoding, reason) in [
        (WINDOWS_1252, "Beleidigung über Chat"),
        (WINDOWS_1251, "спам и брань"),
        (SHIFT_JIS, "迷惑メール"),
        (EUC_KR, "스팸 메시지"),
    ] {
        let run = read(encoding.encode(&list(reason)).0, FOR_GOOD).await;
        assert!(
            run.err.contains(&format!("Reading the file as {}.", encoding.name())),
            "{}",
            run.err
        );
        assert_eq!(run.rules()[0]["reason"], reason);
    }
}

#[tokio::test]
async fn a_name_is_asked_about_only_if_it_has_another_likely_reading() {
    for (encoding, name) in
        [(WINDOWS_1252, "Müller"), (WINDOWS_1252, "José"), (GBK, "发送垃圾信息的用户")]
    {
        assert_eq!(targets(encoding.encode(&format!("user\n{name}\n")).0, &[]).await, [name]);
    }
    for (encoding, name) in [(GBK, "王"), (WINDOWS_1252, "Muñoz"), (WINDOWS_1251, "Ян")] {
        let bytes = encoding.encode(&format!("user\n{name}\n")).0.into_owned();
        read(&bytes, FOR_GOOD).await.fails_with(&["line 2", "--encoding"]);
        assert_eq!(targets(&bytes, &["--encoding", encoding.name()]).await, [name]);
    }
}

#[tokio::test]
async fn damaged_text_and_other_files_are_refused_by_name() {
    let mixed = ["user\nJosé\n".as_bytes(), b"Ren\xe9\n"].concat();
    read(&mixed, FOR_GOOD).await.fails_with(&["line 3", "mix encodings"]);
    let flags = [FOR_GOOD, &["--encoding", "utf-8"]].concat();
    read(&mixed, &flags).await.fails_with(&["line 3: is not valid UTF-8"]);
    let stray_byte = [b"user\nZo\xeb ", "Müller\n".as_bytes()].concat();
    read(stray_byte, FOR_GOOD).await.fails_with(&["line 2: is not UTF-8"]);
    read(b"PK\x03\x04\x14\0", FOR_GOOD).await.fails_with(&["save the sheet as CSV"]);
    let endless = format!("user\n{}", "x".repeat(300_000));
    read(endless, FOR_GOOD).await.fails_with(&["line 2: is longer than 256 KiB"]);
}

#[tokio::test]
async fn characters_and_line_ends_survive_the_edges_of_the_read_buffer() {
    let rows: String = (10_000..20_000).map(|number| format!("用户{number}\r\n")).collect();
    let rules = read(format!("user\r\n{rows}"), FOR_GOOD).await.rules();
    let users =
        rules.iter().map(|rule| format!("{}\r\n", rule["target"]["user"].as_str().unwrap()));
    assert_eq!(users.collect::<String>(), rows);
    read(format!("user\r\n{rows}5.9E+08"), FOR_GOOD).await.fails_with(&["line 10002:"]);
}
