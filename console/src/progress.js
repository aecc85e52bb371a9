// How far the providers have come with a rule. Nothing is stated as a fact before they confirm it.

import { gapOf } from "./gaps.js";
import { capitalized, listed, nounOf } from "./words.js";

/** @import { Enforcement, Rule } from "./types.js" */
/** @import { Label } from "./words.js" */
/** @typedef {"confirmed" | "unheld" | "waiting" | "failed"} Stage */
/** @typedef {{ stage: Stage, providers: string[], cause?: string }} Progress */

/** @type {Stage[]} From the best to the worst. */
export const STAGES = ["confirmed", "unheld", "waiting", "failed"];

/** For each kind of rule: making it and having made it, then the same for lifting it. */
const VERBS = {
  ban: ["Banning…", "Banned", "Lifting the ban…", "Ban lifted"],
  mute: ["Muting…", "Muted", "Unmuting…", "Mute lifted"],
  lock: ["Locking…", "Locked", "Unlocking…", "Unlocked"],
};

/**
 * @param {Rule} rule
 * @param {Enforcement} enforcement
 * @returns {Stage}
 */
function stageAt(rule, enforcement) {
  const { state, removal } = enforcement;
  if (state === "failed") return "failed";
  if (rule.status !== "active") {
    return ["released", "unsupported"].includes(state) ? "confirmed" : "waiting";
  }
  if (removal?.outcome === "failed") return "failed";
  if (state === "pending" || removal?.outcome === "pending") return "waiting";
  if (state === "standby" && removal?.outcome === "done") return "confirmed";
  return gapOf(rule, enforcement) ? "unheld" : "confirmed";
}

/**
 * The worst stage that the rule, or its end, is in at any provider.
 * @param {Rule} rule
 * @param {string[]} [only] The providers that matter, if not all do.
 * @returns {Progress}
 */
export function progressOf(rule, only) {
  const all = Object.entries(rule.enforcement).filter(([name]) => only?.includes(name) ?? true);
  const stage =
    STAGES.findLast((it) => all.some(([, at]) => stageAt(rule, at) === it)) ?? "confirmed";
  const worst = all.filter(([, at]) => stageAt(rule, at) === stage);
  const causes = worst.map(([, at]) => at.error?.message ?? at.removal?.detail);
  return { stage, providers: worst.map(([name]) => name), cause: causes.find(Boolean) };
}

/**
 * Whether it has ended, and a provider may still act on it.
 * @param {Rule} rule
 */
export function lingers(rule) {
  return rule.status !== "active" && progressOf(rule).stage !== "confirmed";
}

/**
 * As in "Muting…", with the provider that it waits for as the detail.
 * @param {Rule} rule
 * @param {Progress} [progress]
 * @returns {Label & { detail?: string }}
 */
export function progressLabel(rule, { stage, providers, cause } = progressOf(rule)) {
  const [noun, isActive] = [nounOf(rule), rule.status === "active"];
  const [doing = "", done = ""] = VERBS[noun].slice(isActive ? 0 : 2);
  const [who, why] = [listed(providers), cause ? `: ${cause}` : ""];
  switch (stage) {
    case "failed": {
      const label = `${isActive ? capitalized(noun) : "Lift"} failed`;
      return { label, tone: "bad", detail: `Refused by ${who}${why}` };
    }
    case "waiting":
      return { label: doing, tone: "warn", detail: `Not confirmed by ${who} yet${why}` };
    case "unheld": {
      const detail = `Not fully enforced by ${who}${why}`;
      return { label: `${capitalized(noun)} saved`, tone: "warn", detail };
    }
    default:
      if (rule.status === "expired") return { label: "Expired", tone: "plain" };
      return { label: done, tone: !isActive ? "good" : noun === "ban" ? "bad" : "warn" };
  }
}
