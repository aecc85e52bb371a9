// The first page: the search box, and under it either what was found or the newest rules.

import { listProviders, listRules } from "../api.js";
import { openKick } from "../dialogs/kick.js";
import { openBan } from "../dialogs/rule.js";
import { h } from "../dom.js";
import { live } from "../live.js";
import { link } from "../route.js";
import { may } from "../session.js";
import { button, emptyState, notice, pageHeading, pager } from "../widgets.js";
import { HEALTH } from "../words.js";
import { PAGE_SIZE, ruleTable } from "./rule-table.js";
import { searchBox } from "./search-box.js";
import { searchResults } from "./search.js";

/** @import { Provider } from "../types.js" */

/** Each tab's query, and what it means when nothing matches. */
const ACTIVE = { name: "Active", query: { status: "active" }, none: "Nobody is banned right now." };
const FILTERS = [
  ACTIVE,
  { name: "Pending", query: { state: "pending" }, none: "No ban is waiting for a provider." },
  { name: "Failed", query: { state: "failed" }, none: "No provider is refusing a ban." },
  { name: "Standby", query: { state: "standby" }, none: "No ban is waiting for a slot or an ID." },
  {
    name: "Unsupported",
    query: { state: "unsupported" },
    none: "The providers can express every ban.",
  },
  { name: "Lifted", query: { status: "lifted" }, none: "Bans that are ended early appear here." },
  { name: "Expired", query: { status: "expired" }, none: "Bans that run out appear here." },
];

/** @param {URLSearchParams} route */
export function rulesView(route) {
  const text = route.get("user") ?? route.get("q") ?? "";
  const buttons = may("write") && [
    button("Kick", () => openKick()),
    button("New ban", () => openBan(), "primary"),
  ];
  return [
    pageHeading("Rules", buttons),
    searchBox(text, "Find a user, room or IP", (q) => link({ q })),
    live(listProviders, ({ data }) => data.map(providerWarning), { isQuiet: true }),
    text ? searchResults(text, route) : ruleList(route),
  ];
}

/** @param {Provider} provider */
function providerWarning({ name, health }) {
  if (health.status === "ok") return null;
  const { label, tone } = HEALTH[health.status];
  return notice(
    tone,
    h("strong", {}, `${name} is ${label.toLowerCase()}. `),
    "Changes are saved, and reach it when it is back. ",
    h("a", { href: link({ view: "providers" }) }, "See why"),
  );
}

/** @param {URLSearchParams} route */
function ruleList(route) {
  const filter = FILTERS.find(({ name }) => name === route.get("show")) ?? ACTIVE;
  const after = route.get("after");
  const tabs = FILTERS.map(({ name }) => {
    const props = { id: `show-${name}`, "aria-current": name === filter.name && "true" };
    return h("a", { href: link({ show: name }), ...props }, name);
  });
  const list = live(
    () => listRules({ ...filter.query, limit: PAGE_SIZE, after }),
    ({ data, next }) => {
      const nothing =
        after || next
          ? emptyState("Nothing on this page", "There may be more on other pages.")
          : emptyState(`No ${filter.name.toLowerCase()} rules`, filter.none);
      return h(
        "section",
        { class: "card" },
        data.length > 0 ? ruleTable(data) : nothing,
        pager(after, next, (cursor) => link({ show: filter.name, after: cursor })),
      );
    },
  );
  return [h("nav", { class: "tabs filters", "aria-label": "Which rules" }, tabs), list];
}
