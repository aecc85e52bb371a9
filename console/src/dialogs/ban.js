// Making a rule on a person, an address or a label.

import { createRule, idempotencyKeys } from "../api.js";
import { h, patch } from "../dom.js";
import { maxSeconds } from "../permissions.js";
import { actor } from "../session.js";
import { toastProgress } from "../toast.js";
import { notice } from "../widgets.js";
import { until } from "../words.js";
import { accountsReached, foreignRulesReplaced, nameWarning, pauseOnce } from "./concerns.js";
import { openDialog } from "./dialog.js";
import { endField, messageField, privilegesField, reasonField } from "./fields.js";
import { textField, ticketField } from "./fields.js";
import { banKinds, fixedWho, whoField } from "./who.js";

/** @import { Ids, Rule, Target } from "../types.js" */

/**
 * @param {Target} [initial]
 * @param {object} [options]
 * @param {Ids} [options.ids] For someone whom only a provider knows.
 * @param {"Ban" | "Mute" | "Block"} [options.verb]
 * @param {string} [options.meant] The user from whose join the address or label was taken.
 * @param {{ rule: Rule, provider: string }} [options.again] A rule to make again, with the user's ID
 *   at that provider.
 */
export function openBan(initial = {}, { ids, verb = "Ban", meant, again } = {}) {
  const like = again?.rule;
  const isFixed = Boolean(ids || meant || again);
  const who = isFixed ? fixedWho(initial, ids) : whoField(banKinds(), initial, "User");
  const id = again && textField(`ID at ${again.provider}`, `/ids/${again.provider}`);
  const privileges = privilegesField(
    like?.privileges ?? [verb === "Mute" ? "publish_audio" : "join"],
  );
  const sameEnd = like && allowedEnd(like);
  const end = endField({ keep: sameEnd && `As the rule: ${until(like.expires_at)}` });
  const [reason, message] = [reasonField(like?.reason), messageField(like?.message)];
  const ticket = ticketField(like?.reference);
  const [keyFor, pause] = [idempotencyKeys(), pauseOnce()];

  // With a target that cannot be edited, whom it reaches can be shown from the start.
  const accounts = h("div", { class: "stack" });
  let hasShownAccounts = false;
  if (meant) {
    accountsReached(initial, meant).then((warning) => {
      patch(accounts, warning ?? notice("plain", "No other account has a live join with this."));
      hasShownAccounts = true;
    });
  }
  openDialog({
    title: `New ${verb.toLowerCase()}`,
    fields: [
      [who.element, accounts, id?.element, privileges.element, end.element, reason.element],
      h("div", { class: "side-by-side" }, message.element, ticket.element),
    ],
    confirm: verb,
    style: "danger",
    async send() {
      const body = {
        owner: like?.owner,
        metadata: like?.metadata,
        ...(await who.read()),
        ...(id && { ids: { ...like?.ids, [again.provider]: id.require() } }),
        privileges: privileges.read(),
        ...(end.read() ?? sameEnd),
        reason: reason.read() || undefined,
        message: message.read() || undefined,
        reference: ticket.read() || undefined,
        actor: actor(),
      };
      const concerns = await Promise.all([
        nameWarning(body.target, who, true),
        !hasShownAccounts && accountsReached(body.target, meant),
        foreignRulesReplaced(body),
      ]);
      pause(body.target, concerns);
      toastProgress(await createRule(body, keyFor(body)));
    },
  });
}

/**
 * A rule's end as a new rule takes it, unless the key may not ban for so long.
 * @param {Rule} rule
 */
function allowedEnd({ expires_at }) {
  const seconds = expires_at ? (Date.parse(expires_at) - Date.now()) / 1000 : Infinity;
  if (seconds > maxSeconds()) return undefined;
  return expires_at ? { expires_at } : { permanent: true };
}
