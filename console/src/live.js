// Parts of the page that keep themselves up to date. Nothing that can be typed in is inside one.

import { ApiError } from "./api.js";
import { h, patch, recoverFocus } from "./dom.js";
import { button, emptyState, notice } from "./widgets.js";
import { explain } from "./words.js";

/** @import { Child } from "./types.js" */

const POLL_MS = 3000;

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
 * @param {{ isQuiet?: boolean }} [options] A quiet region leaves it to the page's main one to say
 *   that it is loading or cannot load.
 */
export function live(load, draw, { isQuiet = false } = {}) {
  const region = h("div", { class: "stack" }, !isQuiet && h("p", { class: "loading" }, "Loading…"));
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
    const run = ++latestRun;
    const result = await load().then(
      (data) => ({ data, at: new Date() }),
      (/** @type {unknown} */ error) => ({ error }),
    );
    // A slow answer from before a change must not replace the one from after it.
    if (run !== latestRun) return;
    timer = setTimeout(refresh, POLL_MS);
    if ("data" in result) last = result;

    const hadFocus = region.contains(document.activeElement);
    patch(region, [
      "error" in result && !isQuiet && trouble(result.error),
      last && draw(last.data),
    ]);
    if (hadFocus) recoverFocus();
  }

  /** @param {unknown} error */
  function trouble(error) {
    if (last) {
      const age = `This is how things stood at ${last.at.toLocaleTimeString()}. Trying again…`;
      return notice("warn", h("strong", {}, "Not up to date. "), `${explain(error)} ${age}`);
    }
    const isFinal = error instanceof ApiError && [404, 422].includes(error.status);
    const wayOut = isFinal
      ? h("a", { class: "button", href: "#" }, "Go to the rules")
      : button("Try again", refresh);
    const state = emptyState("This could not be loaded", explain(error), wayOut);
    return h("div", { class: "card", role: "alert" }, state);
  }

  regions.add(refresh);
  // By then the caller has put the region on the page.
  timer = setTimeout(refresh);
  return region;
}
