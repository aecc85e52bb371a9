// One rule: its terms, how it stands at each provider, and its history.

import { readRule } from "../api.js";
import { openBan } from "../dialogs/ban.js";
import { openKick, removalOutcome } from "../dialogs/kick.js";
import { ruleButtons } from "../dialogs/rule.js";
import { h } from "../dom.js";
import { eventPage, timeline } from "../events.js";
import { gapOf, shownState } from "../gaps.js";
import { live } from "../live.js";
import { mayBan } from "../permissions.js";
import { link } from "../route.js";
import { labelQuery } from "../targets.js";
import { aside, badge, button, card, emptyState, endTime, facts, fullTime } from "../widgets.js";
import { linkTo, muted, notice, pageHeading, pager, providerError } from "../widgets.js";
import { providerIds, quoted, reasonText, spelled, targetName, withCommas } from "../widgets.js";
import { STATUSES, counted, effect } from "../words.js";

/** @import { Enforcement, Rule } from "../types.js" */

/**
 * @param {string} id
 * @param {URLSearchParams} route
 */
export function ruleView(id, route) {
  const load = async () => ({
    rule: await readRule(id),
    events: await eventPage({ rule: id, after: route.get("after") }),
  });
  return live(load, ({ rule, events }) => {
    const { target } = rule;
    const name = target.user ?? target.room ?? target.ip ?? labelQuery(target.labels)[0] ?? "";
    // A kick on the target alone would also hit those whom the rule passes over.
    const coversAll = !target.labels && !rule.except && !rule.lock;
    const canKick = mayBan(target) && !target.ip && coversAll;
    const kick = canKick && button("Kick", () => openKick(target));
    const history =
      events.data.length > 0
        ? timeline(events.data)
        : emptyState("No history", "Its events are no longer kept.");
    return [
      h("a", { class: "back", href: link({ q: name }) }, "← All rules for ", spelled(name)),
      pageHeading([targetName(target), " ", badge(STATUSES[rule.status])], kick, ruleButtons(rule)),
      h(
        "div",
        { class: "columns" },
        h("div", { class: "stack" }, card("Terms", null, terms(rule)), providers(rule)),
        card("History", null, history, pager(route, events.next)),
      ),
    ];
  });
}

/** @param {Rule} rule */
function terms(rule) {
  const { lifted, metadata, actor, key, owner, reference, except } = rule;
  return facts({
    Denies: effect(rule),
    Spares: except && (except.length > 0 ? withCommas(except.map(spelled)) : muted("Nobody")),
    "Known as": providerIds(Object.entries(rule.ids ?? {})),
    Reason: reasonText(rule.reason),
    Message: rule.message && quoted(rule.message),
    Ticket: reference && linkTo({ show: "All", reference }, quoted(reference)),
    By: actor ? linkTo({ view: "history", actor }, quoted(actor)) : muted("Not recorded"),
    Key: key && linkTo({ view: "history", key }, key),
    Owner: owner && linkTo({ owner }, spelled(owner)),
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
  const none = emptyState(
    "No providers",
    "It holds only where your backend or proxy asks bangate.",
  );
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
  const banAgain = () => openBan(rule.target, { again: { rule, provider } });
  return h(
    "section",
    { class: "provider-status", "data-key": provider, "aria-label": provider },
    h("h3", {}, `${provider} `, badge(state)),
    gap ? notice("warn", gap.advice) : aside(state.meaning),
    gap?.needsId &&
      mayBan(rule.target) &&
      !rule.target.labels &&
      button(`Ban with their ID at ${provider}`, banAgain, "small"),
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
