// Who is signed in. It is kept in sessionStorage: a reload keeps it, and closing the tab ends it.

/** @import { Key } from "./types.js" */
/** @typedef {{ secret: string, actor: string, key: Key }} Session */

const STORAGE_NAME = "bangate.session";

/** @type {Session | null} */
let current = restore();

/** @type {(notice?: string) => void} */
let announce = () => {};

function restore() {
  try {
    return JSON.parse(sessionStorage.getItem(STORAGE_NAME) ?? "null");
  } catch {
    return null;
  }
}

export function session() {
  return current;
}

/**
 * @param {Session | null} next Null signs out.
 * @param {string} [notice] Why, if the person did not ask for it.
 */
export function setSession(next, notice) {
  current = next;
  try {
    if (next) sessionStorage.setItem(STORAGE_NAME, JSON.stringify(next));
    else sessionStorage.removeItem(STORAGE_NAME);
  } catch {
    // Where storage is blocked, the session lasts until the page is left.
  }
  announce(notice);
}

/** @param {typeof announce} listener */
export function onSessionChange(listener) {
  announce = listener;
}

/** The name that changes are recorded under. */
export function actor() {
  return current?.key.actor || current?.actor || current?.key.name;
}
