// What is known about a piece of text. It is looked up as each thing that it could be, so nobody has
// to say first whether it is a user, a room or a ticket. A user's page is the same, for a user alone.

import { listProviders, listRules, readRule, unless } from "../api.js";
import { openBan } from "../dialogs/ban.js";
import { h } from "../dom.js";
import { SLOW_POLL_MS, live } from "../live.js";
import { mayBan } from "../permissions.js";
import { withRules } from "../reach.js";
import { HOST_LABEL, addressIn, withoutHidden } from "../targets.js";
import { button, card, linkButton, linkTo, notice, spelled } from "../widgets.js";
import { listed } from "../words.js";
import { findForeign, foreignCard } from "./foreign.js";
import { loadPlace, placeCard } from "./places.js";
import { ruleTable } from "./rule-table.js";
import { knownIds, loadUser, userCard } from "./user.js";
import { banner } from "./verdict.js";

/** @import { Provider, RulePage, Target } from "../types.js" */
/** @typedef {{ title: string, page: RulePage | null, all?: Record<string, string> }} Matches */

const RULE_ID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const LABEL = /^([a-z\d_]{1,32}):(.+)$/;
/** The labels that a bare value is tried as. */
const USUAL_LABELS = [HOST_LABEL, "device"];
const MATCHES_SHOWN = 10;
const MAX_IDS = 5;

/**
 * Gives null for text that cannot be such a thing at all, like a name that is too long.
 * @template Found
 * @param {Promise<Found>} lookUp
 */
const ifValid = (lookUp) => unless([404, 422], lookUp);

/**
 * @param {string} text
 * @param {URLSearchParams} route
 */
export function searchResults(text, route) {
  /** @type {Provider[] | undefined} */
  let known;
  const providers = async () => (known ??= (await listProviders()).data);
  if (route.has("user")) {
    const load = async () => {
      const user = await loadUser(text, route);
      return {
        user,
        foreign: await findForeign(await providers(), (at) => idsAt(at, [user], text)),
      };
    };
    return live(load, ({ user, foreign }) => [
      userCard(user, foreign, route),
      foreign.map(foreignCard),
    ]);
  }

  /** @type {Matches | undefined} Undefined until the reasons have been searched. */
  let reasons;
  const exact = live(
    async () => lookUp(text, await providers(), route),
    ({ users, places, matches, foreign, foreignOnUsers }) => {
      const cards = [
        ...users.map((user) => userCard(user, foreignOnUsers, route)),
        ...places.map((place) => placeCard(place, route)),
        ...foreign.map(foreignCard),
        ...matches.map(matchCard),
      ].filter(Boolean);
      return cards.length > 0 || reasons?.page?.data.length ? cards : nothingFound(text, reasons);
    },
  );
  return [exact, reasonMatches(text, (found) => ((reasons = found), exact.redraw()))];
}

/**
 * The rules with the text in their reason. That may read every rule, so it holds up nothing else,
 * and is seldom done again: in between, only the rules that it found are read.
 * @param {string} text
 * @param {(matches: Matches) => void} onFound
 */
function reasonMatches(text, onFound) {
  /** @type {{ page: RulePage | null, at: number } | undefined} */
  let search;
  const load = async () => {
    if (!search || Date.now() - search.at > SLOW_POLL_MS) {
      search = { page: await ifValid(listRules({ text, limit: MATCHES_SHOWN })), at: Date.now() };
    } else if (search.page) {
      const { rules } = await withRules(search.page.data.map(({ id }) => id));
      search.page = { ...search.page, data: [...rules.values()] };
    }
    const matches = { title: "Rules with this in their reason", page: search.page, all: { text } };
    onFound(matches);
    return matches;
  };
  const further = () => linkTo({ show: "All", text }, "Search further");
  return live(load, (matches) => [
    matchCard(matches),
    matches.page?.incomplete &&
      notice("warn", "Only the newest reasons were searched. ", further()),
  ]);
}

/**
 * @param {string} text
 * @param {Provider[]} providers
 * @param {URLSearchParams} route
 */
async function lookUp(text, providers, route) {
  const [clean, ip] = [withoutHidden(text), addressIn(text)];
  const [, name, value = ""] = (ip ? null : clean.match(LABEL)) ?? [];
  const labels = name ? [{ [name]: value }] : ip ? [] : USUAL_LABELS.map((it) => ({ [it]: clean }));
  /** @type {Target[]} */
  const targets = [{ room: clean }, ...labels.map((it) => ({ labels: it }))];
  const address = ip && loadPlace({ ip }, route);
  const matching = async (
    /** @type {string} */ title,
    /** @type {Record<string, string>} */ all,
  ) => ({
    title,
    all,
    page: await ifValid(listRules({ ...all, limit: MATCHES_SHOWN })),
  });
  const [users, places, rule, matches] = await Promise.all([
    usersNamed(text, providers, route),
    // What is wrong with a range is worth saying. Other text may just look like an address.
    Promise.all([
      address && (ip.includes("/") ? address : ifValid(address)),
      ...(clean ? targets.map((target) => ifValid(loadPlace(target, route))) : []),
    ]),
    RULE_ID.test(clean) ? ifValid(readRule(clean)) : null,
    Promise.all(
      clean
        ? [
            matching("Rules with this ticket", { reference: clean }),
            matching("Rules that this host owns", { owner: clean }),
            matching("Rules by this moderator", { actor: clean }),
          ]
        : [],
    ),
  ]);
  const plain = clean || text;
  const foreign = await findForeign(providers, (at) => [
    ...idsAt(at, users, plain),
    ip ? { ip } : { room: plain },
  ]);
  const byId = { title: "The rule with this ID", page: rule && { data: [rule], next: null } };
  return {
    users,
    places: places.flatMap((place) => (place && place.isKnown ? [place] : [])),
    matches: [byId, ...matches],
    foreign,
    foreignOnUsers: foreign.filter(({ data }) => data.some(({ target }) => target.user)),
  };
}

/**
 * The known users whom the text may mean: as it is, without what cannot be seen in it, and as a
 * provider's ID, which an adopted rule has as `agora:7`.
 * @param {string} text
 * @param {Provider[]} providers
 * @param {URLSearchParams} route
 */
async function usersNamed(text, providers, route) {
  const clean = withoutHidden(text);
  const prefixed = [...new Set(providers.map(({ kind }) => `${kind}:${clean}`))];
  const pages = await Promise.all(prefixed.map((user) => ifValid(listRules({ user, limit: 1 }))));
  const names = new Set([
    text,
    clean || text,
    ...prefixed.filter((_, at) => pages[at]?.data.length),
  ]);
  const users = await Promise.all([...names].map((user) => ifValid(loadUser(user, route))));
  return users.flatMap((user) => (user?.isKnown ? [user] : []));
}

/**
 * The IDs under which a provider may hold a foreign rule on these users.
 * @param {string} provider
 * @param {import("./user.js").User[]} users
 * @param {string} name
 */
function idsAt(provider, users, name) {
  const ids = users.flatMap(knownIds).flatMap(([at, id]) => (at === provider ? [id] : []));
  return [...new Set([name, ...ids])].slice(0, MAX_IDS).map((user) => ({ user }));
}

/** @param {Matches} matches */
function matchCard({ title, page, all }) {
  if (!page?.data.length) return null;
  const more =
    all && linkButton({ show: "All", ...all }, page.next ? "See all" : "Open as a list", "small");
  const section = card(title, more, ruleTable(page.data));
  section.dataset.key = section.ariaLabel = title;
  return section;
}

/**
 * @param {string} text
 * @param {Matches | undefined} reasons
 */
function nothingFound(text, reasons) {
  const ip = addressIn(text);
  const ban = (/** @type {string} */ kind, /** @type {Target} */ target) =>
    mayBan(target) && button(`Ban as ${kind}`, () => openBan(target));
  const buttons = ip
    ? ban("IP", { ip })
    : [
        linkButton({ view: "rooms", room: text }, "Open as a room"),
        ban("user", { user: text }),
        ban("room", { room: text }),
      ];
  const searched = [
    ...(ip ? [`the address ${ip}`] : []),
    ...["users", "rooms", "labels", "tickets", "owners", "moderators", "rule IDs", "foreign rules"],
    ...(reasons && !reasons.page?.incomplete ? ["reasons"] : []),
  ];
  const details = [
    h(
      "p",
      {},
      `Searched: ${listed(searched)}. Metadata is not searched. A name must match in full, capitals included.`,
    ),
    h(
      "p",
      { class: "basis muted" },
      "Someone without a live join may still be stopped by a rule on their address, room or device.",
    ),
  ];
  const title = [reasons ? "Nothing found for " : "Nothing found so far for ", spelled(text)];
  return h("section", { class: "card" }, banner("search", title, details, buttons));
}
