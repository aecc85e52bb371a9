// Changing and lifting a rule, without undoing what a colleague has done to it meanwhile.

import { ApiError, changeRule, liftRule, listEvents, readRule } from "../api.js";
import { h, patch } from "../dom.js";
import { timeline } from "../events.js";
import { mayTouch } from "../permissions.js";
import { actor } from "../session.js";
import { toastProgress } from "../toast.js";
import { aside, button, notice, reasonText, targetName } from "../widgets.js";
import { effect, nounOf, until } from "../words.js";
import { Pause, openDialog } from "./dialog.js";
import { endField, messageField, privilegesField, reasonField } from "./fields.js";
import { sparedField, ticketField } from "./fields.js";

/** @import { Child, Rule } from "../types.js" */

/**
 * Change and Lift, where the rule and the key allow them.
 * @param {Rule} rule
 * @param {string} [style]
 */
export function ruleButtons(rule, style) {
  const props = (/** @type {string} */ verb) => ({
    "aria-label": `${verb} the ${nounOf(rule)} on ${targetName(rule.target).textContent}`,
  });
  return (
    mayTouch(rule) && [
      button("Change", () => openChange(rule), style, props("Change")),
      button("Lift", () => openLift(rule), style, props("Lift")),
    ]
  );
}

/**
 * If a write was refused because the rule is not as it was seen: the rule now, and who did what.
 * @param {Rule} seen
 * @param {unknown} error Any other is thrown again.
 */
export async function meanwhile(seen, error) {
  if (!(error instanceof ApiError && ["rule_changed", "rule_ended"].includes(error.code))) {
    throw error;
  }
  const rule = await readRule(seen.id);
  const types = ["rule.updated", "rule.lifted"];
  const pages = await Promise.all(
    types.map((type) => listEvents({ rule: rule.id, type, order: "newest", limit: 20 })),
  );
  const all = pages.flatMap(({ data }) => data).sort((a, b) => Number(b.id) - Number(a.id));
  // An expiry counts as a version too.
  const events = all.slice(0, rule.version - seen.version - Number(rule.status === "expired"));
  const what = { active: "was changed", lifted: "was lifted", expired: "ran out" }[rule.status];
  const report = [
    notice(
      "warn",
      targetName(rule.target),
      `: the rule ${what} meanwhile. You have changed nothing.`,
    ),
    events.length > 0 && timeline(events),
  ];
  return { rule, report };
}

/**
 * Gives a dialog the rule's summary, and a way to write to the version that it shows.
 * @param {Rule} rule
 */
function guarded(rule) {
  const element = h("p", { class: "summary" }, summary(rule));
  /**
   * @param {(seen: Rule) => Promise<Rule>} write
   * @returns {Promise<Child>} What happened, if the rule has ended meanwhile.
   */
  const attempt = async (write) => {
    try {
      toastProgress(await write(rule));
      return null;
    } catch (error) {
      const now = await meanwhile(rule, error);
      if (now.rule.status !== "active") return now.report;
      rule = now.rule;
      patch(element, summary(rule));
      throw new Pause(now.report, h("p", {}, "To go ahead all the same, send the form again."));
    }
  };
  return { element, attempt };
}

/** @param {Rule} rule */
function openChange(rule) {
  const { element, attempt } = guarded(rule);
  const privileges = rule.lock ? null : privilegesField(rule.privileges);
  const spared = rule.except && sparedField("Spare", rule.except);
  const usedSeconds = (Date.now() - Date.parse(rule.created_at)) / 1000;
  const end = endField({ keep: "Keep", usedSeconds });
  const [reason, message] = [reasonField(rule.reason), messageField(rule.message)];
  const ticket = ticketField(rule.reference);
  openDialog({
    title: `Change ${nounOf(rule)}`,
    fields: [
      [element, privileges?.element, spared?.element, end.element, reason.element],
      h("div", { class: "side-by-side" }, message.element, ticket.element),
    ],
    confirm: "Save",
    async send() {
      // Only what was edited is sent, so a colleague's change to the rest is not undone.
      const edited = Object.entries({
        privileges: [privileges?.read(), privileges ? rule.privileges : undefined],
        reason: [reason.read(), rule.reason ?? ""],
        message: [message.read(), rule.message ?? ""],
        reference: [ticket.read(), rule.reference ?? ""],
        except: [spared?.read(), rule.except],
      }).filter(([, [now, before]]) => JSON.stringify(now) !== JSON.stringify(before));
      const changes = {
        ...end.read(),
        ...Object.fromEntries(edited.map(([name, [now]]) => [name, now])),
      };
      if (Object.keys(changes).length === 0) return null;
      return attempt((seen) => {
        const except =
          spared && "except" in changes ? merged(rule, spared.read(), seen) : undefined;
        return changeRule(seen, { ...changes, except, actor: actor() });
      });
    },
  });
}

/**
 * Carries an edit of who is spared over to the list as it is now.
 * @param {Rule} opened
 * @param {string[]} edited
 * @param {Rule} current
 */
function merged({ except: before = [] }, edited, { except: now = [] }) {
  const kept = now.filter((user) => edited.includes(user) || !before.includes(user));
  return [...new Set([...kept, ...edited.filter((user) => !before.includes(user))])];
}

/** @param {Rule} rule */
export function openLift(rule) {
  const { element, attempt } = guarded(rule);
  const reason = reasonField();
  const scope = "Other rules that reach the same people stay in force.";
  openDialog({
    title: `Lift this ${nounOf(rule)}?`,
    fields: [element, h("p", {}, scope), reason.element],
    confirm: rule.lock ? "Unlock" : `Lift ${nounOf(rule)}`,
    send: () => attempt((seen) => liftRule(seen, { actor: actor(), reason: reason.read() })),
  });
}

/** @param {Rule} rule */
export function summary(rule) {
  const terms = `${effect(rule)}: denied ${until(rule.expires_at)} · `;
  return [targetName(rule.target), aside(terms, reasonText(rule.reason))];
}
