// The links that choose what a list shows.

import { h } from "../dom.js";
import { link } from "../route.js";

/**
 * @param {string} label
 * @param {string[]} names
 * @param {string} current
 * @param {Record<string, string | null>} kept The rest of the address that each leads to.
 */
export function tabs(label, names, current, kept) {
  const links = names.map((show) => {
    const props = { id: `show-${show}`, "aria-current": show === current && "true" };
    return h("a", { href: link({ ...kept, show }), ...props }, show);
  });
  return h("nav", { class: "tabs filters", "aria-label": label }, links);
}
