// Taking foreign rules over.

import { adopt, idempotencyKeys } from "../api.js";
import { h } from "../dom.js";
import { actor } from "../session.js";
import { toast } from "../toast.js";
import { notice, targetName } from "../widgets.js";
import { counted, sentence } from "../words.js";
import { openDialog } from "./dialog.js";
import { replacementWarning } from "./concerns.js";
import { reasonField } from "./fields.js";

/**
 * @param {string} provider
 * @param {import("../types.js").ForeignRule[]} rules Only these are adopted, whatever has been
 *   listed since.
 */
export function openAdopt(provider, rules) {
  const reason = reasonField();
  const keyFor = idempotencyKeys();
  const only = rules.length === 1 ? rules[0] : undefined;
  const meaning =
    "An adopted rule keeps its end, applies on all of this app's providers, " +
    "and can be changed and lifted here.";
  openDialog({
    title: only ? "Adopt this rule?" : `Adopt ${counted(rules.length, "rule")}?`,
    fields: [
      only && h("p", { class: "summary" }, targetName(only.target)),
      h("p", {}, meaning),
      replacementWarning(rules.flatMap((rule) => rule.replaces)),
      reason.element,
    ],
    confirm: "Adopt",
    async send() {
      const ids = rules.map((rule) => rule.id);
      const body = { ids, reason: reason.read() || undefined, actor: actor() };
      const { data, skipped } = await adopt(provider, body, keyFor(body));
      const result = `Adopted ${counted(data.length, "rule")} from ${provider}.`;
      if (skipped.length === 0) return toast(result);
      const left = skipped.map((it) => notice("warn", sentence(`${it.id} was left: ${it.reason}`)));
      return [h("p", {}, result), left];
    },
  });
}
