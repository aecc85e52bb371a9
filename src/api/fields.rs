//! Reads a JSON object into the type that documents it, and collects every fault with a pointer.
//!
//! A derived deserialiser stops at the first fault, and words it for a Rust programmer. So each
//! member of a request type is a [`Field`], which cannot fail to deserialise. The type gives the
//! names, and [`Faults`] then parses the values one by one.

use std::collections::BTreeMap;

use serde::de::value::{BorrowedStrDeserializer, Error, SeqDeserializer};
use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, forward_to_deserialize_any};
use serde_json::Value;

use super::json::Json;
use super::problem::{FieldError, Problem};

const MAX_UNKNOWN_REPORTED: usize = 10;

/// One member of a request, not yet parsed.
#[derive(Clone, Copy, Deserialize)]
pub(super) struct Field<'a> {
    name: &'a str,
    #[serde(borrow)]
    json: Json<'a>,
}

impl Field<'_> {
    /// `null` means absent.
    pub fn is_given(self) -> bool {
        !self.json.is_null()
    }

    pub fn is_false(self) -> bool {
        self.json.text() == "false"
    }
}

/// Refuses any member that `Request` does not have: a typo in a target would otherwise widen a
/// ban. `parse` returns `None` only after [`Faults`] has noted why.
pub(super) fn read<'a, Request: Deserialize<'a>, T>(
    json: Json<'a>,
    parse: impl FnOnce(Request, &mut Faults) -> Option<T>,
) -> Result<T, Problem> {
    let mut faults = Faults(Vec::new());
    let request = match json.members() {
        Some(members) => Request::deserialize(Object { members, faults: &mut faults }),
        None => Err(de::Error::custom("must be a JSON object")),
    };
    let request = request.map_err(|error| faults.refuse_whole(error.to_string())).ok();
    let parsed = request.and_then(|request| parse(request, &mut faults));
    parsed.filter(|_| faults.is_empty()).ok_or_else(|| Problem::invalid(faults.0))
}

pub(super) struct Faults(Vec<FieldError>);

impl Faults {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn refuse(&mut self, field: Field, detail: impl Into<String>) {
        self.0.push(FieldError::new("", field.name, detail));
    }

    pub fn refuse_whole(&mut self, detail: impl Into<String>) {
        self.0.push(FieldError { pointer: String::new(), detail: detail.into() });
    }

    pub fn require(&mut self, field: Field) -> &mut Self {
        if !field.is_given() {
            self.refuse(field, "is missing");
        }
        self
    }

    pub fn json<'a, T>(
        &mut self,
        field: Field<'a>,
        parse: impl FnOnce(Json<'a>) -> Result<T, String>,
    ) -> Option<T> {
        field.is_given().then(|| parse(field.json))?.map_err(|why| self.refuse(field, why)).ok()
    }

    pub fn scalar<T>(
        &mut self,
        field: Field,
        parse: impl FnOnce(Value) -> Result<T, String>,
    ) -> Option<T> {
        self.json(field, |json| parse(json.shallow()))
    }

    pub fn text<T>(
        &mut self,
        field: Field,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Option<T> {
        self.scalar(field, |value| parse(value.as_str().ok_or("must be a string")?))
    }

    pub fn flag(&mut self, field: Field) -> bool {
        self.scalar(field, |value| value.as_bool().ok_or("must be true or false".into()))
            == Some(true)
    }

    /// A field whose own faults have pointers.
    pub fn nested<'a, T>(
        &mut self,
        field: Field<'a>,
        parse: impl FnOnce(Json<'a>) -> Result<T, Problem>,
    ) -> Option<T> {
        let parsed = field.is_given().then(|| parse(field.json))?;
        parsed.map_err(|it| self.0.extend(it.under(&format!("/{}", field.name)).errors)).ok()
    }
}

/// Hands a struct a [`Field`] for each of its members, given or not.
struct Object<'a, 'f> {
    members: BTreeMap<String, Json<'a>>,
    faults: &'f mut Faults,
}

impl<'a> Deserializer<'a> for Object<'a, '_> {
    type Error = Error;

    fn deserialize_struct<V: Visitor<'a>>(
        self,
        _: &'static str,
        known: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let unknown = self.members.keys().filter(|name| !known.contains(&name.as_str()));
        self.faults.0.extend(unknown.take(MAX_UNKNOWN_REPORTED).map(|name| {
            FieldError::new("", name, format!("is not one of the fields {}", known.join(", ")))
        }));
        let field = |&name: &&'static str| {
            let json = self.members.get(name).copied().unwrap_or(Json::NULL);
            SeqDeserializer::new([name, json.text()].map(BorrowedStrDeserializer::new).into_iter())
        };
        visitor.visit_seq(SeqDeserializer::new(known.iter().map(field)))
    }

    fn deserialize_any<V: Visitor<'a>>(self, _: V) -> Result<V::Value, Error> {
        Err(de::Error::custom("can only be read into a struct of fields"))
    }

    forward_to_deserialize_any! {
        <V: Visitor<'a>>
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}
