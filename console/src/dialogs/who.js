// Whom a ban or a kick is on: its target, and the user's IDs at the providers.

import { listRules } from "../api.js";
import { h } from "../dom.js";
import { mayTarget } from "../permissions.js";
import { HOST_LABEL, addressIn } from "../targets.js";
import { aside, targetName } from "../widgets.js";
import { choices, textField } from "./fields.js";

/** @import { Child, Ids, Target, TargetKind } from "../types.js" */
/** @typedef {"user" | "room" | "ip" | "host" | "name" | "value"} Part */
/** @typedef {{ label: string, parts: Part[], needs: TargetKind[][] }} Kind */
/**
 * @typedef {object} Who
 * @property {Child} element
 * @property {() => Promise<{ target: Target, ids?: Ids, owner?: string }>} read
 * @property {(target: Target) => void} [set] Absent if the target cannot be edited.
 */

/** @type {Kind[]} A key needs all of one of `needs` among its `targets`. */
const KINDS = [
  { label: "User", parts: ["user"], needs: [["user"]] },
  { label: "User in a room", parts: ["user", "room"], needs: [["room_user"]] },
  { label: "Whole room", parts: ["room"], needs: [["room"]] },
  { label: "IP or range", parts: ["ip"], needs: [["ip"], ["range"]] },
  { label: "User in a host's rooms", parts: ["user", "host"], needs: [["user", "labels"]] },
  { label: "Device or label", parts: ["name", "value"], needs: [["labels"]] },
];

/** The kinds of target that the key may ban. */
export const banKinds = () => KINDS.filter(({ needs }) => needs.some(mayTarget));

export const kickKinds = () => banKinds().filter((kind) => KINDS.indexOf(kind) < 3);

/**
 * A target that cannot be edited.
 * @param {Target} target
 * @param {Ids} [ids] For someone whom only a provider knows. In another room their ID may be a
 *   stranger's.
 * @returns {Who}
 */
export function fixedWho(target, ids) {
  const note = ids && aside("No join says who this is, so it reaches only this ID, in this room.");
  const element = h("p", { class: "summary" }, targetName(target), note);
  return { element, read: async () => ({ target, ids }) };
}

/**
 * The kind is chosen outright and its parts are required, so that a field left empty cannot turn
 * one user's ban into a whole room's.
 * @param {Kind[]} kinds
 * @param {Target} initial
 * @param {string} usualKind Its label, for when `initial` is none of the kinds.
 * @returns {Who}
 */
export function whoField(kinds, initial, usualKind) {
  const given = partsOf(initial);
  const name = (/** @type {string} */ label, /** @type {"user" | "room"} */ part) =>
    textField(label, `/target/${part}`, { value: given[part], isExact: true });
  const fields = {
    user: name("User ID", "user"),
    room: name("Room name", "room"),
    ip: textField("Address", "/target/ip", {
      value: given.ip,
      hint: "Or a range, like 203.0.113.0/24.",
    }),
    host: textField("Host", `/target/labels/${HOST_LABEL}`, {
      value: given.host,
      hint: `Joins with this “${HOST_LABEL}” label. The host owns the block.`,
    }),
    name: textField("Label", "/target/labels", {
      value: given.name ?? "device",
      hint: "As your backend names it in joins.",
    }),
    value: textField("Value", "/target/labels/value", { value: given.value }),
  };
  const kindOf = (/** @type {Target} */ target) =>
    kinds.find(({ parts }) => parts.join() === Object.keys(partsOf(target)).join());
  const first = kindOf(initial) ?? kinds.find(({ label }) => label === usualKind) ?? kinds[0];
  const labels = Object.fromEntries(kinds.map(({ label }) => [label, label]));
  const kind = choices("radio", "Who", "/target", labels, [first?.label ?? ""]);
  const wanted = () => kinds.find(({ label }) => kind.read().includes(label))?.parts ?? [];
  const arrange = () => {
    for (const field of Object.values(fields)) field.element.hidden = true;
    for (const part of wanted()) fields[part].element.hidden = false;
  };
  arrange();
  kind.element.addEventListener("change", arrange);
  fields[wanted()[0] ?? "user"].input.setAttribute("autofocus", "");

  /** @type {Who["read"]} */
  const read = async () => {
    const typed = Object.fromEntries(wanted().map((part) => [part, fields[part].require()]));
    const { user, room, ip, host, name, value = "" } = typed;
    const labels = host ? { [HOST_LABEL]: host } : name ? { [name]: value } : undefined;
    const target = { user, room, ip: ip && (addressIn(ip) ?? ip), labels };
    const isAsShown = user !== undefined && user === initial.user && !labels;
    return { target, ids: isAsShown ? await idsOnRules(target) : undefined, owner: host };
  };
  const set = (/** @type {Target} */ target) => {
    for (const [part, field] of Object.entries(fields)) {
      field.input.value = partsOf(target)[part] ?? field.input.value;
    }
    for (const input of kind.inputs) input.checked = input.value === kindOf(target)?.label;
    arrange();
    fields[wanted()[0] ?? "user"].input.focus();
  };
  const inputs = Object.values(fields).map((field) => field.element);
  return { element: [kind.element, h("div", { class: "side-by-side" }, inputs)], read, set };
}

/**
 * What the fields hold for a target.
 * @param {Target} target
 * @returns {Record<string, string | undefined>}
 */
function partsOf({ user, room, ip, labels = {} }) {
  const [name, value] = Object.entries(labels)[0] ?? [];
  const label = user && name === HOST_LABEL ? { host: value } : { name, value };
  return Object.fromEntries(Object.entries({ user, room, ip, ...label }).filter(([, it]) => it));
}

/**
 * The gateway finds the IDs of a user's joins by itself. Those on a rule hold for that rule alone,
 * so they are passed on from the active rules that cover the target. The newest wins.
 * @param {Target} target
 * @returns {Promise<Ids | undefined>}
 */
async function idsOnRules({ user, room }) {
  const { data } = await listRules({ user, status: "active" });
  const covering = data.filter(({ target }) => !target.labels && (target.room ?? room) === room);
  const ids = covering.toReversed().flatMap((rule) => Object.entries(rule.ids ?? {}));
  return ids.length > 0 ? Object.fromEntries(ids) : undefined;
}
