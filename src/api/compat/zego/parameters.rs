//! Reads a query the way ZEGO's callers write it.

use std::collections::{BTreeMap, BTreeSet};

use chrono::TimeDelta;
use percent_encoding::percent_decode_str;
use serde_json::json;
use sha2::{Digest, Sha256};

use super::failure::{Code, Failure};
use crate::rule::{Privileges, Target, parse_ip, parse_name, parse_reason};
use crate::time::seconds;

/// The values of `DisabledPrivilege`.
pub(super) const PRIVILEGES: [(u8, Privileges); 2] =
    [(1, Privileges::JOIN), (2, Privileges::PUBLISH)];
const MAX_PARAMETERS: usize = 200;
const MAX_ID_BYTES: usize = 256;
const MAX_ROOM_BYTES: usize = 128;
const MAX_USER_BYTES: usize = 64;
const MAX_REASON_BYTES: usize = 256;
const MAX_USERS_PER_KICK: usize = 5;

pub(super) struct Parameters {
    /// By name without brackets: `UserId`, `UserId[]` and `UserId[0]` are the same.
    values: BTreeMap<String, Vec<String>>,
    is_utf8: bool,
}

impl Parameters {
    pub fn of(query: &str) -> Result<Self, Failure> {
        let pairs = form_urlencoded::parse(query.as_bytes());
        if pairs.clone().nth(MAX_PARAMETERS).is_some() {
            return Err(Failure::invalid("query", format!("has over {MAX_PARAMETERS} parameters")));
        }
        let mut values = BTreeMap::<_, Vec<_>>::new();
        for (name, value) in pairs {
            let bare = name.strip_suffix(']').and_then(|name| name.split_once('['));
            let bare = bare.map_or(&*name, |(bare, _)| bare);
            values.entry(bare.to_owned()).or_default().push(value.into_owned());
        }
        Ok(Self { values, is_utf8: percent_decode_str(query).decode_utf8().is_ok() })
    }

    /// The same for two queries that differ only in spelling or in the order of names.
    pub fn digest(&self) -> Vec<u8> {
        Sha256::digest(json!([self.values, self.is_utf8]).to_string()).to_vec()
    }

    pub fn check_encoding(&self) -> Result<(), Failure> {
        let refusal = || Failure::invalid("encoding", "the query must be percent-encoded UTF-8");
        self.is_utf8.then_some(()).ok_or_else(refusal)
    }

    pub fn all(&self, name: &str) -> &[String] {
        self.values.get(name).map_or(&[], Vec::as_slice)
    }

    /// An empty value is absent.
    pub fn optional(&self, name: &str) -> Result<Option<&str>, Failure> {
        match self.all(name) {
            [] => Ok(None),
            [value] => Ok(Some(value.as_str()).filter(|value| !value.is_empty())),
            _ => Err(Failure::invalid(name, "must be given once")),
        }
    }

    pub fn required(&self, name: &str) -> Result<&str, Failure> {
        self.optional(name)?.ok_or_else(|| Failure::invalid(name, "is missing or empty"))
    }

    fn parsed<T>(&self, name: &str, parse: fn(&str) -> Result<T, String>) -> Result<T, Failure> {
        parse(self.required(name)?).map_err(|why| Failure::invalid(name, why))
    }

    fn name(&self, name: &str, max_bytes: usize) -> Result<String, Failure> {
        read_name(name, self.required(name)?, max_bytes)
    }

    /// The ID of a room or a stream, exactly as it is passed on.
    pub fn identifier(&self, name: &str) -> Result<String, Failure> {
        match self.required(name)? {
            text if text.len() > MAX_ID_BYTES => Err(Failure::too_long(name, MAX_ID_BYTES)),
            text if text.contains(char::is_control) => {
                Err(Failure::invalid(name, "must not contain control characters"))
            }
            text => Ok(text.to_owned()),
        }
    }

    pub fn rule_type(&self) -> Result<u8, Failure> {
        self.parsed("RuleType", |text| match text.parse() {
            Ok(rule_type @ 1..=4) => Ok(rule_type),
            _ => Err("must be 1 (IP), 2 (RoomId), 3 (UserId) or 4 (RoomId and UserId)".into()),
        })
    }

    /// `RuleType` decides which of the other parameters count.
    pub fn target(&self) -> Result<Target, Failure> {
        let room = || self.name("RoomId", MAX_ROOM_BYTES);
        let user = || self.name("UserId", MAX_USER_BYTES);
        Ok(match self.rule_type()? {
            1 => Target::Ip(self.parsed("IP", parse_ip)?),
            2 => Target::Room(room()?),
            3 => Target::User(user()?),
            _ => Target::RoomUser { room: room()?, user: user()? },
        })
    }

    /// JavaScript's `URLSearchParams` joins an array with commas.
    pub fn privileges(&self) -> Result<Privileges, Failure> {
        let codes = self.all("DisabledPrivilege").iter().flat_map(|codes| codes.split(','));
        let named = |code: &str| PRIVILEGES.iter().find(|(known, _)| code.parse() == Ok(*known));
        let privileges: Option<Privileges> = codes.map(|code| Some(named(code)?.1)).collect();
        privileges.filter(|privileges| !privileges.is_empty()).ok_or_else(|| {
            Failure::invalid("DisabledPrivilege", "must be 1 (log in), 2 (publish) or both")
        })
    }

    pub fn effective_time(&self) -> Result<TimeDelta, Failure> {
        self.parsed("EffectiveTime", |text| match text.parse() {
            Ok(count @ 1..=86_400) => Ok(seconds(count)),
            _ => Err("must be 1 to 86400 seconds".into()),
        })
    }

    pub fn room(&self) -> Result<Target, Failure> {
        self.name("RoomId", MAX_ROOM_BYTES).map(Target::Room)
    }

    /// Each user once, in a fixed order.
    pub fn users_in_room(&self) -> Result<Vec<Target>, Failure> {
        let (room, users) = (self.name("RoomId", MAX_ROOM_BYTES)?, self.all("UserId"));
        if !(1..=MAX_USERS_PER_KICK).contains(&users.len()) {
            let code = if users.is_empty() { Code::Invalid } else { Code::TooManyUsers };
            let why = format!("give 1 to {MAX_USERS_PER_KICK}");
            return Err(Failure { code, ..Failure::invalid("UserId", why) });
        }
        let target = |user: &String| {
            let user = read_name("UserId", user, MAX_USER_BYTES)?;
            Ok(Target::RoomUser { room: room.clone(), user })
        };
        users.iter().map(target).collect::<Result<BTreeSet<_>, _>>().map(Vec::from_iter)
    }

    pub fn custom_reason(&self) -> Result<Option<String>, Failure> {
        match self.optional("CustomReason")? {
            None => Ok(None),
            Some(reason) if reason.len() > MAX_REASON_BYTES => {
                Err(Failure::too_long("CustomReason", MAX_REASON_BYTES))
            }
            Some(_) => self.parsed("CustomReason", parse_reason).map(Some),
        }
    }
}

/// A name over ZEGO's limit passes here if bangate can hold it, so that whatever is described can be
/// deleted. [`check_lengths`] applies the limit to what is new.
fn read_name(parameter: &str, text: &str, max_bytes: usize) -> Result<String, Failure> {
    parse_name(text).map_err(|why| match text.len() {
        0 => Failure::invalid(parameter, "is empty"),
        bytes if bytes > max_bytes => Failure::too_long(parameter, max_bytes),
        _ => Failure::invalid(parameter, why),
    })
}

pub(super) fn check_lengths(target: &Target) -> Result<(), Failure> {
    let names =
        [("RoomId", target.room(), MAX_ROOM_BYTES), ("UserId", target.user(), MAX_USER_BYTES)];
    for (parameter, name, max_bytes) in names {
        if name.is_some_and(|name| name.len() > max_bytes) {
            return Err(Failure::too_long(parameter, max_bytes));
        }
    }
    Ok(())
}

pub(super) fn rule_type_of(target: &Target) -> u8 {
    match target {
        Target::Ip(_) | Target::Range(_) | Target::Labeled { .. } => 1,
        Target::Room(_) => 2,
        Target::User(_) => 3,
        Target::RoomUser { .. } => 4,
    }
}
