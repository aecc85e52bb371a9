// Forms, and the modal dialog that holds one. A refusal is shown beside the field that caused it,
// and nothing that was typed is lost.

import { ApiError } from "../api.js";
import { h, recoverFocus } from "../dom.js";
import { refreshAll } from "../live.js";
import { session } from "../session.js";
import { lastingToast } from "../toast.js";
import { actions, button, notice } from "../widgets.js";
import { explain, sentence } from "../words.js";

/** @import { Child } from "../types.js" */

const UNKNOWN_OUTCOME = " It is not known whether this was saved. Sending it again does no harm.";

/** What someone has to know before a form is sent. Sending it again goes ahead. */
export class Pause extends Error {
  /** @param {Child[]} content */
  constructor(...content) {
    super("Nothing was changed. Open the form again to see why");
    this.content = content;
  }
}

/**
 * Runs `send` when the form is submitted, never twice at once, and shows what it throws.
 * @param {Child} fields
 * @param {Child} buttons
 * @param {() => Promise<void>} send
 */
export function form(fields, buttons, send) {
  const problem = h("div", { class: "problem stack", tabindex: -1 });
  const element = h("form", { class: "stack", novalidate: true }, fields, problem, buttons);
  element.addEventListener("submit", async (event) => {
    event.preventDefault();
    // Disabling the button would take the focus from it.
    if (element.ariaBusy === "true") return;
    element.ariaBusy = "true";
    problem.replaceChildren();
    for (const slot of element.querySelectorAll("[data-pointer]")) markField(slot, "");
    try {
      await send();
    } catch (error) {
      if (!element.isConnected) {
        lastingToast(explain(error));
      } else if (error instanceof Pause) {
        problem.append(h("div", { class: "stack" }, error.content));
        // A second press of Enter must not send what has not been read.
        problem.focus();
      } else if (!markFields(element, error)) {
        problem.append(notice("bad", explain(error), isUnanswered(error) && UNKNOWN_OUTCOME));
        problem.scrollIntoView({ block: "nearest" });
      }
    } finally {
      element.ariaBusy = "false";
    }
  });
  return element;
}

/** @param {unknown} error */
function isUnanswered(error) {
  const isLost = error instanceof ApiError && (error.status === 0 || error.status >= 500);
  return isLost && session() !== null;
}

/**
 * @param {HTMLFormElement} element
 * @param {unknown} error
 * @returns {boolean} Whether every fault has a field to be shown at.
 */
function markFields(element, error) {
  const slots = [...element.querySelectorAll("[data-pointer]")].filter(
    (slot) => !slot.closest("[hidden]"),
  );
  const placed = (error instanceof ApiError ? error.fields : []).map(({ pointer, detail }) => {
    const slot = slots.find((it) => it.getAttribute("data-pointer") === pointer);
    if (slot) markField(slot, sentence(detail));
    return slot;
  });
  const first = placed[0]?.querySelector("input, textarea");
  if (first instanceof HTMLElement) first.focus();
  return placed.length > 0 && placed.every(Boolean);
}

/**
 * @param {Element} slot
 * @param {string} message Empty for a field that is in order.
 */
function markField(slot, message) {
  slot.querySelector(".fault")?.replaceChildren(message);
  for (const input of slot.querySelectorAll("input, textarea")) {
    input.ariaInvalid = message ? "true" : null;
  }
}

/**
 * @param {object} options
 * @param {Child} options.title
 * @param {Child} options.fields
 * @param {string} options.confirm The label of the button that sends the form.
 * @param {"primary" | "danger"} [options.style]
 * @param {() => Promise<Child | void>} options.send What it returns is shown in place of the form.
 */
export function openDialog({ title, fields, confirm, style = "primary", send }) {
  const dialog = h("dialog", { "aria-labelledby": "dialog-title" });
  const close = () => dialog.close();
  const buttons = actions(
    button("Cancel", close),
    h("button", { class: `button ${style}` }, confirm),
  );
  const content = form(fields, buttons, async () => {
    const result = await send();
    if (result && !dialog.open) {
      lastingToast(h("div", { class: "stack" }, result));
    } else if (result) {
      const done = button("Close", close, "primary");
      content.replaceWith(h("div", { class: "stack" }, result, actions(done)));
      done.focus();
    } else {
      close();
    }
    refreshAll();
  });
  dialog.append(h("h2", { id: "dialog-title" }, title), content);
  dialog.addEventListener("close", () => {
    dialog.remove();
    recoverFocus();
  });
  document.body.append(dialog);
  dialog.showModal();
}
