// Parts of the page that keep themselves up to date. Nothing that can be typed in is inside one.

import { ApiError } from "./api.js";
import { h, patchSteadily } from "./dom.js";
import { button, emptyState, notice } from "./widgets.js";
import { explain } from "./words.js";

/** @import { Child } from "./types.js" */

const POLL_MS = 3000;
/** For what has to read many rules, such as a count. */
export const SLOW_POLL_MS = 60_000;
/** A region rests at least so many times as long as it took to load, up to the slow poll. */
const REST_FACTOR = 4;

/**
 * How to refresh each region that is on the page.
 * @type {Set<() => Promise<void>>}
 */
const regions = new Set();

export async function refreshAll() {
  await Promise.all([...regions].map((refresh) => refresh()));
}

document.addEventListener("visibilitychange", () => document.hidden || refreshAll());

/**
 * A region that loads and draws its data again and again, for as long as it is on the page.
 * @template Data
 * @param {() => Promise<Data>} load
 * @param {(data: Data) => Child} draw
 * @param {{ isQuiet?: boolean, everyMs?: number }} [options] A quiet region leaves it to the page's
 *   main one to say that it is loading or cannot load, and shows nothing meanwhile.
 */
export function live(load, draw, { isQuiet = false, everyMs = POLL_MS } = {}) {
  const region = h("div", { class: "stack" }, !isQuiet && h("p", { class: "loading" }, "Loading…"));
  /** @type {unknown} */
  let failure;
  /** @type {{ data: Data, at: Date } | undefined} */
  let last;
  let latestRun = 0;
  let timer = 0;

  async function refresh() {
    clearTimeout(timer);
    if (!region.isConnected) {
      regions.delete(refresh);
      return;
    }
    if (document.hidden && last) return;
    const [run, began] = [++latestRun, performance.now()];
    const result = await load().then(
      (data) => ({ data, at: new Date() }),
      (/** @type {unknown} */ error) => ({ error }),
    );
    // A slow answer from before a change must not replace the one from after it.
    if (run !== latestRun) return;
    failure = "error" in result ? result.error : undefined;
    const rest = Math.min(SLOW_POLL_MS, REST_FACTOR * (performance.now() - began));
    timer = setTimeout(refresh, failure ? POLL_MS : Math.max(everyMs, rest));
    if ("data" in result) last = result;
    // What has been erased must not stay on the screen.
    else if (isQuiet || isFinal(failure)) last = undefined;
    redraw();
  }

  function redraw() {
    if (!last && !failure) return;
    region.classList.toggle("outdated", Boolean(failure && last));
    patchSteadily(region, [
      Boolean(failure) && !isQuiet && trouble(failure),
      last && draw(last.data),
    ]);
  }

  /** @param {unknown} error */
  function trouble(error) {
    if (last) {
      const age = `This is how things stood at ${last.at.toLocaleTimeString()}. Trying again…`;
      return notice("warn", h("strong", {}, "Not up to date. "), `${explain(error)} ${age}`);
    }
    const wayOut = isFinal(error)
      ? h("a", { class: "button", href: "#" }, "Go to the rules")
      : button("Try again", refresh);
    const state = emptyState("This could not be loaded", explain(error), wayOut);
    return h("div", { class: "card", role: "alert" }, state);
  }

  regions.add(refresh);
  // By then the caller has put the region on the page.
  timer = setTimeout(refresh);
  return Object.assign(region, { refresh, redraw });
}

/**
 * Whether asking again would get the same refusal.
 * @param {unknown} error
 */
function isFinal(error) {
  return error instanceof ApiError && [403, 404, 422].includes(error.status);
}
