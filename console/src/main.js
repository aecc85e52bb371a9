// The frame of the console, and which view goes in it.

import { readKey } from "./api.js";
import { h } from "./dom.js";
import { hasRole } from "./permissions.js";
import { currentRoute, link } from "./route.js";
import { actor, onSessionChange, session, setSession } from "./session.js";
import { toasts } from "./toast.js";
import { historyView } from "./views/history.js";
import { keysView, limitsOf } from "./views/keys.js";
import { providersView } from "./views/providers.js";
import { roomsView } from "./views/rooms.js";
import { ruleView } from "./views/rule.js";
import { rulesView } from "./views/rules.js";
import { signInView } from "./views/sign-in.js";
import { aside, brand, button, notice, quoted } from "./widgets.js";

/** @import { Key } from "./types.js" */

const REREAD_KEY_MS = 10_000;
const SUSPENDED =
  "Your key is suspended. It can read, but change nothing until an admin resumes it.";

/** @param {string} [why] Why the person has been signed out. */
function show(why) {
  const key = session()?.key;
  if (!key) {
    document.title = "Sign in · bangate";
    toasts.replaceChildren();
    document.body.replaceChildren(signInView(why));
    document.querySelector("input")?.focus();
    return;
  }
  const route = currentRoute();
  const { section, view } = viewOf(route);
  const suspension = key.suspended && notice("bad", SUSPENDED);
  const main = h("main", { class: "stack", tabindex: -1 }, suspension, view);

  // The search box and the tabs are in the next view too, and keep the focus.
  const focusedId = document.activeElement?.id ?? "";
  document.title = `${section} · ${key.app} · bangate`;
  document.body.replaceChildren(topBar(key, section), main, footer(key), toasts);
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
    case "history":
      return { section: "History", view: historyView(route) };
    case "keys":
      return { section: "Keys", view: keysView() };
    default:
      return { section: "Rules", view: ruleId ? ruleView(ruleId, route) : rulesView(route) };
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
    History: link({ view: "history" }),
    Providers: link({ view: "providers" }),
    ...(hasRole("admin") && { Keys: link({ view: "keys" }) }),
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

/** @param {Key} key */
function footer(key) {
  const parts = [`bangate ${key.version}`, `Key ${key.name}`, ...limitsOf(key)];
  return h("footer", {}, parts.join(" · "));
}

/** The key's role and limits may change, and the gateway may be upgraded, while the tab is open. */
async function rereadKey() {
  const before = document.hidden ? null : session();
  // A failure is shown by the view, which makes calls of its own.
  const key = before && (await readKey().catch(() => null));
  // Showing the page anew would close a dialog, with what was typed in it.
  if (!key || before !== session() || document.querySelector("dialog")) return;
  key.suspended ??= before.key.suspended;
  if (JSON.stringify(key) !== JSON.stringify(before.key)) setSession({ ...before, key });
}

document.addEventListener("keydown", (event) => {
  const isTyping = event.target instanceof Element && event.target.closest("input, select, dialog");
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
setInterval(rereadKey, REREAD_KEY_MS);
