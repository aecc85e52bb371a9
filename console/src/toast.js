// A short word on how an action went, which screen readers announce too.

import { readRule, unless } from "./api.js";
import { h, patch, recoverFocus } from "./dom.js";
import { progressLabel, progressOf } from "./progress.js";
import { aside, badge, button, linkTo, targetName } from "./widgets.js";
import { explain, sentence } from "./words.js";

/** @import { Child, Rule } from "./types.js" */

const SHOWN_MS = 6000;
const FOLLOW_MS = 2000;
const MAX_SHOWN = 3;

export const toasts = h("div", { class: "toasts", role: "status" });

/**
 * Shows a message until it is dismissed.
 * @param {Child[]} content
 */
export function lastingToast(...content) {
  const body = h("div", {}, content);
  const remove = () => {
    const hadFocus = message.contains(document.activeElement);
    message.remove();
    if (hadFocus) recoverFocus();
  };
  const message = h("div", { class: "toast" }, body, button("Dismiss", remove, "small"));
  toasts.append(message);
  if (toasts.children.length > MAX_SHOWN) toasts.firstElementChild?.remove();
  return { body, remove };
}

/** @param {Child[]} content */
export function toast(...content) {
  setTimeout(lastingToast(content).remove, SHOWN_MS);
}

/**
 * Follows a rule that was just made, changed or lifted, until the providers have confirmed that.
 * @param {Rule} rule
 */
export async function toastProgress(rule) {
  for (const earlier of toasts.querySelectorAll(`[data-rule="${rule.id}"]`)) {
    earlier.parentElement?.remove();
  }
  const { body, remove } = lastingToast();
  body.dataset.rule = rule.id;
  let trouble = "";
  while (body.isConnected) {
    const { detail, ...label } = progressLabel(rule);
    const name = linkTo({ rule: rule.id }, targetName(rule.target));
    patch(body, [badge(label), " ", name, detail && aside(sentence(detail), trouble)]);
    if (["confirmed", "unheld"].includes(progressOf(rule).stage)) {
      return void setTimeout(remove, detail ? 2 * SHOWN_MS : SHOWN_MS);
    }
    await new Promise((resolve) => setTimeout(resolve, FOLLOW_MS));
    try {
      const fresh = await unless([404], readRule(rule.id));
      if (!fresh) return remove();
      [rule, trouble] = [fresh, ""];
    } catch (error) {
      trouble = ` ${explain(error)}`;
    }
  }
}
