// One rule: its terms, how it stands at each provider, and its history.

import { readRule } from "../api.js";
import { openKick, removalOutcome } from "../dialogs/kick.js";
import { openBan, ruleButtons } from "../dialogs/rule.js";
import { h } from "../dom.js";
import { gapOf, shownState } from "../gaps.js";
import { live } from "../live.js";
import { link } from "../route.js";
import { may } from "../session.js";
import { aside, badge, button, card, emptyState, endTime, facts, fullTime } from "../widgets.js";
import { muted, notice, pageHeading, providerError, providerIds, quoted } from "../widgets.js";
import { reasonText, targetName } from "../widgets.js";
import { STATUSES, counted, denied } from "../words.js";
import { historyReader, timeline } from "./history.js";

/** @import { Enforcement, Rule } from "../types.js" */

/** @param {string} id */
export function ruleView(id) {
  const readHistory = historyReader(id);
  const load = async () => ({ rule: await readRule(id), events: await readHistory() });
  return live(load, ({ rule, events }) => {
    const { target } = rule;
    const name = target.user ?? target.room ?? target.ip ?? "";
    const kick = may("write") && !target.ip && button("Kick", () => openKick(target));
    return [
      h("a", { class: "back", href: link({ q: name }) }, "← All rules for ", quoted(name)),
      pageHeading([targetName(target), " ", badge(STATUSES[rule.status])], kick, ruleButtons(rule)),
      h(
        "div",
        { class: "columns" },
        h("div", { class: "stack" }, card("Terms", null, terms(rule)), providers(rule)),
        card("History", null, timeline(events)),
      ),
    ];
  });
}

/** @param {Rule} rule */
function terms(rule) {
  const { lifted, metadata } = rule;
  return facts({
    Denies: denied(rule.privileges),
    "Known as": providerIds(Object.entries(rule.ids ?? {})),
    Reason: reasonText(rule.reason),
    By: rule.actor ? quoted(rule.actor) : muted("Not recorded"),
    Created: fullTime(rule.created_at),
    [rule.status === "expired" ? "Ended" : "Ends"]: !lifted && endTime(rule.expires_at),
    Lifted: lifted && fullTime(lifted.at),
    "Lifted by": lifted?.actor && quoted(lifted.actor),
    "Lifted because": lifted?.reason && quoted(lifted.reason),
    Metadata: Object.keys(metadata).length > 0 && h("code", {}, JSON.stringify(metadata)),
    "Rule ID": h("code", {}, rule.id),
  });
}

/** @param {Rule} rule */
function providers(rule) {
  const all = Object.entries(rule.enforcement).map(([name, it]) => providerStatus(rule, name, it));
  const none = emptyState("No providers", "Only the check route enforces this rule.");
  return card("Providers", null, all.length > 0 ? all : none);
}

/**
 * @param {Rule} rule
 * @param {string} provider
 * @param {Enforcement} enforcement
 */
function providerStatus(rule, provider, enforcement) {
  const { until, remote_ids, widened, per_stream, attempts, error, removal } = enforcement;
  const [state, gap] = [shownState(enforcement), gapOf(rule, enforcement)];
  const banAgain = () => openBan(rule.target, { askIdAt: provider, privileges: rule.privileges });
  return h(
    "section",
    { class: "provider-status", "data-key": provider, "aria-label": provider },
    h("h3", {}, `${provider} `, badge(state)),
    gap ? notice("warn", gap.advice) : aside(state.meaning),
    gap?.needsId && may("write") && button(`Ban with their ID at ${provider}`, banAgain, "small"),
    facts({
      Problem: !gap && error && providerError(error),
      Tried: attempts ? counted(attempts, "time") : null,
      "Lease ends": until && fullTime(until),
      Widened: widened && "This provider denies audio and video together.",
      "Per stream": per_stream && "Each stream is stopped as it is seen.",
      Removal: removal && removalOutcome(removal),
      "Provider's ID": remote_ids && h("code", {}, remote_ids.join(", ")),
    }),
  );
}
