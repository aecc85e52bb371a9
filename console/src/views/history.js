// A rule's events.

import { listEvents } from "../api.js";
import { h } from "../dom.js";
import { aside, emptyState, quoted, reasonText } from "../widgets.js";
import { STATES, denied, localTime, sentence } from "../words.js";

/** @import { Child, RuleEvent, Terms } from "../types.js" */
/** @import { Tone } from "../words.js" */

const EVENTS_PER_CALL = 200;

/**
 * Gives a function that returns all of a rule's events, and fetches only those that are new.
 * @param {string} rule
 */
export function historyReader(rule) {
  /** @type {{ events: RuleEvent[], after: string | null }} */
  let known = { events: [], after: null };
  return async () => {
    // Two reads may overlap, so each goes on from its own copy.
    let { events, after } = known;
    for (let isFull = true; isFull;) {
      const page = await listEvents({ rule, after, limit: EVENTS_PER_CALL });
      events = [...events, ...page.data];
      after = page.next;
      isFull = page.data.length === EVENTS_PER_CALL;
    }
    known = { events, after };
    return events;
  };
}

/** @param {RuleEvent[]} events Oldest first. */
export function timeline(events) {
  if (events.length === 0) return emptyState("No history", "Its events are no longer kept.");
  const items = events.toReversed().map((event) => {
    const { title, tone = "plain", lines = [] } = describe(event);
    const time = h("time", { datetime: event.at, title: event.at }, localTime(event.at));
    return h(
      "li",
      { class: tone, "data-key": event.id },
      h("p", {}, h("strong", {}, title), event.actor && [" by ", quoted(event.actor)]),
      lines.map((line) => line && h("p", {}, line)),
      aside(time, event.key && ` · key ${event.key}`),
    );
  });
  return h("ol", { class: "timeline" }, items);
}

/**
 * @param {RuleEvent} event
 * @returns {{ title: string, tone?: Tone, lines?: Child[] }}
 */
function describe({ type, data }) {
  if (Object.keys(data).length === 0) {
    return { title: type, lines: ["Its details have been erased."] };
  }
  switch (type) {
    case "rule.created": {
      const terms = `${denied(data.privileges)} · ${end(data.expires_at)}`;
      return { title: "Created", lines: [terms, data.reason && quoted(data.reason)] };
    }
    case "rule.updated":
      return { title: "Changed", lines: differences(data.previous, data) };
    case "rule.lifted":
      return { title: "Lifted", lines: [data.lifted.reason && quoted(data.lifted.reason)] };
    case "rule.expired":
      return { title: "Expired" };
    case "enforcement.changed": {
      const { label, tone } = STATES[data.state];
      const lines = [data.error && sentence(data.error.message)];
      return { title: `${label} on ${data.provider}`, tone, lines };
    }
    case "drift.repaired": {
      const lines = [`The provider's rule was ${data.drift}.`];
      return { title: `Repaired on ${data.provider}`, tone: "warn", lines };
    }
    case "data.erased":
      return { title: "Data erased" };
    default:
      return { title: type };
  }
}

/**
 * @param {Partial<Terms>} before Only what changed.
 * @param {Terms} after
 */
function differences(before, after) {
  return [
    before.privileges && `Denies: ${denied(before.privileges)} → ${denied(after.privileges)}`,
    before.expires_at !== undefined && `End: ${end(before.expires_at)} → ${end(after.expires_at)}`,
    before.reason !== undefined && [
      "Reason: ",
      reasonText(before.reason),
      " → ",
      reasonText(after.reason),
    ],
    before.metadata && "The metadata was replaced.",
  ];
}

/** @param {string | null} time */
function end(time) {
  return time ? `until ${localTime(time)}` : "permanent";
}
