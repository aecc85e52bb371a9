// What to offer to the key that is signed in. The API decides what is allowed.

import { session } from "./session.js";
import { kindsOf } from "./targets.js";

/** @import { Role, Rule, Target, TargetKind } from "./types.js" */

const ROLES = ["read", "write", "admin"];

/** @param {Role} role */
export function hasRole(role) {
  return ROLES.indexOf(session()?.key.role ?? "") >= ROLES.indexOf(role);
}

/**
 * Whether it may make the changes that need this role.
 * @param {"write" | "admin"} role
 */
export function may(role) {
  return hasRole(role) && !session()?.key.suspended;
}

/** @param {TargetKind[]} kinds */
export function mayTarget(kinds) {
  const allowed = session()?.key.targets ?? kinds;
  return may("write") && kinds.every((kind) => allowed.includes(kind));
}

/**
 * Whether it may ban or kick this target.
 * @param {Target} target
 */
export function mayBan(target) {
  return mayTarget(kindsOf(target));
}

/**
 * Whether it may change or lift this rule now.
 * @param {Rule} rule
 */
export function mayTouch(rule) {
  const key = session()?.key;
  const isItsOwn = !key?.own_rules_only || rule.key === key.name;
  return rule.status === "active" && isItsOwn && mayBan(rule.target);
}

/** How long its rules may last, counted from their creation. */
export function maxSeconds() {
  return Number.parseFloat(session()?.key.max_duration ?? "Infinity");
}
