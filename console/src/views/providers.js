// Each provider's health, backlog and slots, for whoever is on call.

import { listProviders, reconcile } from "../api.js";
import { h } from "../dom.js";
import { live, refreshAll } from "../live.js";
import { may } from "../permissions.js";
import { lastingToast, toast } from "../toast.js";
import { actions, aside, badge, button, emptyState, facts, muted, notice } from "../widgets.js";
import { linkTo, pageHeading, providerError, relativeTime } from "../widgets.js";
import { counted, explain, healthOf, sentence } from "../words.js";
import { foreignRules, loadForeign } from "./foreign.js";

/** @import { Capacity, Counts, Provider } from "../types.js" */

/** The share of slots in use from which a gauge warns. */
const NEARLY_FULL = 0.8;

/** @type {Record<string, string>} */
const POOLS = {
  all: "All rules",
  ip: "IP addresses",
  room: "Rooms",
  user: "Users",
  room_user: "Users in a room",
};

/** @param {URLSearchParams} route */
export function providersView(route) {
  const load = async () => {
    const { data } = await listProviders();
    return { data, foreign: await Promise.all(data.map(({ name }) => loadForeign(name, route))) };
  };
  const content = live(load, ({ data, foreign }) => {
    if (data.length > 0) {
      return [h("div", { class: "providers" }, data.map(providerCard)), foreignRules(foreign)];
    }
    const advice = "Add one to this app in the gateway's configuration, and restart the gateway.";
    return h("div", { class: "card" }, emptyState("No providers", advice));
  });
  return [pageHeading("Providers"), content];
}

/** Warns, on a moderator's page, of each provider that is not doing as it is told. */
export function providerWarnings() {
  const warning = (/** @type {Provider} */ provider) => {
    const { label, tone } = healthOf(provider);
    if (tone === "good") return null;
    const outlook = provider.health.refusing
      ? "Changes are saved, but do not reach it until someone mends the cause. "
      : "Changes are saved, and reach it when it is back. ";
    const title = h("strong", {}, `${provider.name} is ${label.toLowerCase()}. `);
    return notice(tone, title, outlook, linkTo({ view: "providers" }, "See why"));
  };
  return live(listProviders, ({ data }) => data.map(warning), { isQuiet: true });
}

/** @param {Provider} provider */
function backlogOf({ name, rules, backlog }) {
  /** @type {[string, number, string, string][]} */
  const kinds = [
    ["Pending", rules.pending, "ban", "waiting"],
    ["Failed", rules.failed, "ban", "refused"],
    ["Releasing", rules.releasing, "lift", "waiting"],
  ];
  const lines = kinds
    .filter(([, count]) => count > 0)
    .map(([show, count, noun, state]) =>
      h("p", {}, linkTo({ show, provider: name }, `${counted(count, noun)} ${state}`)),
    );
  if (lines.length === 0 && backlog.count === 0) return "Nothing waiting";
  return [
    lines.length > 0 ? lines : "No ban is waiting, but other calls are",
    backlog.oldest && aside("The oldest call was due ", relativeTime(backlog.oldest)),
  ];
}

/** @param {Provider} provider */
function providerCard(provider) {
  const { name, kind, health, backlog, rules, capacity, last_reconciliation: last } = provider;
  const title = h(
    "h2",
    {},
    name,
    name !== kind && muted(` ${kind}`),
    " ",
    badge(healthOf(provider)),
  );
  const tools = may("admin") && actions(button("Reconcile now", () => reconcileNow(name), "small"));
  const since = health.since && aside("First failed ", relativeTime(health.since));
  return h(
    "section",
    { class: "card", "data-key": name, "aria-label": name },
    h("header", {}, title, tools),
    health.error && notice(healthOf(provider).tone, providerError(health.error), since),
    provider.warnings.map((warning) => notice("warn", sentence(warning))),
    facts({
      Backlog: backlogOf(provider),
      Enforced: counted(rules.enforced, "ban"),
      "On standby":
        rules.standby > 0 &&
        linkTo({ show: "Standby", provider: name }, counted(rules.standby, "ban")),
      Unsupported:
        rules.unsupported > 0 &&
        linkTo({ show: "Unsupported", provider: name }, counted(rules.unsupported, "ban")),
      "Next lease ends": backlog.nearest_lease_end && relativeTime(backlog.nearest_lease_end),
      Callbacks: provider.callbacks ? "On" : "Off",
      Reconciled: last
        ? [
            relativeTime(last.at),
            last.counts && aside(findings(last.counts)),
            last.error && aside(sentence(`failed: ${last.error.message}`)),
          ]
        : "Not yet",
    }),
    capacity.length > 0 &&
      h("div", { class: "gauges" }, h("h3", {}, "Slots used"), capacity.map(gauge)),
  );
}

/** @param {Counts} counts */
function findings({ listed, ...rest }) {
  const found = Object.entries(rest).filter(([, count]) => count > 0);
  return [`${listed} listed`, ...found.map(([what, count]) => `${count} ${what}`)].join(", ");
}

/** @param {string} name */
async function reconcileNow(name) {
  const underWay = lastingToast(`Reconciling ${name}…`);
  try {
    toast(`Reconciled ${name}: ${findings(await reconcile(name))}.`);
  } catch (error) {
    lastingToast(`${name} was not reconciled. ${explain(error)}`);
  }
  underWay.remove();
  refreshAll();
}

/** @param {Capacity} capacity */
function gauge({ pool, used, foreign, limit }) {
  const name = POOLS[pool] ?? pool;
  const taken = used + foreign;
  const tone = taken >= limit ? "bad" : taken >= limit * NEARLY_FULL ? "warn" : "roomy";
  const ofLimit = `${taken.toLocaleString("en")} of ${limit.toLocaleString("en")}`;
  const text = foreign > 0 ? `${ofLimit} (${foreign.toLocaleString("en")} foreign)` : ofLimit;
  // A sliver, so that a few slots among very many do not look like none.
  const percent = taken === 0 ? 0 : Math.min(100, Math.max(1, (100 * taken) / limit));
  const meter = {
    role: "meter",
    "aria-label": name,
    "aria-valuemin": 0,
    "aria-valuemax": limit,
    "aria-valuenow": Math.min(taken, limit),
    "aria-valuetext": text,
  };
  return h(
    "div",
    { class: `gauge ${tone}` },
    h("span", {}, name),
    muted(text),
    h("svg", meter, h("rect", { width: `${percent}%`, height: "100%" })),
  );
}
