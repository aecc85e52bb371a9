// The frame of the console, and which view goes in it.

import { readKey } from "./api.js";
import { h } from "./dom.js";
import { currentRoute, link } from "./route.js";
import { actor, onSessionChange, session, setSession } from "./session.js";
import { toasts } from "./toast.js";
import { roomsView } from "./views/people.js";
import { providersView } from "./views/providers.js";
import { ruleView } from "./views/rule.js";
import { rulesView } from "./views/rules.js";
import { signInView } from "./views/sign-in.js";
import { aside, brand, button, quoted } from "./widgets.js";

/** @import { Key } from "./types.js" */

/** @param {string} [notice] Why the person has been signed out. */
function show(notice) {
  const key = session()?.key;
  if (!key) {
    document.title = "Sign in · bangate";
    document.body.replaceChildren(signInView(notice));
    document.querySelector("input")?.focus();
    return;
  }
  const route = currentRoute();
  const { section, view } = viewOf(route);
  const main = h("main", { class: "stack", tabindex: -1 }, view);

  // The search box and the tabs are in the next view too, and keep the focus.
  const focusedId = document.activeElement?.id ?? "";
  document.title = `${section} · ${key.app} · bangate`;
  document.body.replaceChildren(topBar(key, section), main, toasts);
  (document.getElementById(focusedId) ?? main).focus({ preventScroll: true });
  scrollTo(0, 0);
}

/** @param {URLSearchParams} route */
function viewOf(route) {
  const ruleId = route.get("rule");
  switch (route.get("view")) {
    case "providers":
      return { section: "Providers", view: providersView(route) };
    case "rooms":
      return { section: "Rooms", view: roomsView(route) };
    default:
      return { section: "Rules", view: ruleId ? ruleView(ruleId) : rulesView(route) };
  }
}

/**
 * @param {Key} key
 * @param {string} section
 */
function topBar(key, section) {
  const sections = Object.entries({
    Rules: link({}),
    Rooms: link({ view: "rooms" }),
    Providers: link({ view: "providers" }),
  });
  const links = sections.map(([name, href]) =>
    h("a", { href, "aria-current": name === section && "page" }, name),
  );
  const signOut = () => {
    // The address may name a user, which the next person at this screen need not see.
    history.replaceState(null, "", location.pathname);
    setSession(null);
  };
  return h(
    "header",
    { class: "top" },
    h("span", { class: "brand" }, brand()),
    h("nav", { class: "tabs", "aria-label": "Sections" }, links),
    h("p", { class: "who" }, quoted(actor() ?? ""), aside(`${key.app} · ${key.role} key`)),
    button("Sign out", signOut, "small"),
  );
}

/** The key's role may have been changed since this tab signed in. */
async function rereadKey() {
  const before = session();
  // A failure is shown by the view, which makes calls of its own.
  const key = before && (await readKey().catch(() => null));
  if (key && before === session() && JSON.stringify(key) !== JSON.stringify(before.key)) {
    setSession({ ...before, key });
  }
}

document.addEventListener("keydown", (event) => {
  const isTyping = event.target instanceof Element && event.target.closest("input, dialog");
  const search = document.getElementById("search");
  if (event.key === "/" && !isTyping && search instanceof HTMLInputElement) {
    event.preventDefault();
    search.focus();
    search.select();
  }
});
addEventListener("hashchange", () => show());
onSessionChange(show);
show();
rereadKey();
