// Rules that a provider holds and bangate did not make.

import { listForeign } from "../api.js";
import { openAdopt } from "../dialogs/adopt.js";
import { h } from "../dom.js";
import { link } from "../route.js";
import { may } from "../session.js";
import { actions, aside, button, card, emptyState, fullTime, pager } from "../widgets.js";
import { table, targetName } from "../widgets.js";
import { denied, sentence } from "../words.js";
import { PAGE_SIZE } from "./rule-table.js";

/** @typedef {Awaited<ReturnType<typeof loadForeign>>} Listing */

/**
 * @param {string} provider
 * @param {URLSearchParams} route
 */
export async function loadForeign(provider, route) {
  const after = route.get("provider") === provider ? route.get("after") : null;
  return { provider, after, ...(await listForeign(provider, { limit: PAGE_SIZE, after })) };
}

/** @param {Listing[]} listings */
export function foreignRules(listings) {
  const shown = listings.filter(({ data, after }) => data.length > 0 || after);
  if (shown.length > 0) return shown.map(listing);
  const meaning =
    "Rules made at a provider by anything but bangate appear here, once it is reconciled.";
  return h("section", { class: "card" }, emptyState("No foreign rules", meaning));
}

/** @param {Listing} listing */
function listing({ provider, after, data, next }) {
  const rows = data.map((rule) => {
    const canAdopt = may("admin") && !rule.not_adoptable;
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
  const adoptable = may("admin") ? data.filter((rule) => !rule.not_adoptable) : [];
  const section = card(
    [
      `Foreign rules on ${provider}`,
      aside("Not made by bangate, which leaves them alone until they are adopted."),
    ],
    adoptable.length > 1 &&
      button(`Adopt these ${adoptable.length}`, () => openAdopt(provider, adoptable), "small"),
    table(["Target", "Denies", "Ends", "ID", "Actions"], rows),
    pager(after, next, (cursor) => link({ view: "providers", provider, after: cursor })),
  );
  section.dataset.key = provider;
  return section;
}
