use proptest::collection::{btree_map, btree_set, vec};
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use serde_json::json;

use super::{entries, options};
use crate::banlist::{Entry, Exported, ExtraColumns, Format};
use crate::rule::{Draft, Labels, Privileges, Target, Term, check_lock};

const FOR_GOOD: &str = "--privileges join --permanent";

/// `None` if anything in the file is refused.
fn rules(file: impl AsRef<[u8]>, flags: &str) -> Option<Vec<Draft>> {
    let mut rules = Vec::new();
    for entry in entries(file.as_ref(), &options(flags)).ok()? {
        match entry {
            Entry::Rule { draft, .. } => rules.push(*draft),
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
    let label = select(&["host", "_", "user", "a_1"][..]);
    let labels = prop_oneof![Just(Default::default()), btree_map(label, awkward_name(), 1..3)];
    let target =
        (option::weighted(0.8, target), labels).prop_filter_map("no target", |(within, labels)| {
            let labels =
                Labels::from_written(labels.iter().map(|(name, it)| format!("{name}:{it}")));
            if labels.is_empty() {
                within
            } else {
                Some(Target::Labeled { within: within.map(Box::new), labels })
            }
        });
    let limits = (option::of(btree_set(awkward_name(), 0..3)), any::<bool>());
    let names = (option::of(awkward_name()), option::of(awkward_name()));
    (target, ids, 1..8_i16, [text(), text(), text()], limits, names).prop_map(
        |(target, ids, bits, texts, (except, wants_lock), (owner, reference))| {
            let is_lock = wants_lock && check_lock(&target, Privileges::JOIN).is_ok();
            let privileges = if is_lock { Privileges::JOIN } else { Privileges::from_bits(bits) };
            // A byte-order mark at the start of a line is taken for that of a joined file.
            let [reason, actor, message] = texts.map(|it| it.map(|it| it.replace('\u{feff}', "")));
            Draft {
                ids: if target.user().is_some() { ids } else { Default::default() },
                except: except.filter(|_| target.user().is_none()),
                is_lock,
                message: message.filter(|text| !text.is_empty()),
                reason,
                actor,
                owner,
                reference,
                ..Draft::new(target, privileges, Term::Permanent)
            }
        },
    )
}

fn export(rules: &[Draft], format: Format) -> Vec<u8> {
    let exported = |rule: Draft| Exported {
        target: rule.target.into(),
        ids: rule.ids,
        privileges: rule.privileges,
        expires_at: None,
        permanent: Some(true),
        reason: rule.reason,
        actor: rule.actor,
        metadata: None,
        except: rule.except,
        lock: rule.is_lock,
        message: rule.message,
        owner: rule.owner,
        reference: rule.reference,
    };
    let rules: Vec<Exported> = rules.iter().cloned().map(exported).collect();
    let mut extra = ExtraColumns::default();
    rules.iter().for_each(|rule| extra.add_those_of(rule));
    let lines = rules.iter().flat_map(|rule| rule.line(format, &extra).unwrap());
    extra.header(format).bytes().chain(lines).collect()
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
        let file = export(&written, if is_csv { Format::Csv } else { Format::Jsonl });
        prop_assert_eq!(rules(&file, ""), Some(written), "{}", String::from_utf8_lossy(&file));
    }

    #[test]
    fn an_export_is_refused_if_a_limit_of_some_rule_is_left_out(
        written in vec(any_rule(), 1..3),
        column in select(&["labels", "except", "lock"][..]),
        is_csv: bool,
    ) {
        let file = export(&written, if is_csv { Format::Csv } else { Format::Jsonl });
        let is_used = written.iter().any(|rule| match column {
            "labels" => !rule.target.labels().is_empty(),
            "except" => rule.except.is_some(),
            _ => rule.is_lock,
        });
        let read = rules(&file, &format!("--ignore-column {column}"));
        prop_assert_eq!(read, (!is_used).then_some(written), "{}", String::from_utf8_lossy(&file));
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
