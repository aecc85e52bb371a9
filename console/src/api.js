// The public API. Addresses are relative to the page, so a proxy may add a prefix.

import { session, setSession } from "./session.js";

/** @import { Adoption, Counts, ForeignRule, Key, Kick, Page, Provider } from "./types.js" */
/** @import { PresencePage, Rule, RuleEvent, Target, Verdict } from "./types.js" */
/** @typedef {Record<string, string | number | null | undefined>} Query */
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
   */
  constructor(status, message, fields = []) {
    super(message);
    this.status = status;
    this.fields = fields;
  }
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
    if (value) url.searchParams.set(name, String(value));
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
  throw new ApiError(response.status, message, answer?.errors);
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

/** @type {(target: Target) => Promise<Verdict>} */
export const check = (target) => call("GET", "check", { query: { ...target } });

/** @type {(query: Query) => Promise<Page<Rule>>} */
export const listRules = (query) => call("GET", "rules", { query });

/** @type {(query: Query) => Promise<PresencePage>} */
export const listPresence = (query) => call("GET", "presence", { query });

/** @type {(id: string) => Promise<Rule>} */
export const readRule = (id) => call("GET", `rules/${part(id)}`);

/** @type {(body: object, idempotencyKey: string) => Promise<Rule>} */
export const createRule = (body, idempotencyKey) => call("POST", "rules", { body, idempotencyKey });

/** @type {(id: string, body: object) => Promise<Rule>} */
export const changeRule = (id, body) => call("PATCH", `rules/${part(id)}`, { body });

/** @type {(id: string, query: Query) => Promise<Rule>} */
export const liftRule = (id, query) => call("DELETE", `rules/${part(id)}`, { query });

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
