// Whether someone is banned. The text is looked up as each thing that it could be, so nobody has
// to say first whether it is a user, a room or an address. A user's page is the same, for a user alone.

import { ApiError, check, listPresence, listRules, readRule } from "../api.js";
import { openKick } from "../dialogs/kick.js";
import { openBan } from "../dialogs/rule.js";
import { h } from "../dom.js";
import { gapWarnings } from "../gaps.js";
import { live } from "../live.js";
import { link } from "../route.js";
import { may } from "../session.js";
import { actions, button, endTime, facts, icon, muted, notice, pager } from "../widgets.js";
import { providerIds, quoted, reasonText, targetName } from "../widgets.js";
import { counted, denied } from "../words.js";
import { PEOPLE_PER_PAGE, peopleTable, staleWarning } from "./people.js";
import { PAGE_SIZE, ruleTable } from "./rule-table.js";

/** @import { Child, PresencePage, Privilege, Rule, Target, Verdict } from "../types.js" */
/** @typedef {NonNullable<Awaited<ReturnType<typeof lookUp>>>} Finding */

/** Loose on purpose: the API decides what is an address. */
const MAYBE_IP = /^(\d+(\.\d+){3}|[\da-f.]*(:[\da-f.]*){2,})(\/\d+)?$/i;

/**
 * @param {string} text
 * @param {URLSearchParams} route
 */
export function searchResults(text, route) {
  /** @type {(keyof Target)[]} */
  const possible = MAYBE_IP.test(text) ? ["ip", "user", "room"] : ["user", "room"];
  const kinds = possible.filter((kind) => kind === "user" || !route.has("user"));
  const load = async () => {
    const all = kinds.map((kind) => lookUp(kind, text, route.get(`${kind}_after`)));
    return (await Promise.all(all)).filter((finding) => finding !== null);
  };
  return live(load, (findings) => {
    const known = findings.filter(
      ({ page, after, presence }) => page.data.length > 0 || after || presence?.data.length,
    );
    return [
      findings.some(({ verdict }) => verdict.stale) &&
        notice("warn", "The gateway is behind its database, so the latest changes may be missing."),
      known.length > 0 ? known.map((finding) => result(finding, route)) : unknown(findings, text),
    ];
  });
}

/**
 * @param {keyof Target} kind
 * @param {string} text
 * @param {string | null} after
 * @returns Null if the text is no address after all.
 */
async function lookUp(kind, text, after) {
  /** @type {Target} */
  const target = { [kind]: text };
  const isRange = kind === "ip" && text.includes("/");
  try {
    const [checked, page, active, presence] = await Promise.all([
      isRange ? null : check(target),
      listRules({ ...target, limit: PAGE_SIZE, after }),
      listRules({ ...target, limit: PAGE_SIZE, status: "active" }),
      // Never for a room: that would send whatever was typed to the providers.
      kind === "user" ? listPresence({ ...target, limit: PEOPLE_PER_PAGE }) : null,
    ]);
    const verdict = checked ?? verdictOf(active.data);
    const id = weightiest(verdict)?.id;
    const decisive = id
      ? (active.data.find((rule) => rule.id === id) ?? (await readRule(id)))
      : null;
    return { kind, target, after, verdict, page, active, decisive, presence };
  } catch (error) {
    if (!isRange && error instanceof ApiError && error.fields[0]?.pointer === "/ip") return null;
    throw error;
  }
}

/**
 * A check takes one address, so a range is judged by the rules on it and around it.
 * @param {Rule[]} rules
 * @returns {Verdict}
 */
function verdictOf(rules) {
  const allows = (/** @type {Privilege} */ privilege) =>
    !rules.some(({ privileges }) => privileges.includes(privilege));
  const allowed = {
    join: allows("join"),
    publish_audio: allows("publish_audio"),
    publish_video: allows("publish_video"),
  };
  return { allowed, rules, stale: false };
}

/**
 * The rule that answers "why, and until when": a ban before a mute, and then the one that ends last.
 * @param {Verdict} verdict
 */
function weightiest({ rules }) {
  const bans = rules.filter((rule) => rule.privileges.includes("join"));
  const end = (/** @type {Verdict["rules"][number]} */ { expires_at }) =>
    expires_at ? Date.parse(expires_at) : Number.MAX_SAFE_INTEGER;
  return (bans.length > 0 ? bans : rules).toSorted((a, b) => end(b) - end(a))[0];
}

/**
 * @param {Finding} finding
 * @returns {{ look: "banned" | "limited" | "clear", says: string, rule?: Rule | null }}
 */
function judge({ kind, verdict, active, decisive }) {
  if (!verdict.allowed.join) return { look: "banned", says: "is banned", rule: decisive };
  // What is left names both a user and a room, which a check of either alone does not cover.
  const narrow = active.data.filter(({ target }) => target.user && target.room);
  const others = new Set(narrow.map(({ target }) => (kind === "user" ? target.room : target.user)));
  const atLeast = active.next ? "at least " : "";
  const where =
    kind === "user"
      ? `restricted in ${atLeast}${counted(others.size, "room")}`
      : `restricted for ${atLeast}${counted(others.size, "user")}`;
  if (decisive) {
    const all = /** @type {Privilege[]} */ (["publish_audio", "publish_video"]);
    const what = denied(all.filter((privilege) => !verdict.allowed[privilege])).toLowerCase();
    const says = `is muted (${what})${others.size > 0 ? ` and ${where}` : ""}`;
    return { look: "limited", says, rule: decisive };
  }
  if (narrow.length === 0) return { look: "clear", says: "is not banned" };
  return { look: "limited", says: `is ${where}`, rule: narrow.length === 1 ? narrow[0] : null };
}

/**
 * @param {Finding} finding
 * @param {URLSearchParams} route
 */
function result(finding, route) {
  const { kind, target, after, page, active, presence } = finding;
  const { look, says, rule } = judge(finding);
  const buttons = [
    kind !== "ip" && button("Kick", () => openKick(target)),
    button(look === "banned" ? "Add a ban" : "Ban", () => openBan(target)),
  ];
  const grounds = facts({
    Reason: rule && reasonText(rule.reason),
    By: rule && (rule.actor ? quoted(rule.actor) : muted("Not recorded")),
    Ends: rule && endTime(rule.expires_at),
    "Known as": kind === "user" && providerIds(knownIds(finding)),
  });
  const details = [grounds, target.room && roomLink(target.room, "See who is there")];
  const pageAfter = (/** @type {string | null} */ cursor) =>
    link({ ...Object.fromEntries(route), [`${kind}_after`]: cursor });
  return h(
    "section",
    { class: "card finding", "data-key": kind },
    banner(look, [targetName(target), ` ${says}`], details, buttons),
    gapWarnings(active.data),
    presence && whereabouts(presence),
    page.data.length > 0 && [h("h3", {}, "Rules, past and present"), ruleTable(page.data)],
    pager(after, page.next, pageAfter),
  );
}

/** @param {PresencePage} presence */
function whereabouts(presence) {
  const rooms = presence.data.length > 0 && peopleTable(presence.data, { withUser: false });
  return [staleWarning(presence), rooms && [h("h3", {}, "Where they are"), rooms]];
}

/**
 * The user's IDs in the rooms and on the rules, without repeats.
 * @param {Finding} finding
 */
function knownIds({ presence, page }) {
  const all = [
    ...(presence?.data ?? []).flatMap(({ provider, id }) => Object.entries({ [provider]: id })),
    ...page.data.flatMap(({ ids }) => Object.entries(ids ?? {})),
  ];
  return [...new Map(all.map((pair) => [pair.join(" "), pair])).values()];
}

/**
 * @param {string} room
 * @param {string} label
 */
function roomLink(room, label) {
  return h("p", {}, h("a", { href: link({ view: "rooms", room }) }, label));
}

/**
 * @param {Finding[]} findings
 * @param {string} text
 */
function unknown(findings, text) {
  const buttons = findings.map(({ kind, target }) =>
    button(`Ban as ${kind === "ip" ? "IP" : kind}`, () => openBan(target)),
  );
  const advice = h("p", {}, "No rule names it. A name must match in full, capitals included.");
  const title = [quoted(text), " is not banned"];
  const mayBeRoom = findings.some(({ kind }) => kind === "room") && !MAYBE_IP.test(text);
  const details = [advice, mayBeRoom && roomLink(text, "Open as a room")];
  return h("section", { class: "card" }, banner("clear", title, details, buttons));
}

/**
 * @param {"banned" | "limited" | "clear"} look
 * @param {Child} title
 * @param {Child} details
 * @param {Child} buttons
 */
function banner(look, title, details, buttons) {
  const tone = { banned: "bad", limited: "warn", clear: "good" }[look];
  return h(
    "div",
    { class: `verdict ${tone}` },
    icon(look),
    h("div", { class: "ruling" }, h("h2", { "aria-live": "polite" }, title), details),
    may("write") && actions(buttons),
  );
}
