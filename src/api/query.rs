//! Reads a query string as strictly as a body.

use std::borrow::Cow;
use std::future::{Ready, ready};

use actix_web::dev::Payload;
use actix_web::{FromRequest, HttpRequest};
use percent_encoding::percent_decode_str;
use serde::de::DeserializeOwned;

use super::problem::{FieldError, Problem};
use crate::rule::Labels;
use crate::time::{Timestamp, parse_timestamp};

const LABEL: &str = "label";

/// An extractor for a route that takes no query parameters, and refuses any.
pub(super) struct NoQuery;

impl FromRequest for NoQuery {
    type Error = Problem;
    type Future = Ready<Result<Self, Problem>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(Query::read(request, &[], |_| Self))
    }
}

pub(super) struct Query<'a> {
    values: Vec<(Cow<'a, str>, Cow<'a, str>)>,
    errors: Vec<FieldError>,
}

impl<'a> Query<'a> {
    /// Refuses a parameter that is not `known`, is not UTF-8, or is repeated and is not `label`.
    pub fn read<T>(
        request: &'a HttpRequest,
        known: &[&str],
        read: impl FnOnce(&mut Self) -> T,
    ) -> Result<T, Problem> {
        let text = request.query_string();
        if text.contains('%') && percent_decode_str(text).decode_utf8().is_err() {
            return Err(Problem::unreadable("the query must be percent-encoded UTF-8"));
        }
        Self::of(form_urlencoded::parse(text.as_bytes()), known, read)
    }

    /// Does what [`Self::read`] does, for parameters from anywhere.
    pub fn of<T>(
        parameters: impl IntoIterator<Item = (Cow<'a, str>, Cow<'a, str>)>,
        known: &[&str],
        read: impl FnOnce(&mut Self) -> T,
    ) -> Result<T, Problem> {
        let mut query = Self { values: Vec::new(), errors: Vec::new() };
        for (name, value) in parameters {
            let fault = if known.is_empty() {
                "is not known: this route takes no query parameters".to_owned()
            } else if !known.contains(&&*name) {
                format!("is not one of the parameters {}", known.join(", "))
            } else if name != LABEL && query.values.iter().any(|(earlier, _)| *earlier == name) {
                "is given twice".to_owned()
            } else {
                query.values.push((name, value));
                continue;
            };
            return Err(Problem::invalid(vec![FieldError::new("", &name, fault)]));
        }
        let value = read(&mut query);
        if query.errors.is_empty() { Ok(value) } else { Err(Problem::invalid(query.errors)) }
    }

    pub fn get<T>(
        &mut self,
        name: &str,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Option<T> {
        let (_, value) = self.values.iter().find(|(given, _)| given == name)?;
        parse(value).map_err(|detail| self.errors.push(FieldError::new("", name, detail))).ok()
    }

    /// Each `label`, which is written `name:value`.
    pub fn labels(&mut self) -> Labels {
        let mut labels = Labels::default();
        let mut given = self.values.iter().filter(|(name, _)| name == LABEL);
        let fault = given.find_map(|(_, label)| labels.add_written(label).err());
        self.errors.extend(fault.map(|detail| FieldError::new("", LABEL, detail)));
        labels
    }

    pub fn time(&mut self, name: &str) -> Option<Timestamp> {
        // An offset's `+` that was not encoded arrives as a space.
        self.get(name, |text| {
            parse_timestamp(text).or_else(|_| parse_timestamp(&text.replace(' ', "+")))
        })
    }

    /// One of the names of an enum.
    pub fn choice<T: DeserializeOwned>(&mut self, name: &str) -> Option<T> {
        self.get(name, |text| {
            serde_json::from_value(text.into()).map_err(|error| {
                let message = error.to_string();
                format!(
                    "must be {}",
                    message
                        .rsplit_once("expected ")
                        .map_or("a known value", |(_, choices)| choices)
                )
            })
        })
    }
}
