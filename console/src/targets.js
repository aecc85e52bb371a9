// Reading targets, and the text that people paste for one.

/** @import { Labels, Target, TargetKind } from "./types.js" */

/** The label under which a backend says whose show a room is. */
export const HOST_LABEL = "host";

/** White space at either end, and what has no shape at all, but for the parts of an emoji. */
export const HIDDEN_CHARACTERS =
  /(^\s+|\s+$|(?<!\p{Emoji_Presentation}|\p{Extended_Pictographic}|\uFE0F)\p{DI}+|\p{Cc}+)/u;

/** Loose on purpose: the API decides what is an address. */
const MAYBE_IP = /^(\d+(\.\d+){3}|[\da-f.]*(:[\da-f.]*){2,})(\/\d+)?$/i;

/** @param {string} character */
export function codeOf(character) {
  const code = character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0");
  return character === " " ? "space" : `U+${code}`;
}

/** @param {string} name */
export function withoutHidden(name) {
  return name.replace(new RegExp(HIDDEN_CHARACTERS, "gu"), "").trim();
}

/**
 * The address or range in a text, without the port or brackets that a log gives it.
 * @param {string} text
 */
export function addressIn(text) {
  const clean = withoutHidden(text);
  const [, inBrackets, beforePort] = clean.match(/^(?:\[(.+)\](?::\d+)?|([\d.]+):\d+)$/) ?? [];
  const address = inBrackets ?? beforePort ?? clean;
  return MAYBE_IP.test(address) ? address : null;
}

/**
 * Labels as a query takes them.
 * @param {Labels} [labels]
 */
export function labelQuery(labels = {}) {
  return Object.entries(labels).map(([name, value]) => `${name}:${value}`);
}

/**
 * What a key's `targets` must hold for it to act on this one.
 * @param {Target} target
 * @returns {TargetKind[]}
 */
export function kindsOf({ user, room, ip, labels }) {
  /** @type {TargetKind[]} */
  const kinds = labels ? ["labels"] : [];
  if (ip) kinds.push(ip.includes("/") ? "range" : "ip");
  else if (user) kinds.push(room ? "room_user" : "user");
  else if (room) kinds.push("room");
  return kinds;
}
