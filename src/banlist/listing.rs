//! Knows the rules in a saved reply of Agora, ZEGO or bangate, and keeps what a ban needs of them.

use serde_json::Value;

use super::columns::{Column, Headings};
use super::object::Fields;

/// Whose listing a rule is from.
enum Source {
    Agora,
    Zego,
    Bangate,
}

fn source(fields: &Fields) -> Option<Source> {
    let has = |name| field(fields, name).is_some();
    if has("ts") && has("privileges") && ["id", "appid", "opid"].into_iter().any(has) {
        Some(Source::Agora)
    } else if has("RuleType") && has("ExpireTime") {
        Some(Source::Zego)
    } else {
        (has("id") && (has("enforcement") || has("not_adoptable"))).then_some(Source::Bangate)
    }
}

pub(super) fn is_listed(fields: &Fields) -> bool {
    source(fields).is_some()
}

/// Whether an object is filled in as export does it.
pub(super) fn is_exported(fields: &Fields) -> bool {
    let has = |name| field(fields, name).is_some();
    field(fields, "privileges").is_some_and(Value::is_array)
        && !has("duration")
        && has("expires_at") != has("permanent")
}

/// Brings a rule of a known listing into the form of any other. `Err` says why it asks for no ban.
pub(super) fn normalize(fields: &mut Fields, headings: &Headings) -> Result<(), String> {
    match source(fields) {
        Some(Source::Agora) => return agora(fields),
        Some(Source::Zego) => zego(fields),
        Some(Source::Bangate) => return bangate(fields),
        None => {}
    }
    // Typed languages write every field. Beside an address, an empty user or room can widen nothing.
    let meaning = |name: &str| headings.meaning(name).filter(|_| !headings.is_ignored(name));
    let is_user_or_room = |it: Column| it.is_user() || it == Column::Room;
    if fields.iter().any(|(name, it)| meaning(name) == Some(Column::Ip) && !is_unused(it)) {
        fields.retain(|(name, it)| !(is_unused(it) && meaning(name).is_some_and(is_user_or_room)));
    }
    Ok(())
}

pub(super) fn field<'a>(fields: &'a Fields, name: &str) -> Option<&'a Value> {
    fields.iter().find(|(given, _)| given == name).map(|(_, value)| value)
}

/// A channel can be called "0", but only as a string.
fn is_unused(value: &Value) -> bool {
    value.is_null() || *value == "" || *value == 0
}

fn remove(fields: &mut Fields, names: &[&str]) {
    fields.retain(|(name, _)| !names.contains(&name.as_str()));
}

fn agora(fields: &mut Fields) -> Result<(), String> {
    let is_account = field(fields, "str_uid").is_some_and(|flag| *flag == true);
    remove(fields, &["id", "appid", "opid", "createAt", "updateAt", "str_uid"]);
    fields.retain(|(name, value)| {
        let is_zero = *value == "0" && (name == "ip" || (name == "uid" && !is_account));
        !is_unused(value) && !is_zero
    });
    if is_account && let Some((name, _)) = fields.iter_mut().find(|(name, _)| name == "uid") {
        *name = Column::User.name().into();
    }
    let has = |name| field(fields, name).is_some();
    match has("ip") && ["uid", "user", "cname"].into_iter().any(has) {
        true => Err("no rule can name an ip together with a user or a room".into()),
        false => Ok(()),
    }
}

/// The fields that `RuleType` calls for stay even if they are empty, and are then refused.
fn zego(fields: &mut Fields) {
    let rule_type = field(fields, "RuleType").map(Value::to_string).unwrap_or_default();
    let used: &[&str] = match rule_type.trim_matches('"') {
        "1" => &["IP"],
        "2" => &["RoomId"],
        "3" => &["UserId"],
        "4" => &["RoomId", "UserId"],
        _ => return,
    };
    let unused = ["RuleType", "IP", "RoomId", "UserId"].into_iter().filter(|it| !used.contains(it));
    remove(fields, &unused.collect::<Vec<_>>());
    fields.retain(|(_, value)| !value.is_null());
    for name in used {
        if field(fields, name).is_none() {
            fields.push(((*name).into(), "".into()));
        }
    }
}

fn bangate(fields: &mut Fields) -> Result<(), String> {
    match field(fields, "status").and_then(Value::as_str) {
        Some("lifted") => return Err("the rule was lifted".into()),
        Some("expired") => return Err("the rule has expired".into()),
        _ => {}
    }
    if field(fields, "expires_at").is_some_and(Value::is_null) {
        fields.push((Column::Permanent.name().into(), true.into()));
    }
    remove(fields, &["id", "status", "created_at", "lifted", "enforcement", "not_adoptable"]);
    remove(fields, &["key", "version"]);
    Ok(())
}
