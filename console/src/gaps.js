// Where a provider does not hold an active rule: why, and what to do about it.

import { h } from "./dom.js";
import { notice } from "./widgets.js";
import { STATES, sentence } from "./words.js";

/** @import { Enforcement, Rule } from "./types.js" */

const GIVE_AN_ID =
  "Have your backend report joins with the user's ID there, or ban them again with that ID.";

/**
 * A state as it is shown, which can say more than the API's one word.
 * @param {Enforcement} enforcement
 */
export function shownState({ state, error, on_sight, removal }) {
  if (state === "enforced" && removal?.outcome === "pending") {
    return {
      ...STATES.pending,
      meaning: "It holds the rule. Those who are there are being dealt with.",
    };
  }
  if (state === "enforced" && removal?.outcome === "failed") {
    return {
      ...STATES.failed,
      meaning: "It holds the rule, but refused to act on those who are there.",
    };
  }
  if (error?.code === "no_id") {
    return { ...STATES.standby, label: "No ID", meaning: "The user's ID there is not known." };
  }
  if (state === "enforced" && on_sight) {
    const meaning = "The provider holds no such rule. bangate acts on whoever it covers.";
    return { ...STATES.enforced, label: "Enforced on sight", meaning };
  }
  return STATES[state];
}

/**
 * @param {Rule} rule
 * @param {Enforcement} enforcement
 * @returns {{ advice: string, needsId?: boolean } | null}
 */
export function gapOf({ target, status }, { state, error, removal }) {
  if (status !== "active") return null;
  if (error?.code === "no_id") {
    return { advice: `The user's ID there is not known. ${GIVE_AN_ID}`, needsId: true };
  }
  if (state === "unsupported") {
    const why = sentence(error?.message ?? STATES.unsupported.meaning);
    if (target.user) return { advice: `${why} ${GIVE_AN_ID}`, needsId: true };
    return { advice: `${why} Make sure that your backend asks bangate before it issues a token.` };
  }
  if (state === "standby") {
    const advice =
      "It is full or being drained. Make sure that your backend asks bangate before it issues a token, and lift old bans to free a slot.";
    return { advice };
  }
  if (removal?.outcome === "unsupported") {
    const why = removal.detail ? ` ${sentence(removal.detail)}` : "";
    return { advice: `It holds the rule, but whoever is in a room already may stay.${why}` };
  }
  return null;
}

/**
 * One warning for each provider and cause.
 * @param {Rule[]} rules
 */
export function gapWarnings(rules) {
  const warnings = rules.flatMap((rule) =>
    Object.entries(rule.enforcement).flatMap(([provider, enforcement]) => {
      const gap = gapOf(rule, enforcement);
      const lack = enforcement.state === "enforced" ? "Nobody removed at" : "Not held by";
      const title = h("strong", {}, `${lack} ${provider}. `);
      return gap ? [notice("warn", title, gap.advice)] : [];
    }),
  );
  return [...new Map(warnings.map((warning) => [warning.textContent, warning])).values()];
}
