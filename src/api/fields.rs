//! Reads a JSON object field by field, and collects every fault with a pointer to it.

use serde_json::{Map, Value};

use super::problem::{FieldError, Problem};

const MAX_UNKNOWN_REPORTED: usize = 10;

pub(super) struct Fields<'a> {
    object: &'a Map<String, Value>,
    errors: Vec<FieldError>,
}

impl<'a> Fields<'a> {
    /// Refuses any field that is not `known`: a typo in a target would otherwise widen a ban.
    /// `read` returns `None` only after one of the methods has noted why.
    pub fn read<T>(
        value: &'a Value,
        known: &[&str],
        read: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Result<T, Problem> {
        let Value::Object(object) = value else {
            return Err(Problem::invalid(vec![FieldError {
                pointer: String::new(),
                detail: "must be a JSON object".into(),
            }]));
        };
        let unknown =
            object.keys().filter(|name| !known.contains(&name.as_str())).take(MAX_UNKNOWN_REPORTED);
        let errors = unknown.map(|name| {
            FieldError::new("", name, format!("is not one of the fields {}", known.join(", ")))
        });
        let mut fields = Self { object, errors: errors.collect() };
        read(&mut fields)
            .filter(|_| fields.errors.is_empty())
            .ok_or_else(|| Problem::invalid(fields.errors))
    }

    /// `null` means absent.
    pub fn get(&self, name: &str) -> Option<&'a Value> {
        self.object.get(name).filter(|value| !value.is_null())
    }

    pub fn is_clean(&self) -> bool {
        self.errors.is_empty()
    }

    pub fn refuse(&mut self, name: &str, detail: impl Into<String>) {
        self.errors.push(FieldError::new("", name, detail));
    }

    pub fn refuse_whole(&mut self, detail: impl Into<String>) {
        self.errors.push(FieldError { pointer: String::new(), detail: detail.into() });
    }

    pub fn require(&mut self, name: &str) -> &mut Self {
        if self.get(name).is_none() {
            self.refuse(name, "is missing");
        }
        self
    }

    pub fn value<T>(
        &mut self,
        name: &str,
        parse: impl FnOnce(&'a Value) -> Result<T, String>,
    ) -> Option<T> {
        parse(self.get(name)?).map_err(|detail| self.refuse(name, detail)).ok()
    }

    pub fn text<T>(
        &mut self,
        name: &str,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Option<T> {
        self.value(name, |value| parse(value.as_str().ok_or("must be a string")?))
    }

    /// A field whose own faults have pointers.
    pub fn nested<T>(
        &mut self,
        name: &str,
        parse: impl FnOnce(&'a Value) -> Result<T, Problem>,
    ) -> Option<T> {
        parse(self.get(name)?)
            .map_err(|problem| self.errors.extend(problem.under(&format!("/{name}")).errors))
            .ok()
    }
}
