// Lifting all the rules that a filter finds, and never more than were counted.

import { ApiError, countRules, liftMatching } from "../api.js";
import { h } from "../dom.js";
import { actor } from "../session.js";
import { lastingToast } from "../toast.js";
import { linkTo, notice } from "../widgets.js";
import { counted, explain } from "../words.js";
import { Pause, openDialog } from "./dialog.js";
import { reasonField } from "./fields.js";

/** @import { Query } from "../api.js" */
/** @import { Child } from "../types.js" */

/**
 * @param {Query} filter
 * @param {Child} description The filter in words.
 */
export async function openLiftAll(filter, description) {
  const recount = async () => (await countRules({ ...filter, status: "active" }, Infinity)).count;
  let count = await recount().catch((error) => void lastingToast(explain(error)));
  if (count === undefined || document.querySelector("dialog")) return;
  const title = h("span", {}, `Lift ${counted(count, "rule")}?`);
  const reason = reasonField();
  let [lifted, skipped] = [0, 0];
  openDialog({
    title,
    fields: [
      h("p", { class: "summary" }, description),
      h("p", {}, "Every active rule that matches ends now. This cannot be undone."),
      reason.element,
    ],
    confirm: "Lift them",
    style: "danger",
    async send() {
      const by = { actor: actor(), reason: reason.read() || undefined };
      try {
        // One call lifts only so many.
        for (let isDone = false; !isDone;) {
          const part = await liftMatching({ filter, at_most: Math.max(1, count ?? 0), ...by });
          [lifted, skipped] = [lifted + part.lifted, part.skipped];
          count = (count ?? 0) - part.lifted;
          isDone = part.remaining === 0 || part.lifted === 0;
        }
      } catch (error) {
        if (!(error instanceof ApiError && error.code === "too_many")) throw error;
        count = await recount();
        title.textContent = `Lift ${counted(count, "rule")}?`;
        const so =
          lifted > 0 ? `Only ${counted(lifted, "rule")} had been lifted` : "None was lifted";
        const news = `More rules match than were counted: ${count} now. ${so}.`;
        throw new Pause(notice("warn", news, " To lift them all, send the form again."));
      }
      const waiting = linkTo({ show: "Releasing" }, "See what the providers still hold");
      return [
        h("p", {}, `Lifted ${counted(lifted, "rule")}. `, lifted > 0 && waiting),
        skipped > 0 &&
          notice("warn", `Left ${counted(skipped, "rule")} that your key may not lift.`),
      ];
    },
  });
}
