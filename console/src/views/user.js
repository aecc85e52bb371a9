// One user: every rule that reaches them and how, where they are, and how they have joined.

import { listRules } from "../api.js";
import { openBan } from "../dialogs/ban.js";
import { openFree } from "../dialogs/free.js";
import { openKick } from "../dialogs/kick.js";
import { h } from "../dom.js";
import { gapWarnings } from "../gaps.js";
import { mayBan, mayTouch } from "../permissions.js";
import { lingers } from "../progress.js";
import { reachOf } from "../reach.js";
import { HOST_LABEL } from "../targets.js";
import { actions, aside, button, linkButton, linkTo, muted, notice, pager } from "../widgets.js";
import { providerIds, relativeTime, spelled, table, targetName, withCommas } from "../widgets.js";
import { counted, listed } from "../words.js";
import { loadLimits, peopleOf, peopleTable, staleWarning } from "./people.js";
import { PAGE_SIZE, ruleTable } from "./rule-table.js";
import { banner, lingerWarnings, ruling } from "./verdict.js";

/** @import { Join, Rule, Target } from "../types.js" */
/** @import { Reach } from "../reach.js" */
/** @import { Listing } from "./foreign.js" */
/** @typedef {Awaited<ReturnType<typeof loadUser>>} User */

const CURSOR = "user_after";

/**
 * @param {string} user
 * @param {URLSearchParams} route
 */
export async function loadUser(user, route) {
  const after = route.get(CURSOR);
  const [reach, page] = await Promise.all([
    reachOf(user),
    listRules({ user, limit: PAGE_SIZE, after }),
  ]);
  const people = peopleOf(reach.presence.data);
  const isKnown =
    Boolean(after) || [page.data, reach.joins.data, people].some(({ length }) => length > 0);
  const limits = people.length > 0 ? await loadLimits(people, reach.rules) : null;
  return { user, reach, page, people, limits, isKnown };
}

/**
 * The user's IDs in their joins, in the rooms and on their rules, without repeats.
 * @param {User} found
 */
export function knownIds({ reach, page, people }) {
  const given = [...reach.joins.data, ...page.data].flatMap(({ ids }) => Object.entries(ids ?? {}));
  const all = [...people.flatMap(({ ids }) => ids), ...given];
  return [...new Map(all.map((pair) => [pair.join(" "), pair])).values()];
}

/**
 * @param {User} found
 * @param {Listing[]} foreign The foreign rules on their name and IDs.
 * @param {URLSearchParams} route
 */
export function userCard(found, foreign, route) {
  const { user, reach, page, people, limits } = found;
  const rules = reach.rules.filter(({ lock }) => !lock);
  const locks = reach.rules
    .filter(({ lock }) => lock)
    .map(({ target }) => spelled(target.room ?? ""));
  const past = page.data.filter(({ id }) => !rules.some((rule) => rule.id === id));
  const { look, says, grounds } = ruling({ user }, rules) ?? noRule(found, foreign);
  const readLeft = async () => {
    const left = await reachOf(user);
    return { ...left, rules: left.rules.filter(({ lock }) => !lock) };
  };
  const buttons = [
    linkButton({ view: "history", user }, "History"),
    rules.some(mayTouch) &&
      button("Free", () => openFree({ verb: "Free", name: user, user, rules, readLeft })),
    mayBan({ user }) && [
      button("Kick", () => openKick({ user })),
      button(look === "banned" ? "Add a ban" : "Ban", () => openBan({ user })),
    ],
  ];
  return h(
    "section",
    { class: "card finding", "data-key": `user ${user}` },
    banner(look, [targetName({ user }), says], [grounds, basis(reach)], buttons),
    reach.isStale &&
      notice("warn", "The gateway is behind its database, so the latest changes may be missing."),
    reach.isPartial &&
      notice(
        "warn",
        "They have more joins or rules than were looked at, so other rules may reach them too.",
      ),
    locks.length > 0 &&
      notice(
        "plain",
        "Locked: ",
        withCommas(locks),
        ". They get back in only if they were let in before, and not kicked since.",
      ),
    gapWarnings(rules),
    lingerWarnings(past),
    staleWarning(reach.presence.stale),
    rules.length > 0 &&
      part(
        "Rules that reach them",
        ruleTable(rules, (rule) => aside(how(rule))),
      ),
    limits && part("Where they are", peopleTable(people, limits, { withUser: false })),
    reach.joins.data.length > 0 && part("Their live joins", joinTable(reach.joins.data)),
    past.length > 0 && part("Past rules", ruleTable(past)),
    pager(route, page.next, CURSOR),
  );
}

/**
 * @param {string} title
 * @param {Node} content
 */
export function part(title, content) {
  const props = { class: "part", "data-key": title, "aria-label": title };
  return h("section", props, h("h3", {}, title), content);
}

/**
 * The verdict is green only if nothing is known against them, and nothing was left unchecked.
 * @param {User} found
 * @param {Listing[]} foreign
 * @returns {NonNullable<ReturnType<typeof ruling>>}
 */
function noRule({ reach, page, limits }, foreign) {
  const grounds = null;
  if (foreign.length > 0) {
    const where = listed(foreign.map(({ provider }) => provider));
    return { look: "limited", says: ` may be under a foreign rule at ${where}`, grounds };
  }
  if (page.data.some(lingers)) return { look: "limited", says: " is not free yet", grounds };
  const isSure =
    reach.joins.data.length > 0 && !reach.isPartial && !reach.isStale && !limits?.ended.length;
  if (isSure && reach.rules.length === 0) return { look: "clear", says: " is not banned", grounds };
  return { look: "search", says: ": no active rule was found", grounds };
}

/** @param {Reach} reach */
function basis({ joins }) {
  const text =
    joins.data.length > 0
      ? `Checked by their name and their ${joins.next ? "newest " : ""}${counted(joins.data.length, "live join")}.`
      : "They have no live join, so bangate does not know their address or labels. A rule on those may still stop them.";
  return h("p", { class: "basis muted" }, text);
}

/** @param {Rule} rule */
function how({ target: { user, room, ip, labels } }) {
  if (user) return "Names them";
  const ways = [
    room && "a room they joined",
    ip && "the address of a join",
    labels && "the labels of a join",
  ];
  return `Through ${listed(ways.filter((way) => typeof way === "string"))}`;
}

/** @param {Join[]} joins */
function joinTable(joins) {
  const rows = joins.map(({ user, room, ip, ids = {}, labels = {}, at }) => {
    const offer = (/** @type {string} */ what, /** @type {Target} */ target) =>
      mayBan(target) && button(`Ban ${what}`, () => openBan(target, { meant: user }), "small");
    const { [HOST_LABEL]: host, ...own } = labels;
    const block = { user, labels: { [HOST_LABEL]: host ?? "" } };
    const shown = Object.entries(labels).map(([name, value]) =>
      h("li", {}, muted(`${name} `), linkTo({ q: `${name}:${value}` }, spelled(value))),
    );
    const cells = [
      [linkTo({ view: "rooms", room }, spelled(room)), aside(relativeTime(at))],
      ip ? linkTo({ q: ip }, ip) : muted("Not given"),
      shown.length > 0 ? h("ul", {}, shown) : muted("None"),
      providerIds(Object.entries(ids)) || muted("None given"),
      actions(
        host &&
          mayBan(block) &&
          button("Block for host", () => openBan(block, { verb: "Block" }), "small"),
        Object.entries(own).map(([name, value]) => offer(name, { labels: { [name]: value } })),
        ip && offer("address", { ip }),
      ),
    ];
    return { key: JSON.stringify([room, ip]), cells };
  });
  return table(["Room", "Address", "Labels", "IDs", "Actions"], rows);
}
