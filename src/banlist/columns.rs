//! What each column or JSON field holds, by its heading and the flags.
//!
//! To add a column, give it a [`Column`] with its headings here, read it in `record` and write it
//! in `write`.

use super::fault::quote;
use super::selection::Selection;
use super::words;

/// The columns' own names. An export's header starts with these, in this order.
pub(super) const NAMES: [&str; 10] = [
    "user",
    "room",
    "ip",
    "privileges",
    "duration",
    "expires_at",
    "permanent",
    "reason",
    "actor",
    "metadata",
];

/// With a dot and a provider's name, it heads the column of the user's ID at that provider.
pub(super) const IDS: &str = "ids";

/// With a dot and a label's name, it heads the column of that label.
pub(super) const LABELS: &str = "labels";

/// An export has these last, and only where some rule uses them.
pub(super) const OPTIONAL_NAMES: [&str; 5] = ["except", "lock", "message", "owner", "reference"];

/// In `--columns`, a column to leave out.
pub(super) const LEFT_OUT: &str = "-";

/// Under `--keys`, the heading of a value that is no object.
pub(super) const PLAIN_VALUE: &str = "value";

/// Headings that surely name no user, so leaving them out widens no ban.
const ASIDES: [&str; 10] = [
    "note",
    "notes",
    "comment",
    "comments",
    "description",
    "date",
    "created",
    "createdat",
    "ticket",
    "备注",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    User,
    /// A user as Agora numbers them: never 0, and negative where Java or C# wrote it.
    Uid,
    /// The user's ID at one provider.
    Id,
    Room,
    Ip,
    /// One label of the target.
    Label,
    /// A column or a field `labels` that is no object of labels. It is known so as to be refused.
    Labels,
    Except,
    Lock,
    Privileges,
    /// Privileges by ZEGO's numbers.
    PrivilegeCodes,
    /// The time from which the duration counts. No rule keeps it, so no export has it.
    StartsAt,
    Duration,
    Seconds,
    ExpiresAt,
    UnixTime,
    Permanent,
    Message,
    Reason,
    Actor,
    Owner,
    Reference,
    Metadata,
}

impl Column {
    pub fn named(name: &str) -> Option<Self> {
        Some(match simplify(name).as_str() {
            _ if label_in(name).is_some() => Self::Label,
            "user" | "userid" | "username" | "useraccount" | "account" | "accountid"
            | "memberid" | "identity" | "用户" | "用户id" | "用户名" => Self::User,
            "uid" => Self::Uid,
            "room" | "roomid" | "roomname" | "cname" | "channel" | "channelid" | "channelname"
            | "房间" | "房间id" | "房间号" | "频道" => Self::Room,
            "ip" | "ipaddress" | "ipaddr" | "clientip" | "sourceip" | "cidr" | "ip地址" => {
                Self::Ip
            }
            "privileges" | "privilege" => Self::Privileges,
            "disabledprivilege" | "disabledprivilegelist" => Self::PrivilegeCodes,
            "startsat" | "start" | "starttime" | "startdate" | "bannedat" | "bannedon"
            | "开始时间" => Self::StartsAt,
            "duration" | "时长" => Self::Duration,
            "timeinseconds" | "effectivetime" => Self::Seconds,
            "expiresat" | "expires" | "expiry" | "expiration" | "end" | "until" | "banneduntil"
            | "ts" | "到期时间" => Self::ExpiresAt,
            "expiretime" => Self::UnixTime,
            "permanent" => Self::Permanent,
            "reason" | "banreason" | "原因" => Self::Reason,
            "actor" | "moderator" | "bannedby" | "操作人" => Self::Actor,
            "metadata" => Self::Metadata,
            LABELS => Self::Labels,
            "except" => Self::Except,
            "lock" => Self::Lock,
            "message" => Self::Message,
            "owner" => Self::Owner,
            "reference" => Self::Reference,
            _ => return provider_in(name).map(|_| Self::Id),
        })
    }

    /// The column that this one stands for: one of [`NAMES`] or [`OPTIONAL_NAMES`], [`IDS`],
    /// [`LABELS`] or `starts_at`.
    pub fn name(self) -> &'static str {
        match self {
            Self::User | Self::Uid => "user",
            Self::Id => IDS,
            Self::Room => "room",
            Self::Ip => "ip",
            Self::Privileges | Self::PrivilegeCodes => "privileges",
            Self::StartsAt => "starts_at",
            Self::Duration | Self::Seconds => "duration",
            Self::ExpiresAt | Self::UnixTime => "expires_at",
            Self::Permanent => "permanent",
            Self::Reason => "reason",
            Self::Actor => "actor",
            Self::Metadata => "metadata",
            Self::Label | Self::Labels => LABELS,
            Self::Except => "except",
            Self::Lock => "lock",
            Self::Message => "message",
            Self::Owner => "owner",
            Self::Reference => "reference",
        }
    }

    pub fn is_user(self) -> bool {
        matches!(self, Self::User | Self::Uid)
    }

    pub fn is_target(self) -> bool {
        matches!(self, Self::User | Self::Uid | Self::Room | Self::Ip | Self::Label)
    }

    /// Whether a ban can get wider if a cell of this column is lost.
    pub fn narrows(self) -> bool {
        self.is_target() || matches!(self, Self::Labels | Self::Except | Self::Lock)
    }

    /// Whether its cells are written like a user, and are checked in the same way.
    pub fn is_name(self) -> bool {
        self.is_user() || matches!(self, Self::Room | Self::Owner | Self::Reference)
    }

    /// Whether a `#` in its cells is part of the value, as in `ticket #12`.
    pub fn is_free_text(self) -> bool {
        matches!(self, Self::Reason | Self::Actor | Self::Metadata | Self::Message)
            || matches!(self, Self::Except | Self::Owner | Self::Reference)
    }
}

/// What is done with the cells under one heading.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Read(Column),
    /// They are read as the user's ID at the provider of this name.
    Id(String),
    /// They are read as the value of the label of this name.
    Label(String),
    /// `may_hold` is the part of a target that would be lost with it.
    Ignored {
        may_hold: Option<Column>,
    },
    /// It has no heading, so its cells must be empty.
    Unnamed,
}

impl Role {
    pub fn column(&self) -> Option<Column> {
        match self {
            Self::Read(column) => Some(*column),
            Self::Id(_) => Some(Column::Id),
            Self::Label(_) => Some(Column::Label),
            Self::Ignored { .. } | Self::Unnamed => None,
        }
    }
}

/// What the user says about the columns.
#[derive(clap::Args)]
pub(super) struct Headings {
    /// Names the columns of a file without a header, like user,reason. A - leaves one out
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = listed_name, allow_hyphen_values = true)]
    pub columns: Vec<String>,
    /// Says what a column or field holds, like Player=user. It can be given more than once
    #[arg(long, value_name = "HEADING=COLUMN", value_parser = mapping)]
    map: Vec<(String, String)>,
    /// Leaves out columns or fields, with commas between. It can be given more than once
    #[arg(long, value_name = "LIST")]
    ignore_column: Vec<String>,
}

/// The provider that a heading like `ids.agora` names.
fn provider_in(heading: &str) -> Option<String> {
    let (word, provider) = heading.split_once('.')?;
    let provider = provider.trim().to_lowercase();
    let is_in_name = |it: char| it.is_ascii_alphanumeric() || matches!(it, '_' | '-');
    let is_name = !provider.is_empty() && provider.chars().all(is_in_name);
    (is_name && simplify(word) == IDS).then_some(provider)
}

/// The label that a heading like `labels.host` names. Its name is checked with its value.
fn label_in(heading: &str) -> Option<String> {
    let (word, name) = heading.split_once('.')?;
    matches!(&*simplify(word), LABELS | "label").then(|| name.trim().to_lowercase())
}

fn all_names() -> String {
    let (names, optional) = (NAMES.join(", "), OPTIONAL_NAMES.join(", "));
    format!("{names}, starts_at, {IDS}.PROVIDER, {LABELS}.NAME, {optional}")
}

fn known(name: &str) -> Result<String, String> {
    let column = Column::named(name);
    column.map(|_| name.into()).ok_or_else(|| format!("a column is one of {}", all_names()))
}

/// Any name is taken here, since `--where` may be about it.
fn listed_name(name: &str) -> Result<String, std::convert::Infallible> {
    Ok(Some(name.trim()).filter(|name| !name.is_empty()).unwrap_or(LEFT_OUT).into())
}

/// The heading for a column that has none, counted from 1.
pub(super) fn numbered(index: usize) -> String {
    format!("column {}", index + 1)
}

/// Whether a heading was made up here, so that it says nothing about its column.
pub(super) fn is_made_up(heading: &str) -> bool {
    heading == PLAIN_VALUE || heading.strip_prefix("column ").is_some_and(super::cells::is_digits)
}

fn mapping(text: &str) -> Result<(String, String), String> {
    let (heading, name) = text.rsplit_once('=').ok_or("write it like Player=user")?;
    Ok((simplify(heading), known(name)?))
}

impl Headings {
    fn mapped<'a>(&'a self, heading: &'a str) -> &'a str {
        let mapped = self.map.iter().find(|(mapped, _)| *mapped == simplify(heading));
        mapped.map_or(heading, |(_, name)| name)
    }

    /// What a heading stands for, even if it is to be left out.
    pub fn meaning(&self, heading: &str) -> Option<Column> {
        Column::named(self.mapped(heading))
    }

    pub fn is_ignored(&self, heading: &str) -> bool {
        let given = self.ignore_column.iter().map(String::as_str);
        let mut names = given.flat_map(|list| list.split(',').chain([list]));
        let is_meant = |name: String| {
            name == simplify(heading)
                || (name == IDS && provider_in(heading).is_some())
                || (name == LABELS && label_in(heading).is_some())
        };
        (heading == LEFT_OUT && !self.columns.is_empty())
            || names.any(|name| is_meant(simplify(name)))
    }

    /// A heading that is not known is refused, since a misspelt `user` would turn a user's ban
    /// into a room's.
    pub fn roles(
        &self,
        headings: &[impl AsRef<str>],
        selection: &Selection,
    ) -> Result<Vec<Role>, String> {
        let headings = || headings.iter().map(AsRef::as_ref);
        let has_no_user = || !headings().filter_map(|it| self.meaning(it)).any(Column::is_user);
        let (mut roles, mut unknown) = (Vec::<Role>::new(), Vec::new());
        for heading in headings() {
            let id = provider_in(self.mapped(heading)).map(Role::Id);
            let named = id.clone().or_else(|| label_in(self.mapped(heading)).map(Role::Label));
            let is_taken = |name| match &named {
                Some(named) => roles.contains(named),
                None => roles.iter().any(|it| it.column().map(Column::name) == Some(name)),
            };
            roles.push(match self.meaning(heading) {
                _ if heading.is_empty() => Role::Unnamed,
                meaning if self.is_ignored(heading) => {
                    let may_be_user = !ASIDES.contains(&&*simplify(heading)) && has_no_user();
                    let meaning = if id.is_some() { Some(Column::User) } else { meaning };
                    Role::Ignored { may_hold: meaning.or(may_be_user.then_some(Column::User)) }
                }
                Some(column) if is_taken(column.name()) => {
                    return Err(format!(
                        "{} is a second {} column: leave one out with --ignore-column",
                        quote(heading),
                        column.name()
                    ));
                }
                Some(column) => named.unwrap_or(Role::Read(column)),
                None if selection.names(heading, self) => {
                    let may_be_user = words::heads_people(heading) && has_no_user();
                    Role::Ignored { may_hold: may_be_user.then_some(Column::User) }
                }
                None => {
                    unknown.push(heading);
                    continue;
                }
            });
        }
        if unknown.is_empty() {
            return Ok(roles);
        }
        let unknown: Vec<String> = unknown.into_iter().take(20).map(quote).collect();
        Err(format!(
            "unknown column {}: say what it holds with --map HEADING=COLUMN, where COLUMN is one \
             of {}. If it is no part of a ban, leave it out with --ignore-column. If it tells \
             which rows are bans, choose them with --where",
            unknown.join(", "),
            all_names()
        ))
    }
}

/// A name without its letter case, spaces and punctuation.
pub(super) fn simplify(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
