// The fields of the forms. Each gives its element and a way to read it, and carries the JSON
// Pointer under which the API reports a fault in it.

import { ApiError } from "../api.js";
import { h } from "../dom.js";
import { durationText, parseDuration } from "../durations.js";
import { maxSeconds } from "../permissions.js";
import { withoutHidden } from "../targets.js";
import { PRIVILEGES } from "../words.js";

/** @import { Props } from "../dom.js" */
/** @import { Child, Privilege } from "../types.js" */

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
 * @param {{ value?: string, hint?: string, lines?: number, props?: Props, isExact?: boolean }} [options]
 *   What is typed in an exact field is read with the spaces around it.
 */
export function textField(label, pointer, { value = "", hint, lines, props, isExact } = {}) {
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
  const read = () => {
    if (input.value === initial) return value;
    return isExact ? input.value : input.value.trim();
  };
  const require = () => {
    if (!read().trim()) throw refusal(pointer, "Fill this in");
    return read();
  };
  return { element, input, read, require };
}

/** @param {string | null} [value] */
export function reasonField(value) {
  return textField("Reason", "/reason", { value: value ?? "", lines: 2 });
}

const MAX_MESSAGE_BYTES = 256;

/** @param {string} [value] */
export function messageField(value) {
  const hint = "They may be shown this. The reason stays private.";
  const field = textField("Message to them", "/message", { value, hint });
  const read = () => {
    const excess = new TextEncoder().encode(field.read()).length - MAX_MESSAGE_BYTES;
    if (excess > 0) throw refusal("/message", "This is too long. Shorten it");
    return field.read();
  };
  return { element: field.element, read };
}

/** @param {string} [value] */
export function ticketField(value) {
  return textField("Ticket", "/reference", { value });
}

/** A rule spares no more. */
export const MAX_SPARED = 100;

/**
 * @param {string} label
 * @param {string[]} [users]
 */
export function sparedField(label, users = []) {
  const hint = "One user ID on each line.";
  const field = textField(label, "/except", { value: users.join("\n"), lines: 3, hint });
  const read = (/** @type {string[]} */ others = []) => {
    const lines = field.read().split("\n");
    const typed = lines.map((line) => (users.includes(line) ? line : withoutHidden(line)));
    const all = [...new Set([...others, ...typed.filter(Boolean)])];
    if (all.length > MAX_SPARED) throw refusal("/except", `At most ${MAX_SPARED} can be spared`);
    return all;
  };
  return { element: field.element, read };
}

/**
 * @param {"radio" | "checkbox"} type
 * @param {string} legend
 * @param {string} pointer
 * @param {Record<string, Child>} options Labels by value.
 * @param {string[]} chosen
 * @param {Child} [more] What goes under the options.
 */
export function choices(type, legend, pointer, options, chosen, more) {
  const name = `field-${++lastId}`;
  const inputs = Object.keys(options).map((value) =>
    h("input", { type, name, value, checked: chosen.includes(value) }),
  );
  const labels = inputs.map((input) => h("label", {}, input, h("span", {}, options[input.value])));
  const element = h(
    "fieldset",
    { class: "field", "data-pointer": pointer },
    h("legend", {}, legend),
    h("div", { class: "choices" }, labels),
    h("p", { class: "fault", role: "alert" }),
    more,
  );
  const read = () => inputs.filter((input) => input.checked).map((input) => input.value);
  return { element, inputs, read };
}

/** @param {Privilege[]} chosen */
export function privilegesField(chosen) {
  const hint = h("p", { class: "hint" }, "Audio or video alone mutes, and lets them stay.");
  const field = choices("checkbox", "Deny", "/privileges", PRIVILEGES, chosen, hint);
  const read = () => {
    if (field.read().length === 0) throw refusal("/privileges", "Choose at least one");
    return /** @type {Privilege[]} */ (field.read());
  };
  return { element: field.element, read };
}

/** Each preset's label and seconds. */
const PRESETS = Object.entries({
  "15 min": 900,
  "1 hour": 3600,
  "1 day": 86_400,
  "7 days": 604_800,
  "30 days": 2_592_000,
});

/**
 * Offers only what the key allows.
 * @param {object} [options]
 * @param {string} [options.keep] The label of a first choice, which leaves the end as it is.
 * @param {number} [options.usedSeconds] How long the rule has lasted already.
 * @param {number} [options.usualSeconds] The longest preset to start with.
 */
export function endField({ keep, usedSeconds = 0, usualSeconds = 86_400 } = {}) {
  const longest = maxSeconds() - usedSeconds;
  const limit = `Your key's rules last at most ${durationText(maxSeconds())} from when they are made`;
  const presets = PRESETS.filter(([, seconds]) => seconds <= longest);
  const options = {
    ...(keep && { keep }),
    ...Object.fromEntries(presets.map(([label, seconds]) => [`${seconds}s`, label])),
    ...(longest === Infinity && { permanent: "Permanent" }),
    custom: "Other…",
  };
  const usual = presets.findLast(([, seconds]) => seconds <= usualSeconds);
  const first = keep ? "keep" : usual ? `${usual[1]}s` : "custom";
  const hint = longest < Infinity && h("p", { class: "hint" }, `${limit}.`);
  const legend = keep ? "Duration from now" : "Duration";
  const field = choices("radio", legend, "/permanent", options, [first], hint);
  const custom = textField("Length", "/duration", { hint: "Like 90 minutes, 12h or 3 days." });
  const arrange = () => (custom.element.hidden = !field.read().includes("custom"));
  arrange();
  field.element.addEventListener("change", arrange);
  const read = () => {
    const [choice] = field.read();
    if (choice === "keep") return null;
    if (choice === "permanent") return { permanent: true };
    if (choice !== "custom") return { duration: choice };
    const seconds = parseDuration(custom.require());
    if (typeof seconds === "string") throw refusal("/duration", seconds);
    if (seconds > longest) throw refusal("/duration", limit);
    return { duration: `${seconds}s` };
  };
  return { element: [field.element, custom.element], read };
}
