// The small pieces that the views share.

import { h } from "./dom.js";
import { link } from "./route.js";
import { HIDDEN_CHARACTERS, codeOf } from "./targets.js";
import { fromNow, localTime, sentence } from "./words.js";

/** @import { Props } from "./dom.js" */
/** @import { Child, Labels, ProviderError, Target } from "./types.js" */
/** @import { Label, Tone } from "./words.js" */

const ICONS = {
  search: "M17 17l-3.8-3.8M15 9A6 6 0 1 1 3 9a6 6 0 0 1 12 0",
  banned: "M4.7 4.7l10.6 10.6M17.5 10a7.5 7.5 0 1 1-15 0 7.5 7.5 0 0 1 15 0",
  limited: "M6.5 10h7M17.5 10a7.5 7.5 0 1 1-15 0 7.5 7.5 0 0 1 15 0",
  clear: "M6.8 10.3l2.2 2.2 4.2-4.7M17.5 10a7.5 7.5 0 1 1-15 0 7.5 7.5 0 0 1 15 0",
};

/** @param {keyof typeof ICONS} name */
export function icon(name) {
  const props = { class: "icon", viewBox: "0 0 20 20", "aria-hidden": "true" };
  return h("svg", props, h("path", { d: ICONS[name] }));
}

export function brand() {
  return [h("img", { src: "console/icon.svg", alt: "", width: 26, height: 26 }), "bangate"];
}

/**
 * @param {string} label
 * @param {() => void} onclick
 * @param {string} [style] More classes.
 * @param {Props} [props]
 */
export function button(label, onclick, style = "", props = {}) {
  const all = { type: "button", class: `button ${style}`, "data-key": label, onclick, ...props };
  return h("button", all, label);
}

/** @param {Label} label */
export function badge({ label, tone }) {
  return h("span", { class: `badge ${tone}` }, label);
}

/**
 * @param {Tone} tone
 * @param {Child[]} content
 */
export function notice(tone, ...content) {
  return h("p", { class: `notice ${tone}`, role: tone === "plain" ? null : "alert" }, content);
}

/** @param {Child[]} content */
export function muted(...content) {
  return h("span", { class: "muted" }, content);
}

/**
 * A second, quieter line.
 * @param {Child[]} content
 */
export function aside(...content) {
  return h("span", { class: "aside" }, content);
}

/**
 * Someone else's text, kept from changing the direction of the text around it.
 * @param {string} text
 */
export function quoted(text) {
  return h("bdi", {}, text);
}

/**
 * A name, with what cannot be seen in it spelled out, so that it is not taken for another.
 * @param {string} name
 */
export function spelled(name) {
  const parts = name.split(HIDDEN_CHARACTERS);
  const shown = parts.map((part, index) =>
    index % 2 === 0 ? part : h("span", { class: "character" }, [...part].map(codeOf).join(" ")),
  );
  return h("bdi", {}, shown);
}

/**
 * @param {Parameters<typeof link>[0]} route
 * @param {Child[]} content
 */
export function linkTo(route, ...content) {
  return h("a", { href: link(route) }, content);
}

/**
 * @param {Parameters<typeof link>[0]} route
 * @param {string} label
 * @param {string} [style] More classes.
 */
export function linkButton(route, label, style = "") {
  return h("a", { class: `button ${style}`, "data-key": label, href: link(route) }, label);
}

/** @param {string | null} reason */
export function reasonText(reason) {
  return reason ? quoted(reason) : muted("No reason given");
}

/**
 * @param {string} title
 * @param {Child} advice
 * @param {Child} [action]
 */
export function emptyState(title, advice, action) {
  return h("div", { class: "empty" }, h("h2", {}, title), h("p", {}, advice), action);
}

/**
 * @param {Child} title
 * @param {Child} tools
 * @param {Child[]} content
 */
export function card(title, tools, ...content) {
  return h("section", { class: "card" }, h("header", {}, h("h2", {}, title), tools), content);
}

/** @param {Child[]} buttons */
export function actions(...buttons) {
  return h("div", { class: "actions" }, buttons);
}

/**
 * @param {Child} title
 * @param {Child[]} buttons
 */
export function pageHeading(title, ...buttons) {
  return h("div", { class: "heading" }, h("h1", {}, title), actions(buttons));
}

/** @param {Record<string, Child>} entries Those without content are left out. */
export function facts(entries) {
  const rows = Object.entries(entries).map(
    ([name, value]) =>
      value && h("div", { "data-key": name }, h("dt", {}, name), h("dd", {}, value)),
  );
  return h("dl", { class: "facts" }, rows);
}

/**
 * On a narrow screen each row becomes a block, and its cells carry their column's name.
 * @param {string[]} columns The first names the row, and the last holds its buttons.
 * @param {{ key: string, cells: Child[] }[]} rows
 * @param {string} [listKey] When it changes, the rows are another list's, and keep no places.
 */
export function table(columns, rows, listKey) {
  const head = columns.map((name) => h("th", { scope: "col" }, h("span", {}, name)));
  const body = rows.map(({ key, cells }) => {
    const cell = (/** @type {Child} */ content, /** @type {number} */ index) =>
      h("td", { "data-label": columns[index] }, content && h("div", {}, content));
    return h("tr", { "data-key": key, tabindex: -1 }, cells.map(cell));
  });
  return h(
    "table",
    {},
    h("thead", {}, h("tr", {}, head)),
    h("tbody", { "data-key": listKey }, body),
  );
}

/**
 * The cursor before each one that this tab has come by, since the API pages only forward.
 * @type {Map<string, string | null>}
 */
const earlierCursors = new Map();

/**
 * @param {URLSearchParams} route
 * @param {string | null} next
 * @param {string} [name] Under which the route has this list's cursor.
 */
export function pager(route, next, name = "after") {
  const after = route.get(name);
  const step = (/** @type {string} */ label, /** @type {string | null} */ cursor) =>
    linkButton({ ...Object.fromEntries(route), [name]: cursor }, label, "small");
  if (next) earlierCursors.set(next, after);
  const earlier = after ? earlierCursors.get(after) : undefined;
  const steps = [
    after && earlier !== null && step("First page", null),
    earlier !== undefined && step("Previous page", earlier),
    next && step("Next page", next),
  ];
  return (after || next) && h("nav", { class: "pager", "aria-label": "Pages" }, steps);
}

/**
 * As in "User 70211 in karaoke".
 * @param {Target} target
 */
export function targetName({ user, room, ip, labels }) {
  const name = [
    user && [muted("User "), spelled(user)],
    room && [muted(user ? " in " : "Room "), spelled(room)],
    ip && [muted(user || room ? " from " : "IP "), quoted(ip)],
  ];
  const subject = name.some(Boolean) ? name : muted(labels ? "Anyone" : "No target");
  return h("span", { class: "target" }, subject, labels && labelClause(labels));
}

/**
 * As in " where host is bo".
 * @param {Labels} labels
 */
export function labelClause(labels) {
  return Object.entries(labels).map(([name, value], index) => [
    muted(` ${index === 0 ? "where" : "and"} ${name} is `),
    spelled(value),
  ]);
}

/**
 * @param {Child[]} items
 * @returns {Child[]}
 */
export function withCommas(items) {
  return items.map((item, index) => [index > 0 && ", ", item]);
}

/** @param {[string, string][]} ids Each provider's name, and the user's ID there. */
export function providerIds(ids) {
  const items = ids.map(([provider, id]) => h("li", {}, muted(`${provider} `), spelled(id)));
  return items.length > 0 && h("ul", {}, items);
}

/** @param {string} time */
export function relativeTime(time) {
  return h("time", { datetime: time, title: new Date(time).toString() }, fromNow(time));
}

/** @param {string} time */
export function fullTime(time) {
  return [relativeTime(time), aside(localTime(time))];
}

/** @param {string | null} time */
export function endTime(time) {
  return time ? fullTime(time) : "Permanent";
}

/** @param {ProviderError} error */
export function providerError({ code, message, request_id }) {
  return [sentence(message), aside(code, request_id && ` · request ${request_id}`)];
}
