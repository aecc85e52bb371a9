// The fields of the forms. Each gives its element and a way to read it, and carries the JSON
// Pointer under which the API reports a fault in it.

import { ApiError } from "../api.js";
import { h } from "../dom.js";
import { PRIVILEGES } from "../words.js";

/** @import { Props } from "../dom.js" */
/** @import { Child, Privilege, Target } from "../types.js" */

let lastId = 0;

/**
 * @param {string} pointer
 * @param {string} detail
 */
export function refusal(pointer, detail) {
  return new ApiError(422, detail, [{ pointer, detail }]);
}

/**
 * @param {string} label
 * @param {string} pointer
 * @param {{ value?: string, hint?: string, lines?: number, props?: Props }} [options]
 */
export function textField(label, pointer, { value = "", hint, lines, props } = {}) {
  const id = `field-${++lastId}`;
  const common = { id, "aria-describedby": `${id}-notes`, autocomplete: "off", ...props };
  const input = lines
    ? h("textarea", { rows: lines, ...common })
    : h("input", { type: "text", spellcheck: "false", autocapitalize: "none", ...common });
  input.value = value;
  const initial = input.value;
  const notes = [
    h("p", { class: "fault", role: "alert" }),
    hint && h("p", { class: "hint" }, hint),
  ];
  const element = h(
    "div",
    { class: "field", "data-pointer": pointer },
    h("label", { for: id }, label),
    input,
    h("div", { id: `${id}-notes` }, notes),
  );
  // Spaces around what is typed or pasted are a slip. In a name that was handed in, they belong.
  const read = () => (input.value === initial ? value : input.value.trim());
  const require = () => {
    if (!read()) throw refusal(pointer, "Fill this in");
    return read();
  };
  return { element, input, read, require };
}

/** @param {string | null} [value] */
export function reasonField(value) {
  return textField("Reason", "/reason", { value: value ?? "", lines: 2 });
}

/**
 * @param {"radio" | "checkbox"} type
 * @param {string} legend
 * @param {string} pointer
 * @param {Record<string, string>} options Labels by value.
 * @param {string[]} chosen
 * @param {Child} [more] What goes under the options.
 */
function choices(type, legend, pointer, options, chosen, more) {
  const name = `field-${++lastId}`;
  const inputs = Object.keys(options).map((value) =>
    h("input", { type, name, value, checked: chosen.includes(value) }),
  );
  const labels = inputs.map((input) => h("label", {}, input, options[input.value]));
  const element = h(
    "fieldset",
    { class: "field", "data-pointer": pointer },
    h("legend", {}, legend),
    h("div", { class: "choices" }, labels),
    h("p", { class: "fault", role: "alert" }),
    more,
  );
  const read = () => inputs.filter((input) => input.checked).map((input) => input.value);
  return { element, read };
}

/** @param {Privilege[]} chosen */
export function privilegesField(chosen) {
  const hint = h("p", { class: "hint" }, "Audio or video alone mutes, and lets them stay.");
  const field = choices("checkbox", "Deny", "/privileges", PRIVILEGES, chosen, hint);
  const read = () => {
    if (field.read().length === 0) throw refusal("/privileges", "Choose at least one");
    return field.read();
  };
  return { element: field.element, read };
}

const PRESETS = {
  "15m": "15 min",
  "1h": "1 hour",
  "1d": "1 day",
  "7d": "7 days",
  "30d": "30 days",
  permanent: "Permanent",
  custom: "Other…",
};

/** @param {{ canKeep: boolean }} options Whether the rule has an end already. */
export function endField({ canKeep }) {
  const custom = textField("Length", "/duration", { hint: "With its unit: 90m, 12h or 14d." });
  const field = canKeep
    ? choices("radio", "Duration from now", "/permanent", { keep: "Keep", ...PRESETS }, ["keep"])
    : choices("radio", "Duration", "/permanent", PRESETS, ["1d"]);
  custom.element.hidden = true;
  field.element.addEventListener("change", () => {
    custom.element.hidden = !field.read().includes("custom");
  });
  const read = () => {
    const [choice] = field.read();
    if (choice === "keep") return {};
    if (choice === "permanent") return { permanent: true };
    return { duration: choice === "custom" ? custom.require() : choice };
  };
  return { element: [field.element, custom.element], read };
}

/** Each kind of target, under the parts that it has. */
export const ROOM_AND_USER_KINDS = {
  user: "User",
  "user room": "User in a room",
  room: "Whole room",
};
export const ALL_KINDS = { ...ROOM_AND_USER_KINDS, ip: "IP or range" };

/**
 * The kind is chosen outright and its parts are required, so that a field left empty cannot turn
 * one user's ban into a whole room's.
 * @param {Record<string, string>} kinds
 * @param {Target} initial
 * @param {string} fallbackKind For when `initial` is none of the kinds.
 */
export function targetField(kinds, initial, fallbackKind) {
  const parts = Object.entries({
    user: textField("User ID", "/target/user", { value: initial.user }),
    room: textField("Room name", "/target/room", { value: initial.room }),
    ip: textField("Address", "/target/ip", {
      value: initial.ip,
      hint: "Or a range, like 203.0.113.0/24.",
    }),
  });
  const given = parts.filter(([, field]) => field.read()).map(([part]) => part);
  const initialKind = given.join(" ") in kinds ? given.join(" ") : fallbackKind;
  const kind = choices("radio", "Who", "/target", kinds, [initialKind]);
  const wanted = () => parts.filter(([part]) => kind.read().join().split(" ").includes(part));
  const arrange = () => {
    for (const part of parts) part[1].element.hidden = !wanted().includes(part);
  };
  arrange();
  kind.element.addEventListener("change", arrange);
  wanted()[0]?.[1].input.setAttribute("autofocus", "");

  const inputs = parts.map(([, field]) => field.element);
  return {
    element: [kind.element, h("div", { class: "side-by-side" }, inputs)],
    /** @returns {Target} */
    read: () => Object.fromEntries(wanted().map(([part, field]) => [part, field.require()])),
  };
}
