// The API's values in a moderator's words.

/** @import { Outcome, Privilege, Provider, Rule, State, TargetKind, Terms } from "./types.js" */
/** @typedef {"good" | "warn" | "bad" | "plain"} Tone */
/** @typedef {{ label: string, tone: Tone }} Label */

/** @type {Record<State, Label & { meaning: string }>} */
export const STATES = {
  enforced: { label: "Enforced", tone: "good", meaning: "The provider has confirmed the ban." },
  pending: { label: "Pending", tone: "warn", meaning: "The provider has not confirmed it yet." },
  standby: { label: "Standby", tone: "warn", meaning: "The provider has no slot for it now." },
  failed: { label: "Failed", tone: "bad", meaning: "The provider refused. This needs a person." },
  unsupported: { label: "Unsupported", tone: "warn", meaning: "It cannot ban this target." },
  releasing: { label: "Releasing", tone: "warn", meaning: "The provider is being told to end it." },
  released: { label: "Released", tone: "plain", meaning: "The provider no longer holds it." },
};

/** @type {Record<Outcome, Label>} */
export const OUTCOMES = {
  pending: { label: "Under way", tone: "warn" },
  done: { label: "Done", tone: "good" },
  absent: { label: "Nobody there", tone: "plain" },
  unsupported: { label: "Not possible", tone: "warn" },
  failed: { label: "Refused", tone: "bad" },
  dropped: { label: "Not delivered", tone: "bad" },
};

/** @type {Record<Provider["health"]["status"], Label>} */
const HEALTH = {
  ok: { label: "Healthy", tone: "good" },
  degraded: { label: "Degraded", tone: "warn" },
  down: { label: "Down", tone: "bad" },
};

/**
 * @param {Provider} provider
 * @returns {Label}
 */
export function healthOf({ health }) {
  return health.refusing ? { label: "Refusing", tone: "bad" } : HEALTH[health.status];
}

/** @type {Record<Rule["status"], Label>} */
export const STATUSES = {
  active: { label: "Active", tone: "bad" },
  expired: { label: "Expired", tone: "plain" },
  lifted: { label: "Lifted", tone: "plain" },
};

/** @type {Record<Privilege, string>} */
export const PRIVILEGES = { join: "Joining", publish_audio: "Audio", publish_video: "Video" };

/** @type {Record<TargetKind, string>} */
export const TARGET_KINDS = {
  user: "users",
  room_user: "users in a room",
  room: "rooms",
  ip: "addresses",
  range: "ranges",
  labels: "labels",
};

/**
 * The refusals whose own text is written for a programmer, by their code.
 * @type {Record<string, string>}
 */
const REFUSALS = {
  key_suspended: "Your key is suspended, so it can change nothing. An admin can resume it",
  quota_exceeded:
    "Your key has made all the bans and kicks that it may in a minute. Try again shortly",
  rule_ended: "This rule has ended, so it can no longer be changed",
  database_unavailable: "The gateway's database does not answer",
};

/**
 * @param {Pick<Terms, "privileges" | "lock">} rule
 * @returns {"lock" | "ban" | "mute"}
 */
export function nounOf({ privileges, lock }) {
  return lock ? "lock" : privileges.includes("join") ? "ban" : "mute";
}

/** @param {Pick<Terms, "privileges" | "lock" | "except">} rule */
export function effect({ privileges, lock, except }) {
  const spared = except?.length ? `, for all but ${except.length}` : "";
  return (lock ? "Newcomers" : denied(privileges)) + spared;
}

/** @param {string | null} time */
export function until(time) {
  return time ? `until ${localTime(time)}` : "permanently";
}

const LIST = new Intl.ListFormat("en-GB");

/** @param {string[]} items */
export function listed(items) {
  return LIST.format(items);
}

/** @param {Privilege[]} privileges */
export function denied(privileges) {
  const names = privileges.map((privilege) => PRIVILEGES[privilege].toLowerCase());
  return capitalized(names.join(", ")) || "Nothing known";
}

/** @param {string} text */
export function capitalized(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** @param {string} text */
export function sentence(text) {
  return capitalized(text) + (/[.!?]$/.test(text) ? "" : ".");
}

/** @param {unknown} error */
export function explain(error) {
  if (!(error instanceof Error)) return sentence(String(error));
  return sentence(("code" in error && REFUSALS[String(error.code)]) || error.message);
}

/**
 * @param {number} count
 * @param {string} noun
 * @param {string} [plural]
 */
export function counted(count, noun, plural = `${noun}s`) {
  return `${count.toLocaleString("en")} ${count === 1 ? noun : plural}`;
}

/**
 * Each unit with its seconds, and how many of it it takes to be used.
 * @type {[string, number, number][]}
 */
const UNITS = [
  ["year", 365 * 86_400, 2],
  ["day", 86_400, 2],
  ["hour", 3600, 1.5],
  ["minute", 60, 1],
];

/** @param {string} time */
export function fromNow(time) {
  const seconds = (Date.parse(time) - Date.now()) / 1000;
  const unit = UNITS.find(([, size, least]) => Math.abs(seconds) >= size * least);
  // A few seconds ahead is more likely this computer's clock than the future.
  if (!unit) return seconds > 5 ? "in under a minute" : "just now";
  const span = counted(Math.round(Math.abs(seconds) / unit[1]), unit[0]);
  return seconds > 0 ? `in ${span}` : `${span} ago`;
}

const DATE_AND_TIME = new Intl.DateTimeFormat(undefined, {
  dateStyle: "medium",
  timeStyle: "short",
});

/** @param {string} time */
export function localTime(time) {
  return DATE_AND_TIME.format(new Date(time));
}
