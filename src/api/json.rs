//! JSON that is checked once, and then read in place.
//!
//! A tree of `serde_json::Value`s can take a hundred times the size of its text, so no request body
//! is turned into one.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::io::Write;

use serde::Deserialize;
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

const MAX_DEPTH: usize = 32;
/// More than the largest metadata can have.
const MAX_MEMBERS: usize = 1000;
const WHITE_SPACE: [char; 4] = [' ', '\t', '\r', '\n'];

/// The text of one valid value.
#[derive(Clone, Copy, Deserialize)]
#[serde(transparent)]
pub(super) struct Json<'a>(&'a str);

impl<'a> Json<'a> {
    pub const NULL: Self = Self("null");
    pub const EMPTY_OBJECT: Self = Self("{}");

    /// Also refuses a repeated name, since choosing between the two would be a guess.
    pub fn parse(text: &'a str) -> serde_json::Result<Self> {
        let mut reader = serde_json::Deserializer::from_str(text);
        Checker { depth: 0 }.deserialize(&mut reader)?;
        reader.end()?;
        Ok(Self(text.trim_matches(WHITE_SPACE)))
    }

    pub fn text(self) -> &'a str {
        self.0
    }

    pub fn is_null(self) -> bool {
        self.0 == "null"
    }

    pub fn is_object(self) -> bool {
        self.0.starts_with('{')
    }

    /// The value, with a list or an object left empty.
    pub fn shallow(self) -> Value {
        match self.0.bytes().next() {
            Some(b'[') => Value::Array(Vec::new()),
            Some(b'{') => Value::Object(Map::new()),
            _ => serde_json::from_str(self.0).unwrap_or_default(),
        }
    }

    /// `None` unless it is a list.
    pub fn items(self) -> Option<impl Iterator<Item = Self>> {
        self.0.strip_prefix('[').map(Self::each_in)
    }

    /// `None` unless it is a list of at most `limit` items.
    pub fn items_up_to(self, limit: usize) -> Option<Vec<Self>> {
        Some(Vec::from_iter(self.items()?.take(limit + 1))).filter(|items| items.len() <= limit)
    }

    /// `None` unless it is an object.
    pub fn members(self) -> Option<BTreeMap<String, Self>> {
        let mut parts = Self::each_in(self.0.strip_prefix('{')?);
        let member = || Some((serde_json::from_str(parts.next()?.0).ok()?, parts.next()?));
        Some(std::iter::from_fn(member).collect())
    }

    /// The whole value, unless its compact text is longer than `max_bytes`.
    pub fn value_within(self, max_bytes: usize) -> Option<Value> {
        write!(vec![0; max_bytes].as_mut_slice(), "{self}").is_ok().then(|| self.value())
    }

    fn value(self) -> Value {
        match (self.members(), self.items()) {
            (Some(members), _) => {
                members.into_iter().map(|(name, it)| (name, it.value())).collect()
            }
            (_, Some(items)) => items.map(Self::value).collect(),
            _ => self.shallow(),
        }
    }

    /// The values, and in an object the names too, from here to the closing bracket.
    fn each_in(mut rest: &'a str) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let (value, after) = rest.split_at(next_separator(rest));
            rest = after.strip_prefix([',', ':']).unwrap_or_default();
            Some(Self(value.trim_matches(WHITE_SPACE))).filter(|value| !value.0.is_empty())
        })
    }
}

/// Where the first value of valid JSON is followed by `,`, `:` or a closing bracket.
///
/// `serde_json::value::RawValue` would do, but it fails on an object with a name that the library
/// reserves, and a member that is dropped could widen a ban.
fn next_separator(text: &str) -> usize {
    let (mut depth, mut in_string, mut is_escaped) = (0, false, false);
    for (index, byte) in text.bytes().enumerate() {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' => is_escaped = true,
            b'"' => in_string = !in_string,
            _ if in_string => {}
            b',' | b':' | b']' | b'}' if depth == 0 => return index,
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth -= 1,
            _ => {}
        }
    }
    text.len()
}

/// Compact and with the names in order, as a `Value` is written. The digests that are stored with
/// idempotency keys depend on this form.
impl fmt::Display for Json<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let comma = |index| if index == 0 { "" } else { "," };
        if let Some(members) = self.members() {
            out.write_str("{")?;
            for (index, (name, value)) in members.into_iter().enumerate() {
                write!(out, "{}{}:{value}", comma(index), Value::String(name))?;
            }
            out.write_str("}")
        } else if let Some(items) = self.items() {
            out.write_str("[")?;
            for (index, item) in items.enumerate() {
                write!(out, "{}{item}", comma(index))?;
            }
            out.write_str("]")
        } else {
            write!(out, "{}", self.shallow())
        }
    }
}

/// Reads a value and keeps nothing of it.
#[derive(Clone, Copy)]
struct Checker {
    depth: usize,
}

impl Checker {
    fn inside<E: de::Error>(self) -> Result<Self, E> {
        if self.depth == MAX_DEPTH {
            return Err(E::custom(format_args!("it is nested more than {MAX_DEPTH} deep")));
        }
        Ok(Self { depth: self.depth + 1 })
    }
}

impl<'de> DeserializeSeed<'de> for Checker {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, reader: D) -> Result<(), D::Error> {
        reader.deserialize_any(self)
    }
}

macro_rules! accept_scalars {
    ($($method:ident: $scalar:ty),*) => {
        $(fn $method<E>(self, _: $scalar) -> Result<(), E> {
            Ok(())
        })*
    };
}

impl<'de> Visitor<'de> for Checker {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("JSON")
    }

    accept_scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str);

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut reader: A) -> Result<(), A::Error> {
        let inside = self.inside()?;
        while reader.next_element_seed(inside)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut reader: A) -> Result<(), A::Error> {
        let (inside, mut names) = (self.inside()?, BTreeSet::new());
        while let Some(name) = reader.next_key::<String>()? {
            if let Some(repeated) = names.replace(name) {
                let name: String = repeated.chars().take(64).collect();
                return Err(de::Error::custom(format_args!("the field {name:?} is given twice")));
            }
            if names.len() > MAX_MEMBERS {
                let cause = format_args!("an object has more than {MAX_MEMBERS} fields");
                return Err(de::Error::custom(cause));
            }
            reader.next_value_seed(inside)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::{btree_map, vec};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn any_value() -> impl Strategy<Value = Value> {
        let text = r#"[a-c\[\]{},:"\\\n é😀]{0,5}"#;
        let scalar = prop_oneof![
            Just(Value::Null),
            any::<bool>().prop_map(Value::from),
            any::<i64>().prop_map(Value::from),
            any::<f64>().prop_map(Value::from),
            text.prop_map(Value::from),
        ];
        scalar.prop_recursive(4, 40, 5, move |inner| {
            prop_oneof![
                vec(inner.clone(), 0..5).prop_map(Value::from),
                btree_map(text, inner, 0..5).prop_map(Value::from_iter),
            ]
        })
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn it_reads_and_writes_as_a_value_does(value in any_value()) {
            let (compact, spaced) = (value.to_string(), format!(" {value:#}\r\n"));
            for text in [&compact, &spaced] {
                let json = Json::parse(text).unwrap();
                prop_assert_eq!(&json.to_string(), &compact);
                prop_assert_eq!(json.value_within(compact.len()), Some(value.clone()));
                prop_assert_eq!(json.value_within(compact.len() - 1), None);
            }
        }
    }

    #[test]
    fn spelling_and_the_order_of_names_do_not_change_what_is_written() {
        let json = Json::parse(r#"{"b": [1E2, "\u0041\/"], "\u0061": -0}"#).unwrap();
        assert_eq!(json.to_string(), r#"{"a":-0.0,"b":[100.0,"A/"]}"#);
    }
}
