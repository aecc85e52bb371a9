// Rules that a provider holds and bangate did not make.

import { listForeign, unless } from "../api.js";
import { openAdopt } from "../dialogs/adopt.js";
import { h } from "../dom.js";
import { may, mayBan } from "../permissions.js";
import { actions, aside, button, card, emptyState, fullTime, pager } from "../widgets.js";
import { table, targetName } from "../widgets.js";
import { denied, sentence } from "../words.js";
import { PAGE_SIZE } from "./rule-table.js";

/** @import { Child, ForeignRule, Provider, Target } from "../types.js" */
/** @typedef {{ provider: string, data: ForeignRule[], pages: () => Child }} Listing */

/**
 * @param {string} provider
 * @param {URLSearchParams} route
 * @returns {Promise<Listing>}
 */
export async function loadForeign(provider, route) {
  const cursor = `after_${provider}`;
  const { data, next } = await listForeign(provider, {
    limit: PAGE_SIZE,
    after: route.get(cursor),
  });
  return { provider, data, pages: () => pager(route, next, cursor) };
}

/**
 * Looks for foreign rules on any of some targets, at each provider that holds any.
 * @param {Provider[]} providers
 * @param {(provider: string) => Omit<Target, "labels">[]} targetsAt
 * @returns {Promise<Listing[]>}
 */
export async function findForeign(providers, targetsAt) {
  const holding = providers.filter(({ capacity }) => capacity.length > 0);
  const listings = holding.map(async ({ name: provider }) => {
    const ask = (/** @type {Omit<Target, "labels">} */ target) =>
      unless([422], listForeign(provider, { ...target, limit: PAGE_SIZE }));
    const pages = await Promise.all(targetsAt(provider).map(ask));
    const all = new Map(pages.flatMap((page) => page?.data ?? []).map((it) => [it.id, it]));
    const isCut = pages.some((page) => page?.next);
    const more = () => isCut && h("p", { class: "pager" }, "There are more under Providers.");
    return { provider, data: [...all.values()], pages: more };
  });
  return (await Promise.all(listings)).filter(({ data }) => data.length > 0);
}

/** @param {Listing[]} listings */
export function foreignRules(listings) {
  const shown = listings.filter(({ data, pages }) => data.length > 0 || pages());
  if (shown.length > 0) return shown.map(foreignCard);
  const meaning =
    "Rules made at a provider by anything but bangate appear here, once it is reconciled.";
  return h("section", { class: "card" }, emptyState("No foreign rules", meaning));
}

/** @param {Listing} listing */
export function foreignCard({ provider, data, pages }) {
  const adoptable = data.filter(
    (rule) => may("admin") && mayBan(rule.target) && !rule.not_adoptable,
  );
  const rows = data.map((rule) => {
    const canAdopt = adoptable.includes(rule);
    const label = { "aria-label": `Adopt the rule on ${targetName(rule.target).textContent}` };
    const cells = [
      [
        targetName(rule.target),
        rule.not_adoptable && aside(sentence(`cannot be adopted: ${rule.not_adoptable}`)),
      ],
      denied(rule.privileges),
      fullTime(rule.expires_at),
      h("code", {}, rule.id),
      canAdopt && actions(button("Adopt", () => openAdopt(provider, [rule]), "small", label)),
    ];
    return { key: rule.id, cells };
  });
  const section = card(
    [
      `Foreign rules on ${provider}`,
      aside(
        "Not made by bangate, which cannot lift them until they are adopted. As of the last reconciliation.",
      ),
    ],
    adoptable.length > 1 &&
      button(`Adopt these ${adoptable.length}`, () => openAdopt(provider, adoptable), "small"),
    table(["Target", "Denies", "Ends", "ID", "Actions"], rows),
    pages(),
  );
  section.dataset.key = provider;
  return section;
}
