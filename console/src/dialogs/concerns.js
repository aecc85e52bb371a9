// What someone should know before a ban or a kick goes out: that it may hit nobody, or more than meant.

import { listJoins, listPresence, preview, unless } from "../api.js";
import { h } from "../dom.js";
import { mayBan } from "../permissions.js";
import { addressIn, labelQuery, withoutHidden } from "../targets.js";
import { aside, button, notice, quoted, spelled, withCommas } from "../widgets.js";
import { counted, denied, explain, until } from "../words.js";
import { Pause } from "./dialog.js";

/** @import { Child, Replaced, Target } from "../types.js" */
/** @import { Who } from "./who.js" */

const MAX_JOINS = 1000;
const NAMES_SHOWN = 20;

/** Gives a function that stops a form once for each set of concerns, and then lets it through. */
export function pauseOnce() {
  let shown = "";
  /**
   * @param {unknown} subject What the concerns are about.
   * @param {Child[]} concerns
   */
  return (subject, concerns) => {
    const [before, now] = [shown, JSON.stringify([subject, concerns.map(Boolean)])];
    shown = now;
    if (now === before || !concerns.some(Boolean)) return;
    const next = "Nothing has been saved yet. To go ahead as it is, send the form again.";
    throw new Pause(concerns, h("p", {}, next));
  };
}

/**
 * Says so if a look-up fails, since that must neither hide a concern nor stand in the way of a ban.
 * @param {string} question
 * @param {Promise<Child>} lookUp
 */
function orUnknown(question, lookUp) {
  return lookUp.catch((error) => notice("warn", `It is not known ${question}. ${explain(error)}`));
}

/**
 * Points out a name that is most likely a slip of the clipboard, and offers the fix.
 * @param {Target} target
 * @param {Who} who
 * @param {boolean} takesAddresses Whether the form has that kind of target.
 * @returns {Promise<Child>}
 */
export async function nameWarning(target, { set }, takesAddresses) {
  if (!set) return null;
  const fix = (/** @type {string} */ label, /** @type {Target} */ fixed) => {
    const apply = () => {
      document.querySelector("dialog .problem")?.replaceChildren();
      set(fixed);
    };
    return button(label, apply, "small");
  };
  for (const part of /** @type {const} */ (["user", "room"])) {
    const name = target[part] ?? "";
    const [ip, clean] = [addressIn(name), withoutHidden(name)];
    if ((!ip && clean === name) || (await isInUse(part, name))) continue;
    if (ip) {
      const offer = takesAddresses && mayBan({ ip }) && fix("Use it as an address", { ip });
      const text = ` looks like an address. As a ${part}'s name, it would most likely reach nobody. `;
      return notice("warn", quoted(name), text, offer);
    }
    const text = ` has spaces or invisible characters, and no ${part} of that exact name is known. `;
    return notice("warn", spelled(name), text, fix("Remove them", { ...target, [part]: clean }));
  }
  return null;
}

/**
 * Someone may have taken an odd name on purpose. The fix would then hit the one whom they imitate.
 * @param {"user" | "room"} part
 * @param {string} name
 */
async function isInUse(part, name) {
  const query = { [part]: name, limit: 1 };
  // Presence in a room would send whatever was typed to the providers.
  const lists = [listJoins, ...(part === "user" ? [listPresence] : [])];
  const pages = await Promise.all(
    lists.map((list) =>
      unless(
        [422],
        list(query).then(({ data }) => data.length),
      ),
    ),
  );
  return pages.some(Boolean);
}

/**
 * The accounts behind an address or a label.
 * @param {Target} target
 * @param {string} [meant] The user whom the ban is meant for.
 * @returns {Promise<Child>}
 */
export async function accountsReached({ user, room, ip, labels }, meant) {
  if (user || !(ip || labels)) return null;
  const query = { room, ip, label: labelQuery(labels), limit: MAX_JOINS };
  const lookUp = unless([422], listJoins(query)).then((page) => {
    const users = [...new Set(page?.data.map((join) => join.user))].filter((it) => it !== meant);
    if (users.length === 0 && !page?.next) return null;
    const count = counted(users.length, meant ? "other account" : "account");
    const names = withCommas(users.slice(0, NAMES_SHOWN).map(spelled));
    return notice(
      "warn",
      h("strong", {}, `This reaches ${page?.next ? "at least " : ""}${count}: `),
      names,
      users.length > NAMES_SHOWN && ` and ${users.length - NAMES_SHOWN} more`,
      aside("Only those with a live join are known. Whoever joins that way later is reached too."),
    );
  });
  return orUnknown("which accounts this reaches", lookUp);
}

/** @param {object} rule The body that would create it. */
export function foreignRulesReplaced(rule) {
  const lookUp = preview(rule).then(({ data }) => replacementWarning(data[0]?.replaces ?? []));
  return orUnknown("whether this replaces a rule at a provider", lookUp);
}

/** @param {Replaced[]} replaced */
export function replacementWarning(replaced) {
  if (replaced.length === 0) return null;
  const lines = replaced
    .slice(0, NAMES_SHOWN)
    .map(({ provider, id, privileges, expires_at }) =>
      aside(`${provider} `, quoted(id), `: ${denied(privileges)} denied ${until(expires_at)}`),
    );
  const title = `This replaces ${counted(replaced.length, "rule")} that bangate did not make. `;
  return notice("warn", h("strong", {}, title), "What is replaced does not come back.", lines);
}
