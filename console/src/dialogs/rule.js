// Making, changing and lifting a rule.

import { changeRule, createRule, idempotencyKeys, liftRule } from "../api.js";
import { h } from "../dom.js";
import { providersWithGap } from "../gaps.js";
import { link } from "../route.js";
import { actor, may } from "../session.js";
import { toast } from "../toast.js";
import { aside, button, reasonText, targetName } from "../widgets.js";
import { denied, localTime } from "../words.js";
import { openDialog } from "./dialog.js";
import { ALL_KINDS, endField, privilegesField, reasonField, textField } from "./fields.js";
import { whoField } from "./who.js";

/** @import { Ids, Privilege, Rule, Target } from "../types.js" */

/**
 * @param {Target} [initial]
 * @param {object} [options]
 * @param {Ids} [options.ids] For someone whom only a provider knows.
 * @param {string} [options.askIdAt] The provider at which the user's ID has to be entered.
 * @param {Privilege[]} [options.privileges]
 * @param {"Ban" | "Mute"} [options.verb]
 */
export function openBan(initial = {}, options = {}) {
  const { ids, askIdAt, verb = "Ban" } = options;
  const who = whoField(ALL_KINDS, initial, "user", ids);
  const id = askIdAt ? textField(`ID at ${askIdAt}`, `/ids/${askIdAt}`) : null;
  const privileges = privilegesField(options.privileges ?? ["join"]);
  const end = endField({ canKeep: false });
  const reason = reasonField();
  const keyFor = idempotencyKeys();
  openDialog({
    title: `New ${verb.toLowerCase()}`,
    fields: [who.element, id?.element, privileges.element, end.element, reason.element],
    confirm: verb,
    style: "danger",
    async send() {
      const body = {
        ...(await who.read()),
        privileges: privileges.read(),
        ...end.read(),
        reason: reason.read() || undefined,
        actor: actor(),
      };
      if (id && askIdAt) body.ids = { ...body.ids, [askIdAt]: id.require() };
      const rule = await createRule(body, keyFor(body));
      const gaps = providersWithGap(rule).join(" or ");
      const view = h("a", { href: link({ rule: rule.id }) }, "View");
      toast(
        `${verb} saved: `,
        targetName(rule.target),
        gaps && `. Not held by ${gaps}.`,
        " ",
        view,
      );
    },
  });
}

/**
 * Change and Lift, where the rule and the key allow them.
 * @param {Rule} rule
 * @param {string} [style]
 */
export function ruleButtons(rule, style) {
  const props = (/** @type {string} */ verb) => ({
    "aria-label": `${verb} the ban on ${targetName(rule.target).textContent}`,
  });
  return (
    rule.status === "active" &&
    may("write") && [
      button("Change", () => openChange(rule), style, props("Change")),
      button("Lift", () => openLift(rule), style, props("Lift")),
    ]
  );
}

/** @param {Rule} rule */
function openChange(rule) {
  const privileges = privilegesField(rule.privileges);
  const end = endField({ canKeep: true });
  const reason = reasonField(rule.reason);
  openDialog({
    title: "Change ban",
    fields: [summary(rule), privileges.element, end.element, reason.element],
    confirm: "Save",
    async send() {
      // Only what was edited is sent, so a colleague's change to the rest is not undone.
      const changes = {
        ...end.read(),
        ...(String(privileges.read()) !== String(rule.privileges) && {
          privileges: privileges.read(),
        }),
        ...(reason.read() !== (rule.reason ?? "") && { reason: reason.read() }),
      };
      if (Object.keys(changes).length === 0) return;
      await changeRule(rule.id, { ...changes, actor: actor() });
      toast("Ban changed: ", targetName(rule.target));
    },
  });
}

/** @param {Rule} rule */
function openLift(rule) {
  const reason = reasonField();
  const scope = "It ends now on every provider. Other bans on the same target stay in force.";
  openDialog({
    title: "Lift this ban?",
    fields: [summary(rule), h("p", {}, scope), reason.element],
    confirm: "Lift ban",
    async send() {
      const ended = await liftRule(rule.id, { actor: actor(), reason: reason.read() });
      const outcome = ended.status === "lifted" ? "Ban lifted: " : "Ban had already expired: ";
      toast(outcome, targetName(rule.target));
    },
  });
}

/** @param {Rule} rule */
function summary({ target, privileges, expires_at, reason }) {
  const end = expires_at ? `until ${localTime(expires_at)}` : "permanently";
  const terms = aside(`${denied(privileges)} denied ${end} · `, reasonText(reason));
  return h("p", { class: "summary" }, targetName(target), terms);
}
