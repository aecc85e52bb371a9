//! A client that was generated from a release's OpenAPI document keeps working.

use crate::support::*;

/// Adds the path of each part of `old` that `new` lacks. Prose may change, and lists may grow.
fn find_missing(old: &Value, new: &Value, path: &str, missing: &mut Vec<String>) {
    match (old, new) {
        (Value::Object(old), Value::Object(_)) => {
            let is_prose = |key: &str, value: &Value| {
                ["description", "summary"].contains(&key) && value.is_string()
            };
            for (key, value) in old.iter().filter(|(key, value)| !is_prose(key, value)) {
                find_missing(value, &new[key], &format!("{path}/{key}"), missing);
            }
        }
        (Value::Array(old), Value::Array(new)) => {
            let lost =
                old.iter().filter(|old| new.iter().all(|new| !missing_from(old, new).is_empty()));
            missing.extend(lost.map(|item| format!("{path}: {item}")));
        }
        _ if old == new => {}
        _ => missing.push(format!("{path}: {old} is now {new}")),
    }
}

fn missing_from(old: &Value, new: &Value) -> Vec<String> {
    let mut missing = Vec::new();
    find_missing(old, new, "", &mut missing);
    missing
}

/// What callers must send to the routes of `released`:
/// each required parameter, and each required field of a request's body.
fn demands(document: &Value, released: &Value) -> Vec<String> {
    fn of_schema(document: &Value, schema: &Value, path: &str) -> Vec<String> {
        let target = schema["$ref"].as_str().and_then(|target| document.pointer(&target[1..]));
        let schema = target.unwrap_or(schema);
        let required = schema["required"].as_array().into_iter().flatten();
        let mut found: Vec<_> = required.map(|name| format!("{path}/{name}")).collect();
        for (name, field) in schema["properties"].as_object().into_iter().flatten() {
            found.extend(of_schema(document, field, &format!("{path}/{name:?}")));
        }
        let parts =
            ["allOf", "oneOf"].into_iter().filter_map(|key| schema[key].as_array()).flatten();
        for part in parts.chain(schema.get("items")) {
            found.extend(of_schema(document, part, path));
        }
        found
    }
    let mut found = Vec::new();
    for (path, methods) in released["paths"].as_object().unwrap() {
        for method in methods.as_object().unwrap().keys() {
            let (operation, route) = (&document["paths"][path][method], format!("{method} {path}"));
            let parameters = operation["parameters"].as_array().into_iter().flatten();
            let required = parameters.filter(|parameter| parameter["required"] == true);
            found.extend(required.map(|parameter| format!("{route} {}", parameter["name"])));
            let body = &operation["requestBody"]["content"]["application/json"]["schema"];
            found.extend(of_schema(document, body, &route));
        }
    }
    found
}

#[tokio::test]
async fn the_first_releases_openapi_document_is_a_subset_of_todays() {
    let mut document: Value = serde_json::from_str(include_str!("openapi.json")).unwrap();
    // A mistake in the document: it allows `null` as this body, which the release refused.
    let adopt = &mut document["paths"]["/v1/providers/{name}/adopt"]["post"];
    let body = &mut adopt["requestBody"]["content"]["application/json"]["schema"];
    *body = body["oneOf"][0].take();
    assert_subset_of_todays(document).await;
}

#[tokio::test]
async fn the_second_releases_openapi_document_is_a_subset_of_todays() {
    assert_subset_of_todays(serde_json::from_str(include_str!("second/openapi.json")).unwrap())
        .await;
}

async fn assert_subset_of_todays(mut old: Value) {
    old.as_object_mut().unwrap().remove("info");
    let app = TestApp::setup().without("agora").without("zego").start().await;
    let new = app.get("/openapi.json").await.expect(200);
    assert_eq!(missing_from(&old, &new), [""; 0]);

    let (old_demands, mut added) = (demands(&old, &old), demands(&new, &old));
    added.retain(|demand| !old_demands.contains(demand));
    assert!(!old_demands.is_empty() && added.is_empty(), "callers must now send {added:?}");

    // Generated clients refuse a value that they do not know.
    for name in ["State", "Status"] {
        let values = format!("/components/schemas/{name}/enum");
        assert_eq!(old.pointer(&values).unwrap(), new.pointer(&values).unwrap());
    }
}
