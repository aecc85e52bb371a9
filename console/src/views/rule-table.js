// Rules, one to a row.

import { ruleButtons } from "../dialogs/rule.js";
import { h } from "../dom.js";
import { shownState } from "../gaps.js";
import { link } from "../route.js";
import { actions, aside, badge, endTime, quoted, reasonText } from "../widgets.js";
import { relativeTime, table, targetName } from "../widgets.js";
import { STATUSES, denied } from "../words.js";

/** @import { Rule } from "../types.js" */

export const PAGE_SIZE = 50;

/** @param {Rule[]} rules */
export function ruleTable(rules) {
  const rows = rules.map((rule) => {
    const buttons = ruleButtons(rule, "small");
    const origin = aside(rule.actor && [quoted(rule.actor), " · "], relativeTime(rule.created_at));
    const cells = [
      h("a", { href: link({ rule: rule.id }) }, targetName(rule.target)),
      denied(rule.privileges),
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
  const items = Object.entries(rule.enforcement).map(([provider, enforcement]) => {
    const { label, tone, meaning } = shownState(enforcement);
    return h("li", { class: tone, title: meaning }, `${provider} `, h("span", {}, label));
  });
  return h("ul", { class: "states" }, items);
}
