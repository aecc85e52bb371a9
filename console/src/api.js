// The public API. Addresses are relative to the page, so a proxy may add a prefix.

import { session, setSession } from "./session.js";

/** @import { Adoption, BulkLift, Count, Counts, ForeignRule, Join, Key, Kick } from "./types.js" */
/** @import { ListedKey, Page, PresencePage, Preview, Provider, Rule } from "./types.js" */
/** @import { RuleEvent, RulePage, Verdict } from "./types.js" */
/** @typedef {Record<string, string | string[] | number | null | undefined>} Query */
/** @typedef {{ pointer: string, detail: string }} FieldError */

const READ_TIMEOUT_MS = 15_000;
/** Adopting and reconciling wait for a provider's whole listing. */
const CHANGE_TIMEOUT_MS = 90_000;
/** Long enough for a healthy provider to confirm a change before it is shown. */
const WAIT_SECONDS = 2;

export class ApiError extends Error {
  /**
   * @param {number} status 0 if no answer came.
   * @param {string} message
   * @param {FieldError[]} [fields]
   * @param {string} [code]
   */
  constructor(status, message, fields = [], code = "") {
    super(message);
    this.status = status;
    this.fields = fields;
    this.code = code;
  }
}

/**
 * Gives null in place of a refusal with one of these statuses.
 * @template Answer
 * @param {number[]} statuses
 * @param {Promise<Answer>} request
 */
export function unless(statuses, request) {
  return request.catch((error) => {
    if (error instanceof ApiError && statuses.includes(error.status)) return null;
    throw error;
  });
}

/**
 * @param {string} method
 * @param {string} path
 * @param {{ query?: Query, body?: object, idempotencyKey?: string, secret?: string }} [options]
 */
async function call(method, path, { query = {}, body, idempotencyKey, secret } = {}) {
  const signedIn = session();
  const url = new URL(`v1/${path}`, document.baseURI);
  for (const [name, value] of Object.entries(query)) {
    for (const item of [value].flat()) if (item) url.searchParams.append(name, String(item));
  }
  // A header is bytes, and a secret may be any text.
  const token = String.fromCharCode(...new TextEncoder().encode(secret ?? signedIn?.secret));
  const headers = new Headers({ Authorization: `Bearer ${token}` });
  if (method !== "GET") headers.set("Prefer", `wait=${WAIT_SECONDS}`);
  if (body) headers.set("Content-Type", "application/json");
  if (idempotencyKey) headers.set("Idempotency-Key", idempotencyKey);

  const signal = AbortSignal.timeout(method === "GET" ? READ_TIMEOUT_MS : CHANGE_TIMEOUT_MS);
  const request = { method, headers, body: body && JSON.stringify(body), signal };
  const response = await fetch(url, { ...request, cache: "no-store" }).catch(() => {
    const cause = signal.aborted ? "did not answer in time" : "cannot be reached";
    throw new ApiError(0, `The gateway ${cause}.`);
  });
  const answer = await response.json().catch(() => null);
  if (response.ok && answer) return answer;

  if (response.status === 401 && !secret && signedIn && signedIn === session()) {
    setSession(null, "Your key is no longer accepted. Sign in with a current one.");
  }
  const message = answer?.detail ?? `The answer (HTTP ${response.status}) could not be read.`;
  throw new ApiError(response.status, message, answer?.errors, answer?.code);
}

/**
 * Gives out idempotency keys: the same one while the body is the same, so that sending a form again
 * after a lost answer does nothing twice.
 */
export function idempotencyKeys() {
  const nonce = crypto.getRandomValues(new Uint32Array(4)).join("-");
  /** @type {string[]} */
  const bodies = [];
  return (/** @type {object} */ body) => {
    const text = JSON.stringify(body);
    if (!bodies.includes(text)) bodies.push(text);
    return `console-${nonce}-${bodies.indexOf(text)}`;
  };
}

const part = encodeURIComponent;

/** @type {(secret?: string) => Promise<Key>} */
export const readKey = (secret) => call("GET", "key", { secret });

/** @type {() => Promise<Page<ListedKey>>} */
export const listKeys = () => call("GET", "keys");

/** @type {(name: string, verb: "suspend" | "resume", body: object) => Promise<ListedKey>} */
export const switchKey = (name, verb, body) => call("POST", `keys/${part(name)}/${verb}`, { body });

/** @type {(query: Query) => Promise<Verdict>} */
export const check = (query) => call("GET", "check", { query });

/** @type {(query: Query) => Promise<RulePage>} */
export const listRules = (query) => call("GET", "rules", { query });

/**
 * A count by words of the reason comes in parts. It stays `incomplete` if there are more than these.
 * @param {Query} query
 * @param {number} [maxParts]
 * @returns {Promise<Count>}
 */
export async function countRules(query, maxParts = 3) {
  /** @type {Count[]} */
  const parts = [];
  do {
    parts.push(
      await call("GET", "rules/count", { query: { ...query, after: parts.at(-1)?.next } }),
    );
  } while (parts.at(-1)?.incomplete && parts.length < maxParts);
  const sum = (/** @type {{ count: number }[]} */ all) => all.reduce((n, it) => n + it.count, 0);
  const byValue = Map.groupBy(
    parts.flatMap((it) => it.groups ?? []),
    (it) => it.value,
  );
  const groups = [...byValue].map(([value, same]) => ({ value, count: sum(same) }));
  return { count: sum(parts), groups, incomplete: parts.at(-1)?.incomplete };
}

/** @type {(query: Query) => Promise<Page<Join>>} */
export const listJoins = (query) => call("GET", "joins", { query });

/** @type {(rule: object) => Promise<Page<Preview>>} */
export const preview = (rule) => call("POST", "previews", { body: { rules: [rule] } });

/** @type {(body: object) => Promise<BulkLift>} */
export const liftMatching = (body) => call("POST", "rules/lift", { body });

/** @type {(query: Query) => Promise<PresencePage>} */
export const listPresence = (query) => call("GET", "presence", { query });

/** @type {(id: string) => Promise<Rule>} */
export const readRule = (id) => call("GET", `rules/${part(id)}`);

/** @type {(body: object, idempotencyKey: string) => Promise<Rule>} */
export const createRule = (body, idempotencyKey) => call("POST", "rules", { body, idempotencyKey });

// Both are refused if the rule is no longer the version that the person has seen.

/** @type {(seen: Rule, body: object) => Promise<Rule>} */
export const changeRule = ({ id, version }, body) =>
  call("PATCH", `rules/${part(id)}`, { body, query: { version } });

/** @type {(seen: Rule, query: Query) => Promise<Rule>} */
export const liftRule = ({ id, version }, query) =>
  call("DELETE", `rules/${part(id)}`, { query: { ...query, version } });

/** @type {(body: object, idempotencyKey: string) => Promise<Kick>} */
export const createKick = (body, idempotencyKey) => call("POST", "kicks", { body, idempotencyKey });

/** @type {(id: string) => Promise<Kick>} */
export const readKick = (id) => call("GET", `kicks/${part(id)}`);

/** @type {(query: Query) => Promise<Page<RuleEvent>>} */
export const listEvents = (query) => call("GET", "events", { query });

/** @type {() => Promise<Page<Provider>>} */
export const listProviders = () => call("GET", "providers");

/** @type {(provider: string) => Promise<Counts>} */
export const reconcile = (provider) => call("POST", `providers/${part(provider)}/reconcile`);

/** @type {(provider: string, query: Query) => Promise<Page<ForeignRule>>} */
export const listForeign = (provider, query) =>
  call("GET", `providers/${part(provider)}/foreign`, { query });

/** @type {(provider: string, body: object, idempotencyKey: string) => Promise<Adoption>} */
export const adopt = (provider, body, idempotencyKey) =>
  call("POST", `providers/${part(provider)}/adopt`, { body, idempotencyKey });
