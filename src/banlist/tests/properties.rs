use proptest::collection::{btree_map, vec};
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use serde_json::json;

use super::{entries, options};
use crate::banlist::{Entry, Exported, Format, header};
use crate::rule::{Draft, Metadata, Privileges, Target, Term};

const FOR_GOOD: &str = "--privileges join --permanent";

/// `None` if anything in the file is refused.
fn rules(file: impl AsRef<[u8]>, flags: &str) -> Option<Vec<Draft>> {
    let mut rules = Vec::new();
    for entry in entries(file.as_ref(), &options(flags)).ok()? {
        match entry {
            Entry::Rule { draft, .. } => rules.push(draft),
            Entry::Invalid(_) => return None,
            _ => {}
        }
    }
    Some(rules)
}

fn targets(file: impl AsRef<[u8]>, flags: &str) -> Option<Vec<Target>> {
    Some(rules(file, flags)?.into_iter().map(|rule| rule.target).collect())
}

/// Made of whatever means something to a reader.
fn awkward_name() -> impl Strategy<Value = String> {
    let parts =
        "#~;~//~ ~ # ~'~\"~,~|~=~-~0~7~.0~E+08~NULL~user~Total: 1~join~{~[~é~用~\u{feff}~sep=";
    vec(select(parts.split('~').collect::<Vec<_>>()), 1..5).prop_map(|parts| parts.concat())
}

fn any_rule() -> impl Strategy<Value = Draft> {
    let target = prop_oneof![
        awkward_name().prop_map(Target::User),
        awkward_name().prop_map(Target::Room),
        (awkward_name(), awkward_name()).prop_map(|(room, user)| Target::RoomUser { room, user }),
        any::<[u8; 2]>()
            .prop_map(|[a, b]| Target::Range(format!("{a}.{b}.0.0/16").parse().unwrap())),
        any::<std::net::IpAddr>().prop_map(|ip| Target::Ip(ip.to_canonical())),
    ];
    let text = || option::of(vec(awkward_name(), 0..3).prop_map(|lines| lines.join("\r\n")));
    let provider = select(&["agora", "zego-2"][..]).prop_map(String::from);
    let ids = btree_map(provider, awkward_name(), 0..3);
    (target, ids, 1..8_i16, text(), text()).prop_map(|(target, ids, bits, reason, actor)| Draft {
        ids: if target.user().is_some() { ids } else { Default::default() },
        target,
        privileges: Privileges::from_bits(bits),
        term: Term::Permanent,
        // A byte-order mark at the start of a line is taken for that of a joined file.
        reason: reason.map(|text| text.replace('\u{feff}', "")),
        actor: actor.map(|text| text.replace('\u{feff}', "")),
        metadata: Metadata::default(),
    })
}

fn members() -> impl Strategy<Value = Vec<(String, String)>> {
    vec(("[1-9][0-9]{0,8}|[a-z]{1,6}_é", "[a-z]{1,6}[0-9]"), 1..8)
}

fn targets_of(members: &[(String, String)]) -> Vec<Target> {
    members.iter().cloned().map(|(user, room)| Target::RoomUser { room, user }).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn an_export_reads_back_unchanged(written in vec(any_rule(), 1..5), is_csv: bool) {
        let format = if is_csv { Format::Csv } else { Format::Jsonl };
        let providers = written.iter().flat_map(|rule| rule.ids.keys().cloned()).collect();
        let mut file = header(format, &providers).into_bytes();
        for rule in &written {
            let exported = Exported {
                target: rule.target.clone().into(),
                ids: rule.ids.clone(),
                privileges: rule.privileges,
                expires_at: None,
                permanent: Some(true),
                reason: rule.reason.clone(),
                actor: rule.actor.clone(),
                metadata: None,
            };
            file.extend(exported.line(format, &providers).unwrap());
        }
        prop_assert_eq!(rules(&file, ""), Some(written), "{}", String::from_utf8_lossy(&file));
    }

    #[test]
    fn how_a_table_is_saved_does_not_matter(
        members in members(),
        delimiter in select(&[",", ";", "\t", "|"][..]),
        line_end in select(&["\n", "\r\n", "\r"][..]),
        quote in select(&["", "\"", " "][..]),
        filler in select(&["", " ", "# a, \"b", "// c; d", "#"][..]),
        has_header: bool,
        is_utf16: bool,
    ) {
        let header = has_header.then_some(("User Name", "channel"));
        let rows = header.into_iter().chain(members.iter().map(|(user, room)| (&**user, &**room)));
        let text: String = rows
            .map(|(user, room)| format!("{filler}{line_end}{quote}{user}{quote}{delimiter}{quote}{room}{quote}{line_end}"))
            .collect();
        let file = match is_utf16 {
            true => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            false => text.clone().into_bytes(),
        };
        let flags = format!("{FOR_GOOD} {}", if has_header { "" } else { "--columns user,room" });
        prop_assert_eq!(targets(file, &flags), Some(targets_of(&members)), "{}", text);
    }

    #[test]
    fn how_json_is_laid_out_does_not_matter(members in members(), shape in 0..4, is_indented: bool) {
        let items: Vec<_> = members.iter().map(|(user, room)| json!({"user": user, "room": room})).collect();
        let values = match shape {
            0 => items,
            1 => vec![json!(items)],
            2 => vec![json!({"rules": items})],
            _ => items.chunks(3).map(|page| json!({"data": page, "next": null})).collect(),
        };
        let text: String = values.iter().map(|it| if is_indented { format!("{it:#}\n") } else { it.to_string() }).collect();
        prop_assert_eq!(targets(&text, FOR_GOOD), Some(targets_of(&members)), "{}", text);
    }

    #[test]
    fn leaving_a_column_out_never_closes_a_room(members in members(), heading in "user|uid|[A-Z][a-z]{1,8}q") {
        let rows: String = members.iter().map(|(user, room)| format!("{user},{room}\n")).collect();
        let flags = format!("{FOR_GOOD} --ignore-column {heading}");
        prop_assert_eq!(targets(format!("{heading},room\n{rows}"), &flags), None);
    }

    #[test]
    fn a_marked_line_is_never_banned_unasked(mark in select(&["#", ";", "//"][..]), rest in "[a-z0-9 #]{0,8}") {
        let banned = targets(format!("user\n1\n{mark}{rest}\n2\n"), FOR_GOOD);
        let plain = ["1", "2"].map(|user| Target::User(user.into()));
        prop_assert!(banned.is_none_or(|banned| banned == plain));
    }
}
