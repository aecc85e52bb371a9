// Builds elements, and brings those on the page up to date without replacing them, so that focus,
// selection and scroll position outlive an update. A string only ever becomes a text node.

/** @import { Child } from "./types.js" */
/** @typedef {Record<string, string | number | boolean | null | undefined | (() => void)>} Props */

const SVG_TAGS = new Set(["svg", "path", "rect"]);
/** The rows that someone may be about to act on. */
const HELD_ROW = "tbody > tr:is(:hover, :focus-visible, :has(:focus-visible))";

/**
 * Makes an element. A function among the props is its `onclick`, `false` and `null` leave an
 * attribute out, and `data-key` tells `patch` which item of a list this is.
 * @template {keyof HTMLElementTagNameMap | "svg" | "path" | "rect"} Tag
 * @param {Tag} tag
 * @param {Props} [props]
 * @param {Child[]} children
 */
export function h(tag, props = {}, ...children) {
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(props)) {
    if (typeof value === "function") {
      element.onclick = () => value();
    } else if (value === true) {
      element.setAttribute(name, "");
    } else if (value !== false && value !== null && value !== undefined) {
      element.setAttribute(name, String(value));
    }
  }
  element.append(...nodes(children));
  return /** @type {Tag extends keyof HTMLElementTagNameMap ? HTMLElementTagNameMap[Tag] : SVGElement} */ (
    element
  );
}

/**
 * @param {Child} child
 * @returns {Node[]}
 */
function nodes(child) {
  if (Array.isArray(child)) return child.flatMap(nodes);
  if (!child) return [];
  return [typeof child === "string" ? document.createTextNode(child) : child];
}

/**
 * Makes the content of `parent` equal to `content`, keeping every node that it can.
 * @param {Element} parent
 * @param {Child} content
 */
export function patch(parent, content) {
  /** @type {Map<string, ChildNode[]>} */
  const spare = new Map();
  for (const old of parent.childNodes) {
    spare.set(identity(old), [...(spare.get(identity(old)) ?? []), old]);
  }
  const isHeld = [...parent.children].some((child) => child.matches(HELD_ROW));
  const wanted = (isHeld ? inTheirPlaces(parent, nodes(content)) : nodes(content)).map((fresh) => {
    const old = spare.get(identity(fresh))?.shift();
    if (old) update(old, fresh);
    return old ?? fresh;
  });
  // Moving a node takes its focus away. With the unwanted ones gone first, the rest need not move.
  for (const old of [...spare.values()].flat()) old.remove();
  wanted.forEach((node, index) => {
    const present = parent.childNodes[index] ?? null;
    if (present !== node) parent.insertBefore(node, present);
  });
}

/**
 * Orders fresh rows as the table has them now. One that has gone leaves a gap, and new ones go last.
 * @param {Element} body
 * @param {Node[]} rows
 */
function inTheirPlaces(body, rows) {
  const fresh = new Map(rows.map((row) => [identity(row), row]));
  const present = [...body.children];
  const places = Math.max(rows.length, present.findLastIndex((row) => row.matches(HELD_ROW)) + 1);
  const placed = present.flatMap((old, index) => {
    const row = fresh.get(identity(old)) ?? (index < places && gapFor(old));
    fresh.delete(identity(old));
    return row || [];
  });
  return [...placed, ...fresh.values()];
}

/** @param {Element} row */
function gapFor(row) {
  const key = row.getAttribute("data-key");
  const columns = row.closest("table")?.querySelectorAll("th").length;
  const cell = h("td", { colspan: columns }, "No longer in this list");
  const gap = h("tr", { class: "gap", "data-key": key, tabindex: -1 }, cell);
  gap.style.height = `${row.getBoundingClientRect().height}px`;
  return gap;
}

/**
 * Does what `patch` does, and keeps the row under the pointer or the focus where it is on the screen.
 * @param {Element} region
 * @param {Child} content
 */
export function patchSteadily(region, content) {
  const held = document.querySelector(HELD_ROW);
  const top = held?.getBoundingClientRect().top ?? 0;
  const focused = region.contains(document.activeElement) ? document.activeElement : null;
  const focusedRow = focused?.closest("tr");
  patch(region, content);
  if (held?.isConnected) scrollBy(0, held.getBoundingClientRect().top - top);
  if (focused && !focused.isConnected) focusedRow?.focus({ preventScroll: true });
  if (focused) recoverFocus();
}

/** @param {Node} node */
function identity(node) {
  if (!(node instanceof Element)) return node.nodeName;
  return `${node.nodeName} ${node.getAttribute("data-key") ?? node.classList[0] ?? ""}`;
}

/**
 * @param {Node} old
 * @param {Node} fresh
 */
function update(old, fresh) {
  if (!(old instanceof Element && fresh instanceof Element)) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (name !== "style" && old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  if (old instanceof HTMLElement && fresh instanceof HTMLElement) {
    old.onclick = fresh.onclick;
    // The Content-Security-Policy refuses a style that is set as an attribute.
    if (fresh.style.height) old.style.height = fresh.style.height;
  }
  patch(old, [...fresh.childNodes]);
}

/** Gives the keyboard a place to go on from, when what had the focus has left the page. */
export function recoverFocus() {
  if (document.activeElement === document.body) {
    document.querySelector("main")?.focus({ preventScroll: true });
  }
}
