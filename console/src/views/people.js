// People in rooms, one to a row: what limits them, how far the providers are with it, and what to do.

import { listPresence, listRules } from "../api.js";
import { openBan } from "../dialogs/ban.js";
import { openFree } from "../dialogs/free.js";
import { openKick, recentKicks } from "../dialogs/kick.js";
import { h } from "../dom.js";
import { mayBan, mayTouch } from "../permissions.js";
import { STAGES, lingers, progressLabel, progressOf } from "../progress.js";
import { limitsOn, longestOf, withRules } from "../reach.js";
import { actions, aside, badge, button, linkTo, muted, notice } from "../widgets.js";
import { providerIds, relativeTime, spelled, table } from "../widgets.js";
import { PRIVILEGES, fromNow, listed, nounOf } from "../words.js";

/** @import { Kick, Presence, Rule } from "../types.js" */
/** @typedef {Presence & { key: string, ids: [string, string][] }} Person */
/** @typedef {Awaited<ReturnType<typeof loadLimits>>} Limits */

const ENTRIES_PER_CALL = 1000;
const MAX_CALLS = 20;
const MAX_LISTED_RULES = 200;

/**
 * Reads everyone in a room, or in all rooms. The API lists them by provider, so neither a total nor
 * one row for each person can be had from a single page.
 * @param {string} room
 */
export async function loadEveryone(room) {
  const pages = [await listPresence({ room, limit: ENTRIES_PER_CALL })];
  while (pages.at(-1)?.next && pages.length < MAX_CALLS) {
    pages.push(await listPresence({ room, limit: ENTRIES_PER_CALL, after: pages.at(-1)?.next }));
  }
  return {
    people: peopleOf(pages.flatMap(({ data }) => data)),
    stale: pages[0]?.stale ?? [],
    isPartial: Boolean(pages.at(-1)?.next),
  };
}

/**
 * Merges the entries of someone who is in one room at several providers. Those who publish are first.
 * @param {Presence[]} entries
 * @returns {Person[]}
 */
export function peopleOf(entries) {
  const groups = Map.groupBy(entries, ({ room, user, provider, id }) =>
    JSON.stringify([room, user ?? [provider, id]]),
  );
  const people = [...groups].map(([key, same]) => ({
    .../** @type {Presence} */ (same[0]),
    key,
    ids: same.map(({ provider, id }) => /** @type {[string, string]} */ ([provider, id])),
    ban_as: {
      user: same[0]?.ban_as.user ?? "",
      ids: Object.fromEntries(same.flatMap(({ ban_as }) => Object.entries(ban_as.ids))),
    },
    rules: same.flatMap(({ rules }) => rules),
    publishing:
      same.some(({ publishing }) => publishing) ||
      (same.some((it) => it.publishing === null) ? null : false),
  }));
  const { compare } = new Intl.Collator("en", { numeric: true });
  return people.sort(
    (a, b) =>
      Number(b.publishing === true) - Number(a.publishing === true) ||
      compare(a.room, b.room) ||
      compare(a.user ?? a.id, b.user ?? b.id),
  );
}

/**
 * Reads what the rows of these people need.
 * @param {Person[]} people
 * @param {Rule[]} [known]
 */
export async function loadLimits(people, known) {
  const ids = people.flatMap(({ rules }) => rules.map(({ id }) => id));
  const [{ rules }, kicks, ...unreleased] = await Promise.all([
    withRules(ids, known),
    recentKicks(),
    listRules({ state: "releasing", limit: MAX_LISTED_RULES }),
    listRules({ state: "failed", status: "lifted", limit: MAX_LISTED_RULES }),
  ]);
  return { rules, kicks, ended: unreleased.flatMap(({ data }) => data).filter(lingers) };
}

/** @param {string[]} stale */
export function staleWarning(stale) {
  const title = h("strong", {}, `${listed(stale)} could not be asked. `);
  return stale.length > 0 && notice("warn", title, "Who is there may be out of date, or missing.");
}

/**
 * @param {Person[]} people
 * @param {Limits} limits
 * @param {{ withUser?: boolean, withRoom?: boolean, listKey?: string }} options A page need not
 *   repeat the user or the room that it is about.
 */
export function peopleTable(people, limits, { withUser = true, withRoom = true, listKey }) {
  const rows = people.map((person) => {
    const { user, room, ip, since, ids, publishing } = person;
    const name =
      user === null
        ? [spelled(person.id), aside("No join says who this is")]
        : linkTo({ user }, spelled(user));
    const cells = [
      ...(withUser ? [name] : []),
      ...(withRoom ? [linkTo({ view: "rooms", room }, spelled(room))] : []),
      providerIds(ids),
      ip ? linkTo({ q: ip }, ip) : muted("Not known"),
      [
        publishing ? h("strong", {}, "Publishing") : "Present",
        aside("since ", relativeTime(since)),
      ],
      status(person, limits),
      mayBan({ user: person.ban_as.user, room }) || limitsOn(person, limits.rules).some(mayTouch)
        ? actions(personButtons(person, limits))
        : null,
    ];
    return { key: person.key, cells };
  });
  const names = [...(withUser ? ["User"] : []), ...(withRoom ? ["Room"] : [])];
  return table([...names, "Known as", "Address", "Activity", "Status", "Actions"], rows, listKey);
}

/**
 * Whether a rule or a kick is on this person. One on a range is left out, as only the gateway reads those.
 * @param {Rule | Kick} action
 * @param {Person} person
 */
function names(action, person) {
  const { user, room, ip, labels = {} } = action.target;
  const isSpared = "except" in action && action.except?.includes(person.user ?? "");
  return (
    !isSpared &&
    [undefined, person.user, person.ban_as.user].includes(user) &&
    [undefined, person.room].includes(room) &&
    [undefined, person.ip].includes(ip) &&
    Object.entries(labels).every(([name, value]) => person.labels?.[name] === value)
  );
}

/**
 * @param {Person} person
 * @param {Limits} limits
 */
function status(person, { rules, kicks, ended }) {
  const providers = person.ids.map(([provider]) => provider);
  const active = limitsOn(person, rules);
  const stage = (/** @type {Rule} */ rule) => STAGES.indexOf(progressOf(rule, providers).stage);
  const lines = longestOf(active).map(([privilege, longest]) => {
    // One confirmed rule is enough to make it so.
    const denying = active.filter(({ privileges }) => privileges.includes(privilege));
    const rule = denying.toSorted((a, b) => stage(a) - stage(b))[0] ?? longest;
    const what = privilege === "join" ? "" : ` (${PRIVILEGES[privilege].toLowerCase()})`;
    const end = longest.expires_at ? `Ends ${fromNow(longest.expires_at)}` : "Permanent";
    return statusLine(rule, providers, what, end);
  });
  const unreleased = ended.filter((rule) => names(rule, person) && stage(rule) > 0);
  const isUnread = person.rules.some(({ id }) => !rules.has(id));
  const all = [
    kickLine(
      kicks.find((kick) => names(kick, person)),
      providers,
    ),
    ...lines,
    ...unreleased.slice(0, 1).map((rule) => statusLine(rule, providers, "", "")),
    isUnread && h("li", {}, muted("Has rules that were not read")),
  ];
  return all.some(Boolean) ? h("ul", {}, all) : muted("No limits");
}

/**
 * @param {Rule} rule
 * @param {string[]} providers Those at which the person is.
 * @param {string} what
 * @param {string} end
 */
function statusLine(rule, providers, what, end) {
  const progress = progressOf(rule, providers);
  const { label, tone, detail } = progressLabel(rule, progress);
  const at = listed(progress.providers);
  const note = {
    confirmed: end,
    unheld: `Not enforced by ${at}`,
    waiting: `Waiting for ${at}`,
    failed: `Refused by ${at}`,
  };
  const shown = linkTo({ rule: rule.id }, badge({ label: label + what, tone }));
  return h("li", { title: detail }, shown, aside(note[progress.stage]));
}

/**
 * @param {Kick | undefined} kick
 * @param {string[]} providers Those at which the person is.
 */
function kickLine(kick, providers) {
  const outcomes = providers.map((provider) => kick?.providers[provider]?.outcome ?? "done");
  if (outcomes.every((outcome) => ["done", "absent"].includes(outcome))) return null;
  const isUnderWay = outcomes.includes("pending");
  const label = isUnderWay ? "Kicking…" : "Kick failed";
  return h("li", {}, badge({ label, tone: isUnderWay ? "warn" : "bad" }));
}

/**
 * @param {Person} person
 * @param {Limits} limits
 */
function personButtons(person, limits) {
  const { user, room, ban_as } = person;
  const [name, target] = [user ?? person.id, { user: ban_as.user, room }];
  const ids = Object.keys(ban_as.ids).length > 0 ? ban_as.ids : undefined;
  const action = (/** @type {string} */ verb, /** @type {() => void} */ open) =>
    button(verb, open, "small", { "aria-label": `${verb} ${name} in ${room}` });
  const mutes = limitsOn(person, limits.rules).filter((rule) => nounOf(rule) === "mute");
  const unmute = () =>
    openFree({ verb: "Unmute", name, user, rules: mutes, readLeft: () => readLeft(person) });
  return [
    mutes.some(mayTouch) && action("Unmute", unmute),
    mayBan(target) && [
      action("Mute", () => openBan(target, { ids, verb: "Mute" })),
      action("Kick", () => openKick(target, ids)),
      action("Ban", () => openBan(target, { ids })),
    ],
  ];
}

/**
 * The rules that limit someone in a room now.
 * @param {Person} person
 */
async function readLeft({ room, provider, id }) {
  const { people } = await loadEveryone(room);
  const person = people.find(({ ids }) => ids.some((it) => it[0] === provider && it[1] === id));
  if (!person) return { rules: [], isPartial: true };
  const { rules, isPartial } = await withRules(person.rules.map((rule) => rule.id));
  return { rules: limitsOn(person, rules), isPartial };
}
