// Which rules reach a person, and what they come to together.

import { check, listJoins, listPresence, listRules, readRule, unless } from "./api.js";
import { labelQuery } from "./targets.js";

/** @import { Presence, Privilege, Rule } from "./types.js" */
/** @typedef {Awaited<ReturnType<typeof reachOf>>} Reach */

/** Each join costs a check, and each rule a read, every time that the page refreshes. */
const MAX_JOINS = 25;
const MAX_RULES = 100;
/** A check names no more. */
const RULES_IN_A_CHECK = 100;

/**
 * Reads the rules with these IDs that are not known yet. Those that have been erased are left out.
 * @param {string[]} ids
 * @param {Rule[]} [known]
 */
export async function withRules(ids, known = []) {
  const rules = new Map(known.map((rule) => [rule.id, rule]));
  const missing = [...new Set(ids)].filter((id) => !rules.has(id));
  const reads = missing.slice(0, MAX_RULES).map((id) => unless([404], readRule(id)));
  for (const rule of await Promise.all(reads)) if (rule) rules.set(rule.id, rule);
  return { rules, isPartial: missing.length > MAX_RULES };
}

/**
 * The active rules that name a user, or cover one of their joins or the rooms that they are in.
 * @param {string} user
 */
export async function reachOf(user) {
  const [named, joins, presence] = await Promise.all([
    listRules({ user, status: "active", limit: MAX_RULES }),
    listJoins({ user, limit: MAX_JOINS }),
    listPresence({ user, limit: MAX_RULES }),
  ]);
  const asJoined = joins.data.map(({ room, ip, labels }) =>
    check({ user, room, ip, label: labelQuery(labels) }),
  );
  const verdicts = await Promise.all([check({ user }), ...asJoined]);
  const found = [...verdicts, ...presence.data].map(({ rules }) => rules);
  const { rules, isPartial } = await withRules(
    found.flat().map(({ id }) => id),
    named.data,
  );
  const isCut = found.some(({ length }) => length >= RULES_IN_A_CHECK);
  return {
    rules: [...rules.values()].filter(({ status }) => status === "active"),
    joins,
    presence,
    isPartial: isPartial || isCut || [named, joins, presence].some(({ next }) => next),
    isStale: verdicts.some(({ stale }) => stale),
  };
}

/**
 * The active rules that limit someone who is in a room. A lock does not, since they are in.
 * @param {Pick<Presence, "rules">} person
 * @param {Map<string, Rule>} rules
 */
export function limitsOn(person, rules) {
  const all = [...new Set(person.rules.map(({ id }) => id))].flatMap((id) => rules.get(id) ?? []);
  return all.filter(({ status, lock }) => status === "active" && !lock);
}

/** @param {Rule} rule */
export function endOf({ expires_at }) {
  return expires_at ? Date.parse(expires_at) : Number.MAX_SAFE_INTEGER;
}

/**
 * For each privilege that is denied, the rule that denies it the longest. A ban on joining denies
 * all three, so a mute counts only if it outlasts that.
 * @param {Rule[]} rules
 * @returns {[Privilege, Rule][]}
 */
export function longestOf(rules) {
  const byEnd = rules.toSorted((a, b) => endOf(b) - endOf(a));
  const ban = byEnd.find(({ privileges }) => privileges.includes("join"));
  /** @type {Privilege[]} */
  const all = ["join", "publish_audio", "publish_video"];
  return all.flatMap((privilege) => {
    const rule = byEnd.find(({ privileges }) => privileges.includes(privilege));
    const counts = rule && (privilege === "join" || !ban || endOf(rule) > endOf(ban));
    return counts ? [/** @type {[Privilege, Rule]} */ ([privilege, rule])] : [];
  });
}
