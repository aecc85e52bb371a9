// Rules, one to a row.

import { ruleButtons } from "../dialogs/rule.js";
import { h } from "../dom.js";
import { shownState } from "../gaps.js";
import { actions, aside, badge, endTime, linkTo, muted, quoted, reasonText } from "../widgets.js";
import { relativeTime, table, targetName } from "../widgets.js";
import { STATUSES, effect } from "../words.js";

/** @import { Child, Rule } from "../types.js" */

export const PAGE_SIZE = 50;

/**
 * @param {Rule[]} rules
 * @param {(rule: Rule) => Child} [note] What to say under a target.
 */
export function ruleTable(rules, note) {
  const rows = rules.map((rule) => {
    const buttons = ruleButtons(rule, "small");
    const origin = aside(
      [rule.reference, rule.actor].map((it) => it && [quoted(it), " · "]),
      relativeTime(rule.created_at),
    );
    const cells = [
      [linkTo({ rule: rule.id }, targetName(rule.target)), note?.(rule)],
      effect(rule),
      [h("span", { class: "clamped" }, reasonText(rule.reason)), origin],
      end(rule),
      states(rule),
      buttons && actions(buttons),
    ];
    return { key: rule.id, cells };
  });
  return table(["Target", "Denies", "Reason", "Ends", "Providers", "Actions"], rows);
}

/** @param {Rule} rule */
function end({ status, expires_at, lifted }) {
  const at = lifted?.at ?? expires_at;
  if (status === "active" || !at) return endTime(expires_at);
  return [badge(STATUSES[status]), aside(relativeTime(at))];
}

/** @param {Rule} rule */
function states(rule) {
  if (rule.lock) return muted("None hears of a lock");
  const items = Object.entries(rule.enforcement).map(([provider, enforcement]) => {
    const { label, tone, meaning } = shownState(enforcement);
    return h("li", { class: tone, title: meaning }, `${provider} `, h("span", {}, label));
  });
  return h("ul", { class: "states" }, items);
}
