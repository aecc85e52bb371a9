// How many rules were made on each day, and by whom.

import { countRules } from "../api.js";
import { h } from "../dom.js";
import { SLOW_POLL_MS, live } from "../live.js";
import { link } from "../route.js";
import { aside, card, linkTo, muted, notice, quoted } from "../widgets.js";
import { counted } from "../words.js";
import { DAY_MS, momentOf } from "./filters.js";

/** @import { Query } from "../api.js" */
/** @import { Count } from "../types.js" */

const DAYS_SHOWN = 30;
const GROUPS_SHOWN = 8;

/**
 * @param {Query} query The list's.
 * @param {Record<string, string>} values The filters that it was made from.
 */
export function countsOf(query, values) {
  const dayOf = (/** @type {number} */ ms) => new Date(ms).toJSON().slice(0, 10);
  const load = async () => {
    const last = Date.parse(values.to ?? "") || Date.now();
    const days = Array.from({ length: DAYS_SHOWN }, (_, back) => dayOf(last - back * DAY_MS))
      .filter((day) => day >= (values.from ?? ""))
      .reverse();
    // One after the other, since each may read every rule of the month.
    const count = (/** @type {string} */ by) =>
      countRules({ ...query, created_after: momentOf(days[0], -1) ?? query.created_after, by });
    return {
      days,
      byDay: await count("day"),
      actor: await count("actor"),
      key: await count("key"),
    };
  };
  const kept = { ...values, show: "All" };
  return live(
    load,
    ({ days, byDay, actor, key }) => {
      const period = { ...kept, from: days[0], to: days.at(-1) };
      const span = aside(
        `${counted(byDay.count, "rule")} from ${period.from} to ${period.to}, in UTC`,
      );
      return [
        [byDay, actor, key].some(({ incomplete }) => incomplete) &&
          notice("warn", "Only the newest reasons were searched, so these counts are too low."),
        card(["Rules made by day", days.length > 0 && span], null, chart(days, byDay, kept)),
        h(
          "div",
          { class: "columns" },
          card("By moderator", null, ranking(actor, "actor", period)),
          card("By key", null, ranking(key, "key", period)),
        ),
      ];
    },
    { everyMs: SLOW_POLL_MS },
  );
}

/**
 * @param {string[]} days
 * @param {Count} count
 * @param {Record<string, string>} kept
 */
function chart(days, { groups = [] }, kept) {
  const counts = new Map(groups.map(({ value, count }) => [value, count]));
  const most = Math.max(1, ...counts.values());
  const bars = days.map((day) => {
    const count = counts.get(day) ?? 0;
    const label = `${day}: ${counted(count, "rule")}`;
    // A sliver, so that a few beside very many do not look like none.
    const height = count === 0 ? 0 : Math.max(1.5, (100 * count) / most);
    const bar = h("rect", { y: `${100 - height}%`, width: "100%", height: `${height}%` });
    const href = count > 0 && link({ ...kept, from: day, to: day });
    const props = {
      href,
      role: !href && "img",
      title: label,
      "aria-label": label,
      "data-key": day,
    };
    return h("a", props, h("svg", { "aria-hidden": "true" }, bar));
  });
  return h(
    "figure",
    { class: "chart" },
    aside(most.toLocaleString("en")),
    h("div", { class: "bars" }, bars),
    h("figcaption", {}, aside(days[0]), aside(days.at(-1))),
  );
}

/**
 * @param {Count} count
 * @param {string} filter
 * @param {Record<string, string | undefined>} kept
 */
function ranking({ count: total, groups = [] }, filter, kept) {
  const top = groups.toSorted((a, b) => b.count - a.count).slice(0, GROUPS_SHOWN);
  const rest = top.reduce((left, { count }) => left - count, total);
  const line = (/** @type {Node} */ name, /** @type {number} */ count) =>
    h("li", {}, name, h("span", {}, count.toLocaleString("en")));
  const lines = top.map(({ value, count }) =>
    line(
      value ? linkTo({ ...kept, [filter]: value }, quoted(value)) : muted("Not recorded"),
      count,
    ),
  );
  const others = (rest > 0 || total === 0) && line(muted(total > 0 ? "Others" : "Nobody"), rest);
  return h("ol", { class: "ranking" }, lines, others);
}
