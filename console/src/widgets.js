// The small pieces that the views share.

import { h } from "./dom.js";
import { TARGET_PARTS, fromNow, localTime, sentence } from "./words.js";

/** @import { Props } from "./dom.js" */
/** @import { Child, ProviderError, Target } from "./types.js" */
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
 */
export function table(columns, rows) {
  const head = columns.map((name) => h("th", { scope: "col" }, h("span", {}, name)));
  const body = rows.map(({ key, cells }) => {
    const cell = (/** @type {Child} */ content, /** @type {number} */ index) =>
      h("td", { "data-label": columns[index] }, content && h("div", {}, content));
    return h("tr", { "data-key": key }, cells.map(cell));
  });
  return h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, body));
}

/**
 * @param {string | null} after The cursor of this page.
 * @param {string | null} next
 * @param {(after: string | null) => string} linkTo
 */
export function pager(after, next, linkTo) {
  const step = (/** @type {string} */ label, /** @type {string | null} */ cursor) =>
    h("a", { class: "button small", "data-key": label, href: linkTo(cursor) }, label);
  const steps = [after && step("First page", null), next && step("Next page", next)];
  return (after || next) && h("nav", { class: "pager", "aria-label": "Pages" }, steps);
}

/**
 * As in "User 70211 in karaoke".
 * @param {Target} target
 */
export function targetName(target) {
  const parts = /** @type {const} */ (["user", "room", "ip"]).filter((part) => target[part]);
  const words = parts.map((part, index) => [
    muted(index === 0 ? `${TARGET_PARTS[part]} ` : part === "room" ? " in " : " from "),
    quoted(target[part] ?? ""),
  ]);
  return h("span", { class: "target" }, words.length > 0 ? words : muted("No target"));
}

/** @param {[string, string][]} ids Each provider's name, and the user's ID there. */
export function providerIds(ids) {
  const items = ids.map(([provider, id]) => h("li", {}, muted(`${provider} `), quoted(id)));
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
