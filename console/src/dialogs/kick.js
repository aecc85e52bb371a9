// Kicking, and how it went at each provider.

import { createKick, idempotencyKeys, readKick, unless } from "../api.js";
import { h } from "../dom.js";
import { live } from "../live.js";
import { actor } from "../session.js";
import { aside, badge, facts, targetName } from "../widgets.js";
import { OUTCOMES, sentence } from "../words.js";
import { nameWarning, pauseOnce } from "./concerns.js";
import { openDialog } from "./dialog.js";
import { messageField, reasonField } from "./fields.js";
import { fixedWho, kickKinds, whoField } from "./who.js";

/** @import { Ids, Kick, Removal, Target } from "../types.js" */

/** A kick is dropped after a minute. Its failure is shown for a while longer. */
const REMEMBERED_MS = 180_000;

/** @type {Set<string>} The IDs of this tab's recent kicks. */
const recent = new Set();

/** Reads the kicks that this tab has sent lately, newest first. */
export async function recentKicks() {
  const kicks = await Promise.all([...recent].map((id) => unless([404], readKick(id))));
  return kicks.filter((kick) => kick !== null).reverse();
}

/**
 * @param {Target} [initial]
 * @param {Ids} [ids] For someone whom only a provider knows.
 */
export function openKick(initial = {}, ids) {
  const who = ids ? fixedWho(initial, ids) : whoField(kickKinds(), initial, "User in a room");
  const [reason, message] = [reasonField(), messageField()];
  const [keyFor, pause] = [idempotencyKeys(), pauseOnce()];
  const meaning = "A kick removes them now and bans nothing: they can come straight back.";
  openDialog({
    title: "Kick",
    fields: [h("p", {}, meaning), who.element, reason.element, message.element],
    confirm: "Kick",
    style: "danger",
    async send() {
      const body = {
        ...(await who.read()),
        reason: reason.read() || undefined,
        message: message.read() || undefined,
        actor: actor(),
      };
      pause(body.target, [await nameWarning(body.target, who, false)]);
      const { id } = await createKick(body, keyFor(body));
      recent.add(id);
      setTimeout(() => recent.delete(id), REMEMBERED_MS);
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
