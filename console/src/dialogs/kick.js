// Kicking, and how it went at each provider.

import { createKick, idempotencyKeys, readKick } from "../api.js";
import { h } from "../dom.js";
import { live } from "../live.js";
import { actor } from "../session.js";
import { aside, badge, facts, targetName } from "../widgets.js";
import { OUTCOMES, sentence } from "../words.js";
import { openDialog } from "./dialog.js";
import { ROOM_AND_USER_KINDS, reasonField } from "./fields.js";
import { whoField } from "./who.js";

/** @import { Ids, Kick, Removal, Target } from "../types.js" */

/**
 * @param {Target} [initial]
 * @param {Ids} [ids] For someone whom only a provider knows.
 */
export function openKick(initial = {}, ids) {
  const who = whoField(ROOM_AND_USER_KINDS, initial, "user room", ids);
  const reason = reasonField();
  const keyFor = idempotencyKeys();
  const meaning = "A kick removes them now and bans nothing: they can come straight back.";
  openDialog({
    title: "Kick",
    fields: [h("p", {}, meaning), who.element, reason.element],
    confirm: "Kick",
    style: "danger",
    async send() {
      const body = { ...(await who.read()), reason: reason.read() || undefined, actor: actor() };
      const { id } = await createKick(body, keyFor(body));
      const progress = live(() => readKick(id), outcomes);
      progress.role = "status";
      return [h("p", { class: "summary" }, targetName(body.target)), progress];
    },
  });
}

/** @param {Kick} kick */
function outcomes(kick) {
  const entries = Object.entries(kick.providers).map(([name, it]) => [name, removalOutcome(it)]);
  return facts(Object.fromEntries(entries));
}

/** @param {Removal} removal */
export function removalOutcome({ outcome, detail }) {
  return [badge(OUTCOMES[outcome]), detail && aside(sentence(detail))];
}
