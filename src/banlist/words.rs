//! The words by which a heading or a value is recognised where no flag says what it is.
//!
//! They only ever stop an import or shape a hint, so a word too many costs a flag and bans nobody.

use super::columns::{Column, simplify};

/// No heading is longer, and this bounds the search for its words.
const MAX_HEADING_BYTES: usize = 40;

const PEOPLE: &str = "user users name names nick nickname player players member members account \
    accounts login handle email id ids id64 uid uuid guid viewer offender target person who \
    spieler benutzer usuario jugador nombre nom joueur utilisateur pseudo имя ник игрок \
    пользователь 姓名 昵称 账号 玩家 名前 ユーザー";
const OTHER_HEADINGS: &str = "ban bans banned block blocked black list display screen first last \
    steam twitch discord ip ips ipv4 ipv6 address addresses host network range room rooms channel \
    reason note notes comment comments description why date time when length status type value \
    column1 col1 field1 grund motivo raison причина 备注 理由";

/// Words in the heading of a column that tells bans from other rows.
const STATUS_WORDS: &str = "status state action active inactive enabled disabled simulated type \
    kind decision remediation verdict outcome punishment sanction severity revoked lifted unban \
    unbanned pardoned removed deleted expired 状态";
/// As parts of a heading these mean other things, as in `banned_by`.
const STATUS_HEADINGS: &str = "ban banned isbanned blocked isblocked valid isvalid isactive result";
const NO_BAN: &str = "captcha throttle unban unbanned unblock unblocked lifted pardon pardoned \
    revoked expired inactive allow allowed whitelist whitelisted warn warned warning kick kicked";
const BAN_STEMS: [&str; 4] = ["ban", "block", "deny", "black"];
const COMMANDS: &str = "ban banid banip banned addban addip block blocked deny drop";

fn is_in(list: &str, word: &str) -> bool {
    list.split(' ').any(|it| it == word)
}

/// The words of `is_active`, `Ban Status` or `banType`, in lower case.
fn words_of(heading: &str) -> Vec<String> {
    let (mut spaced, mut follows_lower_case) = (String::new(), false);
    for letter in heading.chars() {
        if follows_lower_case && letter.is_uppercase() {
            spaced.push(' ');
        }
        spaced.push(letter);
        follows_lower_case = letter.is_lowercase();
    }
    spaced.split(|letter: char| !letter.is_alphanumeric()).map(str::to_lowercase).collect()
}

/// Whether the text is made of the words that headings are made of, like `Player Name`.
pub(super) fn is_heading(text: &str) -> bool {
    fn is_made_of_words(letters: &str) -> bool {
        let words = PEOPLE.split(' ').chain(OTHER_HEADINGS.split(' '));
        let mut rests = words.filter_map(|word| letters.strip_prefix(word));
        rests.any(|rest| rest.is_empty() || is_made_of_words(rest))
    }
    Column::named(text).is_some()
        || (text.len() <= MAX_HEADING_BYTES && is_made_of_words(&simplify(text)))
}

pub(super) fn heads_people(heading: &str) -> bool {
    words_of(heading).iter().any(|word| is_in(PEOPLE, word))
}

pub(super) fn heads_status(heading: &str) -> bool {
    is_in(STATUS_HEADINGS, &simplify(heading))
        || words_of(heading).iter().any(|word| is_in(STATUS_WORDS, word))
}

pub(super) fn heads_bans(heading: &str) -> bool {
    BAN_STEMS.iter().any(|stem| simplify(heading).contains(stem))
}

/// Whether a value says that its row is something other than a ban in force.
pub(super) fn means_no_ban(value: &str) -> bool {
    is_in(NO_BAN, &simplify(value))
}

/// Whether a value is a console's command, like `banid` or `/ban`.
pub(super) fn is_command(value: &str) -> bool {
    is_in(COMMANDS, &simplify(value))
}
