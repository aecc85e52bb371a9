// Events in a moderator's words.

import { listEvents } from "./api.js";
import { h } from "./dom.js";
import {
  aside,
  linkTo,
  muted,
  quoted,
  reasonText,
  spelled,
  targetName,
  withCommas,
} from "./widgets.js";
import { OUTCOMES, STATES, denied, effect, localTime, sentence, until } from "./words.js";

/** @import { Query } from "./api.js" */
/** @import { Child, RuleEvent, Terms } from "./types.js" */
/** @import { Tone } from "./words.js" */

const EVENTS_PER_PAGE = 50;

/**
 * Reads a page, newest first. Nothing is kept between reads, since an erasure rewrites events.
 * @param {Query} query
 */
export async function eventPage(query) {
  const { data, next } = await listEvents({ ...query, order: "newest", limit: EVENTS_PER_PAGE });
  return { data, next: data.length === EVENTS_PER_PAGE ? next : null };
}

/**
 * @param {RuleEvent[]} events
 * @param {{ withTargets?: boolean }} [options] For a list that is about more than one rule.
 */
export function timeline(events, { withTargets = false } = {}) {
  const items = events.map((event) => {
    const { actor, key, data } = event;
    const name = withTargets && data.target && targetName(data.target);
    const subject = name && (data.rule_id ? linkTo({ rule: data.rule_id }, name) : name);
    const { title, tone = "plain", lines = [] } = describe(event);
    const time = h("time", { datetime: event.at, title: event.at }, localTime(event.at));
    return h(
      "li",
      { class: tone, "data-key": event.id },
      h(
        "p",
        {},
        h("strong", {}, title),
        actor && [" by ", linkTo({ view: "history", actor }, quoted(actor))],
      ),
      subject && h("p", {}, subject),
      lines.map((line) => line && h("p", {}, line)),
      aside(time, key && [" · key ", linkTo({ view: "history", key }, key)]),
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
      const terms = `${effect(data)} · ${until(data.expires_at)}`;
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
    case "kick.requested":
      return { title: "Kick sent", lines: [data.reason && quoted(data.reason)] };
    case "kick.finished": {
      const all = Object.entries(data.providers);
      const outcomes = all.map(([name, { outcome }]) => `${name}: ${OUTCOMES[outcome].label}`);
      return { title: "Kick ended", lines: [outcomes.join(" · ")] };
    }
    case "key.suspended":
    case "key.resumed": {
      const title = `Key ${data.key} ${type === "key.suspended" ? "suspended" : "resumed"}`;
      return { title, tone: "warn", lines: [data.reason && quoted(data.reason)] };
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
  const text = (/** @type {string} */ label, /** @type {"message" | "reference"} */ field) => {
    const [old, now] = [before[field], after[field]].map((it) => (it ? quoted(it) : muted("None")));
    return field in before && [`${label}: `, old, " → ", now];
  };
  const users = (/** @type {string[]} */ all = []) =>
    all.length > 0 ? withCommas(all.map(spelled)) : muted("Nobody");
  return [
    before.privileges && `Denies: ${denied(before.privileges)} → ${denied(after.privileges)}`,
    before.expires_at !== undefined &&
      `End: ${until(before.expires_at)} → ${until(after.expires_at)}`,
    before.reason !== undefined && [
      "Reason: ",
      reasonText(before.reason),
      " → ",
      reasonText(after.reason),
    ],
    before.except && ["Spares: ", users(before.except), " → ", users(after.except)],
    text("Message", "message"),
    text("Ticket", "reference"),
    before.metadata && "The metadata was replaced.",
  ];
}
