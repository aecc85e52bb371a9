//! Damaged files: a reader may refuse one, but never panics, and never yields what the API or a
//! terminal would not take.

use std::io::{Cursor, Read, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::{entries, options};
use crate::banlist::{Entry, Options};
use crate::mutation::mutants;
use crate::rule::{Target, TargetParts};

const WORKBOOK: &[u8] = include_bytes!("../../../tests/gateway/transfer/fixtures/bans.xlsx");
const FLAGS: &str = "--privileges join --duration 1h --timezone +08:00";

/// With the flags that each needs.
const SAMPLES: [(&[u8], &str); 20] = [
    (include_bytes!("../../../tests/gateway/transfer/fixtures/export-0.1.0.csv"), ""),
    (include_bytes!("../../../tests/gateway/transfer/fixtures/export-0.1.0.jsonl"), ""),
    (b"Bans\n\nuid;cname;duration;expires_at\n-5;a;7 days;\n=\"007\";\"b\"\"\";;31.01.2090 6:00 PM\nTotal: 2\n", ""),
    (b"user,room,labels.host,except,lock,message,owner,reference\nann,,bo,,,Not here,bo,T-1\n,a,,\"[\"\"bo\"\",7]\",true,,,\n", ""),
    (br#"{"target":{"room":"a","labels":{"role":"guest","n":7}},"except":["bo"],"lock":false,"message":"Shh","owner":"bo"}"#, ""),
    (b"# feed\n203.0.113.20/32 ; a\nIp:2001:db8::1 # b\n127.0.0.1\n", ""),
    (b"1\t\"go away\" he said\t3h59m50.9s\tx\n#2\tb\t-1h\ty\n", "--columns user,reason,expires_at,- --comments all"),
    (b"Player,reason,ExpireTime\nM\xfcller,\xfcber,3789000000\n", "--map Player=user"),
    (b"user,reason\n\xd5\xc5\xc8\xfd,\xb7\xa2\xcb\xcd\xc0\xac\xbb\xf8\n", ""),
    (b"\xff\xfeu\0s\0e\0r\0\r\0\n\x001\0 \0#\0 \0a\0", ""),
    (b"Name,Since,Length,Status\nkite77,2021-01-22 16:53,5 days,banned\n2 rows\n", ""),
    (b"banid 0 STEAM_0:1:5\nbanid  0 \"STEAM_0:1:6\" // a\n", "--delimiter space --columns -,-,user"),
    (b"76561190000000001:0\n76561190000000002:0\n", "--columns user"),
    (b"user,start,action\na,1611334422,ban\nb,2021-01-22,kick\n", "--where action=ban"),
    (br#"{"n":1,"a":{"ban_list":[{"user":"a "},null],"tags":["b"]}}"#, "--skip-unreadable"),
    (br#"{"kite77":{"reason":"spam"},"b":null}"#, "--keys user"),
    (b"[1001,\n\"b\"]", "--columns user"),
    (br#"{"status":"success","rules":[{"id":1,"uid":0,"cname":"a","ip":"","ts":"2090-01-09T07:23:06.000Z","privileges":["join_channel"]}]}"#, ""),
    (br#"{"Code":0,"Message":"ok","Data":{"RuleList":[{"RuleType":4,"IP":"","RoomId":"a","UserId":"b","DisabledPrivilegeList":[1,2],"ExpireTime":3789000000}]}}"#, ""),
    (br#"{"data":[{"id":"a","target":{"user":"1"},"status":"active","expires_at":null,"metadata":{"a":[1.5]},"enforcement":{}}],"next":"b"}"#, ""),
];

/// Whether the file gave a rule.
fn check(file: &[u8], options: &Options) -> bool {
    let shown = || file.escape_ascii().to_string();
    let is_printable =
        |text: String| assert!(!text.contains(char::is_control), "{text:?}: {}", shown());
    let read = std::panic::catch_unwind(|| entries(file, options));
    let read = read.unwrap_or_else(|_| panic!("a panic on {}", shown()));
    let mut has_rule = false;
    for entry in read.map_err(|error| is_printable(format!("{error:#}"))).unwrap_or_default() {
        match entry {
            Entry::Rule { draft, .. } => {
                let parts = TargetParts::from(draft.target.clone());
                assert_eq!(Target::try_from(&parts), Ok(draft.target.clone()), "{}", shown());
                assert!(!draft.privileges.is_empty(), "{}", shown());
                has_rule = true;
            }
            Entry::Skipped(fault) | Entry::Invalid(fault) => is_printable(fault.cause),
            Entry::Note(note) | Entry::Warning(note) => is_printable(note),
            Entry::Comment | Entry::NotChosen | Entry::Empty => {}
        }
    }
    has_rule
}

#[test]
fn mutants_of_text_files_are_read_or_refused() {
    let options = SAMPLES.map(|(_, flags)| options(&format!("{FLAGS} {flags}")));
    let samples = SAMPLES.map(|(file, _)| file);
    let read = mutants(&samples, 5000).filter(|(sample, file)| check(file, &options[*sample]));
    assert!(read.count() > 1000, "most mutants were refused at once");
}

/// The XML is mutated inside a sound archive, since a checksum would stop nearly any other mutant.
#[test]
fn mutants_of_a_workbook_are_read_or_refused() {
    let mut archive = ZipArchive::new(Cursor::new(WORKBOOK)).unwrap();
    let (mut names, mut samples) = (Vec::new(), Vec::new());
    for index in 0..archive.len() {
        let (mut part, mut bytes) = (archive.by_index(index).unwrap(), Vec::new());
        let name = String::from_utf8(part.name_raw().into()).unwrap();
        if !name.contains("theme") && !name.starts_with("docProps") {
            part.read_to_end(&mut bytes).unwrap();
            names.push(name);
            samples.push(bytes);
        }
    }
    samples.push(WORKBOOK.into());
    let pack = |(mutated, bytes): (usize, Vec<u8>)| {
        if mutated == names.len() {
            return bytes;
        }
        let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
        let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        for (index, name) in names.iter().enumerate() {
            archive.start_file(name, stored).unwrap();
            archive.write_all(if index == mutated { &bytes } else { &samples[index] }).unwrap();
        }
        archive.finish().unwrap().into_inner()
    };
    let options = options(FLAGS);
    let read = mutants(&samples, 500).map(pack).filter(|file| check(file, &options));
    assert!(read.count() > 50, "most mutants were refused at once");
}
