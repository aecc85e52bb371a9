// What has been done: to a user or a room, or by a moderator or a key.

import { h } from "../dom.js";
import { eventPage, timeline } from "../events.js";
import { live } from "../live.js";
import { emptyState, pageHeading, pager } from "../widgets.js";
import { DAYS, DAY_MS, filterForm, momentOf, valuesOf } from "./filters.js";
import { tabs } from "./tabs.js";

const FILTERS = {
  user: { label: "User" },
  room: { label: "Room" },
  actor: { label: "Moderator" },
  key: { label: "Key" },
  ...DAYS,
};

/** @type {Record<string, string | undefined>} */
const TYPES = {
  Everything: undefined,
  "New rules": "rule.created",
  Changes: "rule.updated",
  Lifts: "rule.lifted",
  Kicks: "kick.requested",
};

/** @param {URLSearchParams} route */
export function historyView(route) {
  const values = valuesOf(FILTERS, route);
  const { from, to, ...exact } = values;
  const show = Object.keys(TYPES).find((name) => name === route.get("show")) ?? "Everything";
  const query = {
    ...exact,
    type: TYPES[show],
    since: momentOf(from, 0),
    until: momentOf(to, DAY_MS),
    after: route.get("after"),
  };
  const scope =
    "This has only the rules and kicks that name this user, and not those on their address, room or labels.";
  const none = "No event that is still kept matches. A name must match in full, capitals included.";
  const list = live(
    () => eventPage(query),
    ({ data, next }) =>
      h(
        "section",
        { class: "card" },
        data.length > 0 ? timeline(data, { withTargets: true }) : emptyState("Nothing found", none),
        pager(route, next),
      ),
  );
  return [
    pageHeading("History"),
    tabs("Which events", Object.keys(TYPES), show, { view: "history", ...values }),
    filterForm(FILTERS, route, { view: "history", show }),
    values.user && h("p", { class: "muted" }, scope),
    list,
  ];
}
