// What a search shows for a room, an address or a label: its rules, and the accounts behind it.

import { check, listJoins, listRules } from "../api.js";
import { openBan } from "../dialogs/ban.js";
import { openKick } from "../dialogs/kick.js";
import { h } from "../dom.js";
import { gapWarnings } from "../gaps.js";
import { mayBan } from "../permissions.js";
import { withRules } from "../reach.js";
import { labelQuery } from "../targets.js";
import { button, linkButton, linkTo, pager, spelled, targetName, withCommas } from "../widgets.js";
import { counted } from "../words.js";
import { PAGE_SIZE, ruleTable } from "./rule-table.js";
import { part } from "./user.js";
import { banner, lingerWarnings, ruling } from "./verdict.js";

/** @import { Target } from "../types.js" */
/** @typedef {Awaited<ReturnType<typeof loadPlace>>} Place */

const MAX_JOINS = 100;

/**
 * @param {Target} target Only a room, an address or range, or one label.
 * @param {URLSearchParams} route
 */
export async function loadPlace(target, route) {
  const { room, ip, labels } = target;
  const query = { room, ip, label: labelQuery(labels) };
  const cursor = `${Object.keys({ ...labels, ...target })[0]}_after`;
  const isRange = ip?.includes("/");
  const [page, active, joins, inside, verdict] = await Promise.all([
    listRules({ ...query, limit: PAGE_SIZE, after: route.get(cursor) }),
    listRules({ ...query, limit: PAGE_SIZE, status: "active" }),
    listJoins({ ...query, limit: room ? 1 : MAX_JOINS }),
    isRange ? listRules({ within: ip, limit: PAGE_SIZE, status: "active" }) : null,
    // A check finds an old rule on all of it behind any number of newer, narrower ones.
    isRange ? null : check(query),
  ]);
  const { rules } = await withRules(verdict?.rules.map(({ id }) => id) ?? [], active.data);
  const within = inside?.data.filter(({ id }) => !rules.has(id)) ?? [];
  return {
    target,
    cursor,
    page,
    joins,
    within,
    rules: [...rules.values()].filter(({ status }) => status === "active"),
    isPartial: Boolean(active.next || inside?.next),
    isKnown: route.has(cursor) || [page.data, joins.data, within].some(({ length }) => length > 0),
  };
}

/**
 * @param {Place} place
 * @returns {NonNullable<ReturnType<typeof ruling>>}
 */
function judge({ target: subject, rules, within, isPartial }) {
  const size = (/** @type {Target} */ { labels, ...rest }) =>
    Object.keys({ ...labels, ...rest }).length;
  const whole = rules.filter(({ target, lock }) => size(target) === 1 && !lock);
  const narrow = rules.filter(({ target }) => size(target) > 1).length + within.length;
  const notes = [
    rules.some(({ lock }) => lock) && "is locked",
    narrow > 0 && `has ${isPartial ? "at least " : ""}${counted(narrow, "narrower rule")}`,
  ].filter(Boolean);
  const ruled = ruling(subject, whole);
  if (ruled) return { ...ruled, says: [ruled.says, notes.map((note) => `, and ${note}`)] };
  if (notes.length > 0) return { look: "limited", says: ` ${notes.join(" and ")}`, grounds: null };
  return { look: "search", says: ": no active rule was found", grounds: null };
}

/**
 * @param {Place} place
 * @param {URLSearchParams} route
 */
export function placeCard(place, route) {
  const { target, cursor, page, joins, rules, within, isPartial } = place;
  const { look, says, grounds } = judge(place);
  const buttons = [
    target.room && linkButton({ view: "rooms", room: target.room }, "See who is there"),
    target.room && mayBan(target) && button("Kick", () => openKick(target)),
    mayBan(target) && button(look === "banned" ? "Add a ban" : "Ban", () => openBan(target)),
  ];
  const users = target.room ? [] : [...new Set(joins.data.map(({ user }) => user))];
  const accounts = h(
    "p",
    {},
    withCommas(users.map((user) => linkTo({ user }, spelled(user)))),
    joins.next && ", and more",
  );
  const more = isPartial && h("p", {}, linkTo({ within: target.ip }, "See all of them"));
  return h(
    "section",
    { class: "card finding", "data-key": cursor },
    banner(look, [targetName(target), says], grounds, buttons),
    gapWarnings(rules),
    lingerWarnings(page.data.slice(0, 5)),
    users.length > 0 && part("Accounts with a live join", accounts),
    within.length > 0 && part("Active rules inside it", h("div", {}, ruleTable(within), more)),
    page.data.length > 0 && part("Rules, past and present", ruleTable(page.data)),
    pager(route, page.next, cursor),
  );
}
