// A form that narrows a list, and keeps its values in the address.

import { textField } from "../dialogs/fields.js";
import { h } from "../dom.js";
import { link } from "../route.js";
import { actions, linkButton, muted, spelled, withCommas } from "../widgets.js";

/** @typedef {{ label: string, isDate?: boolean, example?: string }} Filter */
/** @typedef {Record<string, Filter>} Filters By their names in the address. */

export const DAY_MS = 86_400_000;

/** @type {Filters} */
export const DAYS = {
  from: { label: "From (UTC)", isDate: true },
  to: { label: "To (UTC)", isDate: true },
};

/**
 * The values that the address has for these filters.
 * @param {Filters} filters
 * @param {URLSearchParams} route
 */
export function valuesOf(filters, route) {
  return Object.fromEntries(
    [...route].filter(([name, value]) => Object.hasOwn(filters, name) && value),
  );
}

/**
 * A moment counted from the start of a day. Text that is no day is left for the API to refuse.
 * @param {string | undefined} day
 * @param {number} offsetMs
 */
export function momentOf(day, offsetMs) {
  return day && (new Date(Date.parse(day) + offsetMs).toJSON() ?? day);
}

/**
 * @param {Filters} filters
 * @param {Record<string, string>} values
 */
export function inWords(filters, values) {
  const all = Object.entries(values);
  return withCommas(all.map(([name, it]) => [muted(`${filters[name]?.label}: `), spelled(it)]));
}

/**
 * @param {Filters} filters
 * @param {URLSearchParams} route
 * @param {Record<string, string | null>} kept The rest of the address that it leads to.
 */
export function filterForm(filters, route, kept) {
  const values = valuesOf(filters, route);
  const isSet = Object.keys(values).length > 0;
  const fields = Object.entries(filters).map(([name, { label, isDate, example }]) => {
    const props = { type: isDate ? "date" : "text", placeholder: example };
    return { name, ...textField(label, `/${name}`, { value: values[name], props }) };
  });
  const form = h(
    "form",
    {},
    fields.map(({ element }) => element),
    actions(isSet && linkButton(kept, "Clear"), h("button", { class: "button primary" }, "Apply")),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const typed = Object.fromEntries(fields.map(({ name, read }) => [name, read()]));
    location.hash = link({ ...kept, ...typed });
  });
  const title = h(
    "summary",
    { id: "filter" },
    "Filter",
    isSet && [" · ", inWords(filters, values)],
  );
  return h("details", { class: "card filter" }, title, form);
}
