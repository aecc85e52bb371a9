// The box at the top of a page, which leads to another address.

import { h } from "../dom.js";
import { refreshAll } from "../live.js";
import { icon } from "../widgets.js";

/**
 * @param {string} text What the page shows now.
 * @param {string} label
 * @param {(text: string) => string} linkTo
 */
export function searchBox(text, label, linkTo) {
  const input = h("input", {
    id: "search",
    type: "search",
    placeholder: label,
    "aria-label": label,
    "aria-keyshortcuts": "/",
    autocomplete: "off",
    autocapitalize: "none",
    spellcheck: "false",
  });
  input.value = text;
  const submit = h("button", { class: "button" }, "Find");
  const form = h("form", { class: "search", role: "search" }, icon("search"), input, submit);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (input.value === text) refreshAll();
    else location.hash = linkTo(input.value.trim());
  });
  return form;
}
