// A short word on how an action went, which screen readers announce too.

import { h } from "./dom.js";

const SHOWN_MS = 6000;

export const toasts = h("div", { class: "toasts", role: "status" });

/** @param {import("./types.js").Child[]} content */
export function toast(...content) {
  const message = h("div", { class: "toast" }, content);
  toasts.replaceChildren(message);
  setTimeout(() => message.remove(), SHOWN_MS);
}
