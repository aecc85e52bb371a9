//! Serves the console: the files of `console/src`, which are built into the binary.
//!
//! They hold no rule data, so they need no key. The page is at `/console` and not below it, and
//! every address in it is relative, so it keeps working behind a proxy that adds a prefix.

use actix_web::http::header;
use actix_web::web::{self, ServiceConfig};
use actix_web::{HttpResponse, Resource, guard};

/// Names and reasons are strangers' text, shown on a page that holds a key. With no Trusted Types
/// policy allowed, the browser refuses every way of turning a string into markup or code.
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

/// Each file's route and its text.
macro_rules! files {
    ($($path:literal),* $(,)?) => {
        &[$((concat!("/console/", $path), include_str!(concat!("../../console/src/", $path)))),*]
    };
}

const SCRIPTS: &[(&str, &str)] = files![
    "api.js",
    "dom.js",
    "durations.js",
    "events.js",
    "gaps.js",
    "live.js",
    "main.js",
    "permissions.js",
    "progress.js",
    "reach.js",
    "route.js",
    "session.js",
    "targets.js",
    "toast.js",
    "widgets.js",
    "words.js",
    "dialogs/adopt.js",
    "dialogs/ban.js",
    "dialogs/concerns.js",
    "dialogs/dialog.js",
    "dialogs/fields.js",
    "dialogs/free.js",
    "dialogs/kick.js",
    "dialogs/lift-all.js",
    "dialogs/room.js",
    "dialogs/rule.js",
    "dialogs/who.js",
    "views/counts.js",
    "views/filters.js",
    "views/foreign.js",
    "views/history.js",
    "views/keys.js",
    "views/people.js",
    "views/places.js",
    "views/providers.js",
    "views/rooms.js",
    "views/rule-table.js",
    "views/rule.js",
    "views/rules.js",
    "views/search-box.js",
    "views/search.js",
    "views/sign-in.js",
    "views/tabs.js",
    "views/user.js",
    "views/verdict.js",
];
const STYLES: &[(&str, &str)] =
    files!["styles/base.css", "styles/forms.css", "styles/pages.css", "styles/tables.css"];
const IMAGES: &[(&str, &str)] = files!["icon.svg"];
const PAGES: &[(&str, &str)] = &[("/console", include_str!("../../console/src/index.html"))];

pub(super) fn routes(routes: &mut ServiceConfig) {
    for (files, content_type) in [
        (PAGES, "text/html; charset=utf-8"),
        (SCRIPTS, "text/javascript; charset=utf-8"),
        (STYLES, "text/css; charset=utf-8"),
        (IMAGES, "image/svg+xml"),
    ] {
        for (path, text) in files {
            routes.service(file(path, content_type, text));
        }
    }
    routes.service(web::redirect("/console/", "../console"));
}

fn file(path: &str, content_type: &'static str, text: &'static str) -> Resource {
    let answer = move || async move {
        HttpResponse::Ok()
            .content_type(content_type)
            .insert_header((header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY))
            .insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
            .insert_header((header::REFERRER_POLICY, "no-referrer"))
            // After an upgrade, a cached module must not meet a new one.
            .insert_header((header::CACHE_CONTROL, "no-cache"))
            .body(text)
    };
    web::resource(path).guard(guard::Any(guard::Get()).or(guard::Head())).to(answer)
}
