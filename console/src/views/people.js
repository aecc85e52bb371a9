// Who is in the rooms: one room, all that are known, or the rooms of one user.

import { listPresence } from "../api.js";
import { openKick } from "../dialogs/kick.js";
import { openBan } from "../dialogs/rule.js";
import { h } from "../dom.js";
import { live } from "../live.js";
import { link } from "../route.js";
import { may } from "../session.js";
import { actions, aside, badge, button, card, emptyState, muted, notice } from "../widgets.js";
import { pageHeading, pager, providerIds, quoted, relativeTime, table } from "../widgets.js";
import { targetName } from "../widgets.js";
import { counted, denied } from "../words.js";
import { searchBox } from "./search-box.js";

/** @import { Presence, PresencePage, Privilege } from "../types.js" */
/** @typedef {Presence & { ids: [string, string][] }} Person */

export const PEOPLE_PER_PAGE = 200;

/** @param {URLSearchParams} route */
export function roomsView(route) {
  const [room, after] = [route.get("room") ?? "", route.get("after")];
  const buttons = room && [
    h("a", { class: "button", href: link({ q: room }) }, "Its rules"),
    may("write") && button("Kick everyone", () => openKick({ room })),
  ];
  const draw = (/** @type {PresencePage} */ page) => {
    const count = counted(people(page.data).length, "user");
    const title = after || page.next ? `${count} on this page` : count;
    const nobody = room
      ? emptyState("Nobody is known to be here", "A name must match in full, capitals included.")
      : emptyState("Nobody is known to be in a room", "Enter a room's name to ask the providers.");
    const list = card(
      room ? `Here now: ${title}` : `Last known to be in a room: ${title}`,
      null,
      page.data.length > 0 ? peopleTable(page.data, { withRoom: !room }) : nobody,
      pager(after, page.next, (cursor) => link({ view: "rooms", room, after: cursor })),
    );
    return [staleWarning(page), list];
  };
  return [
    pageHeading(room ? targetName({ room }) : "Rooms", buttons),
    searchBox(room, "Open a room", (text) => link({ view: "rooms", room: text })),
    live(() => listPresence({ room, after, limit: PEOPLE_PER_PAGE }), draw),
  ];
}

/** @param {PresencePage} page */
export function staleWarning({ stale }) {
  const title = h("strong", {}, `${stale.join(" and ")} could not be asked. `);
  return stale.length > 0 && notice("warn", title, "Its part of this list may be out of date.");
}

/**
 * Merges the entries of someone who is in one room at several providers.
 * @param {Presence[]} entries
 */
function people(entries) {
  /** @type {Map<string, Person>} */
  const found = new Map();
  for (const entry of entries) {
    const person = found.get(keyOf(entry)) ?? { ...entry, ids: [] };
    person.ids.push([entry.provider, entry.id]);
    found.set(keyOf(entry), person);
  }
  return [...found.values()];
}

/** @param {Presence} entry */
function keyOf({ room, user, provider, id }) {
  return JSON.stringify([room, user ?? [provider, id]]);
}

/**
 * @param {Presence[]} entries
 * @param {{ withUser?: boolean, withRoom?: boolean }} options Which of the two the page does not say.
 */
export function peopleTable(entries, { withUser = true, withRoom = true }) {
  const rows = people(entries).map((person) => {
    const { user, room, ip, since, ids } = person;
    const name =
      user === null
        ? [quoted(person.id), aside("No join says who this is")]
        : h("a", { href: link({ user }) }, quoted(user));
    const cells = [
      ...(withUser ? [name] : []),
      ...(withRoom ? [h("a", { href: link({ view: "rooms", room }) }, quoted(room))] : []),
      providerIds(ids),
      ip ? h("a", { href: link({ q: ip }) }, ip) : muted("Not known"),
      relativeTime(since),
      status(person),
      may("write") && actions(personButtons(person)),
    ];
    return { key: keyOf(person), cells };
  });
  const names = [...(withUser ? ["User"] : []), ...(withRoom ? ["Room"] : [])];
  return table([...names, "Known as", "Address", "Since", "Status", "Actions"], rows);
}

/** @type {Privilege[]} */
const MEDIA = ["publish_audio", "publish_video"];

/** @param {Person} person */
function status({ allowed }) {
  if (!allowed.join) return badge({ label: "Banned", tone: "bad" });
  const lost = MEDIA.filter((privilege) => !allowed[privilege]);
  if (lost.length === 0) return muted("No limits");
  return badge({ label: `Muted (${denied(lost).toLowerCase()})`, tone: "warn" });
}

/** @param {Person} person */
function personButtons({ user, room, provider, id }) {
  const target = { user: user ?? id, room };
  const ids = user === null ? { [provider]: id } : undefined;
  const action = (/** @type {string} */ verb, /** @type {() => void} */ open) =>
    button(verb, open, "small", { "aria-label": `${verb} ${target.user} in ${room}` });
  return [
    action("Mute", () => openBan(target, { ids, verb: "Mute", privileges: ["publish_audio"] })),
    action("Kick", () => openKick(target, ids)),
    action("Ban", () => openBan(target, { ids })),
  ];
}
