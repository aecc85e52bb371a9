//! What a row means, as a number that is the same however the row was saved.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::rule::{Draft, Term};

pub(super) type Fingerprint = u128;

pub(super) fn fingerprint(draft: &Draft) -> Fingerprint {
    let end = match draft.term {
        // To the nearest second, since a stored rule's two times may differ in precision.
        Term::For(span) => format!("for {}", (span.num_milliseconds() + 500) / 1000),
        // Spreadsheets drop fractions of a second.
        Term::Until(at) => format!("until {}", at.timestamp()),
        Term::Permanent => "permanent".into(),
    };
    // Saving a file again can change the line ends and spaces inside a cell.
    let words = |text: &Option<String>| {
        text.as_deref().unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ")
    };
    let (reason, actor) = (words(&draft.reason), words(&draft.actor));
    let Draft { target, ids, privileges, metadata, .. } = draft;
    let mut meaning = json!([target, ids, privileges, end, reason, actor, metadata]);
    round_fractions(&mut meaning);
    let digest = Sha256::digest(meaning.to_string());
    digest.iter().take(16).fold(0, |number, &byte| number << 8 | Fingerprint::from(byte))
}

/// The last digit of a fraction can move each time that JSON is parsed.
pub(super) fn round_fractions(value: &mut Value) {
    match value {
        Value::Number(number) if number.is_f64() => {
            *value = format!("{:.12e}", number.as_f64().unwrap_or_default()).into();
        }
        Value::Array(items) => items.iter_mut().for_each(round_fractions),
        Value::Object(fields) => fields.values_mut().for_each(round_fractions),
        _ => {}
    }
}
