// Freeing a person from the rules that reach them, and showing what is left.

import { changeRule, liftRule } from "../api.js";
import { h } from "../dom.js";
import { live } from "../live.js";
import { mayTouch } from "../permissions.js";
import { progressLabel } from "../progress.js";
import { withRules } from "../reach.js";
import { actor } from "../session.js";
import { aside, badge, notice, spelled, targetName } from "../widgets.js";
import { counted, explain, sentence } from "../words.js";
import { openDialog } from "./dialog.js";
import { MAX_SPARED, choices, reasonField, refusal } from "./fields.js";
import { meanwhile, summary } from "./rule.js";

/** @import { Child, Rule } from "../types.js" */
/** @typedef {{ rules: Rule[], isPartial: boolean }} Left */

/**
 * @param {object} options
 * @param {"Free" | "Unmute"} options.verb
 * @param {string} options.name
 * @param {string | null} options.user Null if no join names them, so that no rule can spare them.
 * @param {Rule[]} options.rules Those that reach them.
 * @param {() => Promise<Left>} options.readLeft
 */
export function openFree({ verb, name, user, rules, readLeft }) {
  const canSpare = (/** @type {Rule} */ { except }) =>
    user !== null && except !== undefined && except.length < MAX_SPARED;
  const isTheirsAlone = (/** @type {Rule} */ rule) => Boolean(rule.target.user) || canSpare(rule);
  const option = (/** @type {Rule} */ rule) => {
    if (canSpare(rule)) return [summary(rule), aside("Spares them. It stays for the others.")];
    const wide = h("strong", { class: "aside" }, "Lifting this frees everyone whom it covers.");
    return [summary(rule), !rule.target.user && wide];
  };
  const [offered, barred] = [rules.filter(mayTouch), rules.filter((rule) => !mayTouch(rule))];
  const options = Object.fromEntries(offered.map((rule) => [rule.id, option(rule)]));
  const usual = offered.filter(isTheirsAlone).map(({ id }) => id);
  const chosen = choices("checkbox", "From these rules", "/rules", options, usual);
  chosen.element.classList.add("one-per-line");
  const reason = reasonField();

  /**
   * @param {Rule} rule
   * @returns {Promise<Child>} What stood in the way, if anything did.
   */
  const release = async (rule) => {
    const write = canSpare(rule)
      ? changeRule(rule, { except: [...(rule.except ?? []), user], actor: actor() })
      : liftRule(rule, { actor: actor(), reason: reason.read() });
    return write
      .then(
        () => null,
        async (error) => (await meanwhile(rule, error)).report,
      )
      .catch((error) => notice("bad", targetName(rule.target), `: ${explain(error)}`));
  };
  openDialog({
    title: [`${verb} `, spelled(name)],
    fields: [
      chosen.element,
      barred.length > 0 && [h("h3", {}, "Your key may not lift"), ruleList(barred)],
      reason.element,
    ],
    confirm: verb,
    async send() {
      const picked = offered.filter(({ id }) => chosen.read().includes(id));
      if (picked.length === 0) throw refusal("/rules", "Choose at least one");
      const obstacles = await Promise.all(picked.map(release));
      const load = () => Promise.all([withRules(picked.map(({ id }) => id)), readLeft()]);
      const outcome = live(load, ([now, left]) => [
        [...now.rules.values()].map((rule) => released(rule, left)),
        remainder(left),
      ]);
      outcome.role = "status";
      return [obstacles, outcome];
    },
  });
}

/**
 * @param {Rule} rule
 * @param {Left} left
 */
function released(rule, left) {
  if (left.rules.some(({ id }) => id === rule.id)) return null;
  const { detail, ...label } = progressLabel(rule);
  const state = rule.status === "active" ? badge({ label: "Spared", tone: "plain" }) : badge(label);
  return h("p", {}, state, " ", targetName(rule.target), detail && aside(sentence(detail)));
}

/** @param {Left} left */
function remainder({ rules, isPartial }) {
  const doubt = isPartial && notice("warn", "Not everything was looked at, so more may be left.");
  if (rules.length === 0)
    return doubt || notice("plain", "No active rule is known to reach them now.");
  const title = `${counted(rules.length, "rule still reaches", "rules still reach")} them`;
  return [h("h3", {}, title), ruleList(rules), doubt];
}

/** @param {Rule[]} rules */
function ruleList(rules) {
  return rules.map((rule) => h("p", { class: "summary", "data-key": rule.id }, summary(rule)));
}
