// Who is signed in. It is kept in sessionStorage: a reload keeps it, and closing the tab ends it.

/** @import { Key, Role } from "./types.js" */
/** @typedef {{ secret: string, actor: string, key: Key }} Session */

const STORAGE_NAME = "bangate.session";
const ROLES = ["read", "write", "admin"];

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

/**
 * Whether to offer what needs this role. The API decides what is allowed.
 * @param {Role} role
 */
export function may(role) {
  return current !== null && ROLES.indexOf(current.key.role) >= ROLES.indexOf(role);
}

/** The name that changes are recorded under. */
export function actor() {
  return current?.actor || current?.key.name;
}
