// Whom a ban or a kick is on: its target, and the user's IDs at the providers.

import { listRules } from "../api.js";
import { h } from "../dom.js";
import { aside, targetName } from "../widgets.js";
import { targetField } from "./fields.js";

/** @import { Child, Ids, Target } from "../types.js" */

/**
 * @param {Record<string, string>} kinds
 * @param {Target} initial
 * @param {string} fallbackKind
 * @param {Ids} [ids] For someone whom only a provider knows. In another room their ID may be a
 *   stranger's, so the target cannot be edited.
 * @returns {{ element: Child, read: () => Promise<{ target: Target, ids?: Ids }> }}
 */
export function whoField(kinds, initial, fallbackKind, ids) {
  if (ids) {
    const note = `This is their ID at ${Object.keys(ids).join()}. If one of your own users has the same ID, it applies to that user in this room too.`;
    const element = h("p", { class: "summary" }, targetName(initial), aside(note));
    return { element, read: async () => ({ target: initial, ids }) };
  }
  const field = targetField(kinds, initial, fallbackKind);
  const read = async () => {
    const target = field.read();
    const isAsShown = target.user !== undefined && target.user === initial.user;
    return { target, ids: isAsShown ? await idsOnRules(target) : undefined };
  };
  return { element: field.element, read };
}

/**
 * The gateway finds the IDs of a user's joins by itself. Those on a rule hold for that rule alone,
 * so they are passed on from the active rules that cover the target. The newest wins.
 * @param {Target} target
 * @returns {Promise<Ids | undefined>}
 */
async function idsOnRules({ user, room }) {
  const { data } = await listRules({ user, status: "active" });
  const covering = data.filter(({ ids, target }) => ids && (target.room ?? room) === room);
  const ids = covering.toReversed().flatMap((rule) => Object.entries(rule.ids ?? {}));
  return ids.length > 0 ? Object.fromEntries(ids) : undefined;
}
