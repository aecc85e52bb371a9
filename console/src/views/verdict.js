// The banner that sums up the rules on a user, a room or an address.

import { h } from "../dom.js";
import { lingers, progressLabel, progressOf } from "../progress.js";
import { endOf, longestOf } from "../reach.js";
import { actions, endTime, facts, icon, labelClause, muted, notice } from "../widgets.js";
import { quoted, reasonText, spelled, targetName } from "../widgets.js";
import { PRIVILEGES, counted, denied, listed, sentence } from "../words.js";

/** @import { Child, Rule, Target } from "../types.js" */
/** @typedef {"banned" | "limited" | "clear" | "search"} Look */

const TONES = { banned: "bad", limited: "warn", clear: "good", search: "plain" };

/**
 * @param {Look} look
 * @param {Child} title
 * @param {Child} details
 * @param {Child} buttons
 */
export function banner(look, title, details, buttons) {
  return h(
    "div",
    { class: `verdict ${TONES[look]}` },
    icon(look),
    h("div", { class: "ruling" }, h("h2", { "aria-live": "polite" }, title), details),
    actions(buttons),
  );
}

/**
 * Where a rule holds for the subject, as in " in karaoke". Empty if it always does.
 * @param {Target} subject
 * @param {Rule} rule
 */
function condition(subject, { target }) {
  return [
    target.room && !subject.room && [" in ", spelled(target.room)],
    target.ip && !subject.ip && ` when joining from ${target.ip}`,
    target.labels && !subject.labels && labelClause(target.labels),
  ].filter(Boolean);
}

/**
 * Sums up the rules that reach a subject by the weightiest: a ban before a mute, then one that
 * always holds, then the one that ends last.
 * @param {Target} subject
 * @param {Rule[]} rules Active, and no locks.
 * @returns {{ look: Look, says: Child, grounds: Child } | null} Null if there are none.
 */
export function ruling(subject, rules) {
  const isBan = (/** @type {Rule} */ rule) => rule.privileges.includes("join");
  const isAlways = (/** @type {Rule} */ rule) => condition(subject, rule).length === 0;
  const [decisive] = rules.toSorted(
    (a, b) =>
      Number(isBan(b)) - Number(isBan(a)) ||
      Number(isAlways(b)) - Number(isAlways(a)) ||
      endOf(b) - endOf(a),
  );
  if (!decisive) return null;
  const scope = (/** @type {Rule} */ { target, except }) => JSON.stringify([target, except]);
  const isAlike = (/** @type {Rule} */ rule) =>
    scope(rule) === scope(decisive) || (isAlways(rule) && !rule.except);
  const ends = longestOf(rules.filter(isAlike));
  const lost = ends.map(([privilege]) => privilege);
  const state = isBan(decisive) ? "banned" : `muted (${denied(lost).toLowerCase()})`;
  const stages = ends.map(([, rule]) => progressOf(rule));
  const refusing = stages.find(({ stage }) => stage === "failed");
  const verb = refusing
    ? "should be"
    : stages.some(({ stage }) => stage === "waiting")
      ? "is being"
      : "is";
  const others = rules.filter((rule) => !isAlike(rule)).length;
  const says = [
    [` ${verb} ${state}`, condition(subject, decisive)],
    !subject.user && decisive.except?.length ? ` for all but ${decisive.except.length}` : null,
    refusing && `, but ${listed(refusing.providers)} refused`,
    others > 0 && `, and is under ${counted(others, "more rule")}`,
  ];
  const end = (/** @type {typeof ends[number]} */ [privilege, rule]) => [
    ends.length > 1
      ? `${PRIVILEGES[privilege]} ${privilege === "join" ? "ban" : "mute"} ends`
      : "Ends",
    endTime(rule.expires_at),
  ];
  const grounds = facts({
    Reason: reasonText(decisive.reason),
    By: decisive.actor ? quoted(decisive.actor) : muted("Not recorded"),
    ...Object.fromEntries(ends.map(end)),
  });
  return { look: isBan(decisive) ? "banned" : "limited", says, grounds };
}

/**
 * One warning for each rule that has ended and may still be enforced.
 * @param {Rule[]} rules
 */
export function lingerWarnings(rules) {
  return rules.filter(lingers).map((rule) => {
    const title = h("strong", {}, "An ended rule may still be enforced. ");
    return notice(
      "warn",
      title,
      targetName(rule.target),
      ". ",
      sentence(progressLabel(rule).detail ?? ""),
    );
  });
}
