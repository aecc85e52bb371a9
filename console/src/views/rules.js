// The first page: the search box, and under it either what was found or the newest rules.

import { countRules, listRules } from "../api.js";
import { openBan } from "../dialogs/ban.js";
import { openKick } from "../dialogs/kick.js";
import { openLiftAll } from "../dialogs/lift-all.js";
import { banKinds, kickKinds } from "../dialogs/who.js";
import { h } from "../dom.js";
import { SLOW_POLL_MS, live } from "../live.js";
import { may } from "../permissions.js";
import { link } from "../route.js";
import { aside, button, card, emptyState, linkButton, notice } from "../widgets.js";
import { pageHeading, pager } from "../widgets.js";
import { counted } from "../words.js";
import { countsOf } from "./counts.js";
import { DAYS, DAY_MS, filterForm, inWords, momentOf, valuesOf } from "./filters.js";
import { providerWarnings } from "./providers.js";
import { PAGE_SIZE, ruleTable } from "./rule-table.js";
import { searchBox } from "./search-box.js";
import { searchResults } from "./search.js";
import { tabs } from "./tabs.js";

/** @import { Query } from "../api.js" */
/** @typedef {{ name: string, query: Query, meaning: string }} List */

const ATTENTION = "Needs attention";
const COUNTS = "Counts";
const TABS = ["Active", ATTENTION, "Lifted", "Expired", "All", COUNTS];
const ROWS_OF_A_TROUBLE = 10;

/** @type {List} */
const ACTIVE = { name: "Active", query: { status: "active" }, meaning: "In force now." };

/** @type {List[]} */
const TROUBLES = [
  ["Failed", "A provider refuses these. Someone has to mend the cause."],
  ["Releasing", "These have ended, but a provider may still enforce them."],
  ["Pending", "A provider has not confirmed these yet."],
  ["Standby", "A provider has no slot for these, or no ID for the user."],
  ["Unsupported", "A provider cannot express these."],
].map(([name = "", meaning = ""]) => ({ name, query: { state: name.toLowerCase() }, meaning }));

/** @type {List[]} */
const LISTS = [
  ACTIVE,
  ...TROUBLES,
  { name: "Lifted", query: { status: "lifted" }, meaning: "Ended early." },
  { name: "Expired", query: { status: "expired" }, meaning: "Ran out." },
  { name: "All", query: {}, meaning: "Past and present." },
];

const FILTERS = {
  actor: { label: "Moderator" },
  key: { label: "Key" },
  owner: { label: "Owner" },
  reference: { label: "Ticket" },
  text: { label: "Words of the reason" },
  room: { label: "Room" },
  label: { label: "Label", example: "host:bo" },
  within: { label: "Within range", example: "203.0.113.0/24" },
  provider: { label: "Provider" },
  ...DAYS,
};

/** @param {URLSearchParams} route */
export function rulesView(route) {
  const text = route.get("user") ?? route.get("q") ?? "";
  const buttons = [
    kickKinds().length > 0 && button("Kick", () => openKick()),
    banKinds().length > 0 && button("New ban", () => openBan(), "primary"),
  ];
  return [
    pageHeading("Rules", buttons),
    searchBox(text, "Find a user, room, IP, ticket or reason", (q) => link({ q })),
    providerWarnings(),
    text ? searchResults(text, route) : browse(route),
  ];
}

/** @param {URLSearchParams} route */
function browse(route) {
  const show = route.get("show");
  const list = LISTS.find(({ name }) => name === show) ?? ACTIVE;
  const tab = TROUBLES.includes(list) ? ATTENTION : (TABS.find((it) => it === show) ?? list.name);
  const values = valuesOf(FILTERS, route);
  const { from, to, ...exact } = values;
  const filter = {
    ...exact,
    created_after: momentOf(from, -1),
    created_before: momentOf(to, DAY_MS),
  };
  return [
    tabs("Which rules", TABS, tab, values),
    filterForm(FILTERS, route, { show }),
    show === ATTENTION && troubles(filter, values),
    show === COUNTS && countsOf(filter, values),
    show !== ATTENTION && show !== COUNTS && ruleList(list, filter, route),
  ];
}

/**
 * @param {List} list
 * @param {Query} filter
 * @param {URLSearchParams} route
 */
function ruleList(list, filter, route) {
  const [query, after] = [{ ...list.query, ...filter }, route.get("after")];
  const values = valuesOf(FILTERS, route);
  const isNarrowed = Object.keys(values).some((name) => name !== "provider");
  const canLiftAll = may("write") && list === ACTIVE && isNarrowed;
  let newest = "";
  let countedAt = 0;
  const total = live(
    async () => {
      countedAt = Date.now();
      return { ...(await countRules(query)), at: new Date().toLocaleTimeString() };
    },
    ({ count, incomplete, at }) =>
      h(
        "div",
        { class: "heading total" },
        h(
          "p",
          {},
          h("strong", {}, incomplete && "At least ", counted(count, "rule")),
          aside(`${list.meaning} Counted at ${at}.`),
        ),
        canLiftAll &&
          count > 0 &&
          button("Lift all of these", () => openLiftAll(filter, inWords(FILTERS, values)), "small"),
      ),
    { isQuiet: true, everyMs: SLOW_POLL_MS },
  );
  const load = async () => {
    const page = await listRules({ ...query, limit: PAGE_SIZE, after });
    const ids = page.data.map(({ id }) => id).join();
    // A list of one page is cheap to count, and a count that differs from it would be plain to see.
    if (ids !== newest && countedAt > 0 && !after && !page.next) total.refresh();
    newest = ids;
    return page;
  };
  const rows = live(load, ({ data, next, incomplete }) => {
    const nothing =
      after || next
        ? emptyState("Nothing on this page", "There may be more on other pages.")
        : emptyState(
            "No such rules",
            isNarrowed && "A name must match in full, capitals included.",
          );
    return [
      incomplete &&
        notice("warn", "Older reasons have not been searched yet. Go to the next page."),
      h(
        "section",
        { class: "card" },
        data.length > 0 ? ruleTable(data) : nothing,
        pager(route, next),
      ),
    ];
  });
  return [total, rows];
}

/**
 * Every rule that is not as it should be at some provider.
 * @param {Query} filter
 * @param {Record<string, string>} values
 */
function troubles(filter, values) {
  const read = async (/** @type {List} */ list) => ({
    ...list,
    ...(await listRules({ ...list.query, ...filter, limit: ROWS_OF_A_TROUBLE })),
  });
  return live(
    () => Promise.all(TROUBLES.map(read)),
    (lists) => {
      const cards = lists
        .filter(({ data, next }) => data.length > 0 || next)
        .map(({ name, meaning, data, next }) => {
          const all = next && linkButton({ ...values, show: name }, "See all", "small");
          const section = card([name, aside(meaning)], all, ruleTable(data));
          section.dataset.key = section.ariaLabel = name;
          return section;
        });
      const none =
        "No rule is pending, refused, on standby, unsupported or waiting to be released.";
      return cards.length > 0
        ? cards
        : h("div", { class: "card" }, emptyState("Nothing here", none));
    },
  );
}
