//! What a row means, as a number that is the same however the row was saved.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::rule::{Draft, Term};

pub(super) type Fingerprint = u128;

pub(super) fn fingerprint(draft: &Draft) -> Fingerprint {
    with_actor(without_actor(draft), draft.actor.as_deref())
}

/// Completes what [`without_actor`] has made. The actor comes last, since a key may replace it.
pub(super) fn with_actor(rest: Fingerprint, actor: Option<&str>) -> Fingerprint {
    digest(&format!("{rest:x} {}", words(actor)))
}

pub(super) fn without_actor(draft: &Draft) -> Fingerprint {
    let end = match draft.term {
        // To the nearest second, since a stored rule's two times may differ in precision.
        Term::For(span) => format!("for {}", (span.num_milliseconds() + 500) / 1000),
        // Spreadsheets drop fractions of a second.
        Term::Until(at) => format!("until {}", at.timestamp()),
        Term::Permanent => "permanent".into(),
    };
    let Draft { target, ids, privileges, except, is_lock, owner, reference, metadata, .. } = draft;
    let texts = [&draft.reason, &draft.message].map(|text| words(text.as_deref()));
    let mut meaning =
        json!([target, ids, privileges, end, except, is_lock, texts, owner, reference, metadata]);
    round_fractions(&mut meaning);
    digest(&meaning.to_string())
}

/// Saving a file again can change the line ends and spaces inside a cell.
fn words(text: Option<&str>) -> String {
    text.unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ")
}

fn digest(text: &str) -> Fingerprint {
    let digest = Sha256::digest(text);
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
