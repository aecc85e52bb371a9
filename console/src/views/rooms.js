// Who is in one room, or in all that are known, and what can be done to a whole room.

import { check, listRules } from "../api.js";
import { textField } from "../dialogs/fields.js";
import { openKick } from "../dialogs/kick.js";
import { openLock, openMuteAll } from "../dialogs/room.js";
import { openLift } from "../dialogs/rule.js";
import { h } from "../dom.js";
import { live } from "../live.js";
import { mayBan, mayTouch } from "../permissions.js";
import { withRules } from "../reach.js";
import { link } from "../route.js";
import { actions, aside, button, card, emptyState, linkButton, muted } from "../widgets.js";
import { notice, pageHeading, targetName } from "../widgets.js";
import { counted } from "../words.js";
import { loadEveryone, loadLimits, peopleTable, staleWarning } from "./people.js";
import { providerWarnings } from "./providers.js";
import { ruleTable } from "./rule-table.js";
import { searchBox } from "./search-box.js";

/** @import { Rule } from "../types.js" */
/** @import { Person } from "./people.js" */

const PEOPLE_PER_PAGE = 50;
const MAX_ROOM_RULES = 200;

/** @param {URLSearchParams} route */
export function roomsView(route) {
  const room = route.get("room") ?? "";
  const finder = textField("Find someone", "/person", {
    props: { placeholder: "Part of a name, an ID or an address" },
  });
  let page = 0;
  /** @type {Awaited<ReturnType<typeof loadEveryone>> | undefined} */
  let everyone;
  let isOnlyTurning = false;

  async function load() {
    const known = isOnlyTurning ? everyone : undefined;
    isOnlyTurning = false;
    const [all, rules] = await Promise.all([
      known ?? loadEveryone(room),
      room ? rulesOf(room) : null,
    ]);
    everyone = all;
    const text = finder.read().toLowerCase();
    const found = all.people.filter((person) => matches(person, text));
    page = Math.max(0, Math.min(page, Math.ceil(found.length / PEOPLE_PER_PAGE) - 1));
    const first = page * PEOPLE_PER_PAGE;
    const shown = found.slice(first, first + PEOPLE_PER_PAGE);
    const limits = await loadLimits(shown, rules?.all);
    return { ...all, text, total: found.length, first, shown, limits, rules };
  }

  /** @param {number} next */
  function turnTo(next) {
    [page, isOnlyTurning] = [next, true];
    list.refresh();
  }

  /** @param {Awaited<ReturnType<typeof load>>} data */
  function draw({ people, stale, isPartial, text, total, first, shown, limits, rules }) {
    const isUnsure = isPartial || stale.length > 0;
    const count = counted(people.length, "person", "people");
    const title = `${room && !isUnsure ? "Here now" : "Known to be " + (room ? "here" : "in a room")}: ${count}`;
    const nobody = text
      ? emptyState("Nobody matches", "This searches the names, IDs and addresses in the list.")
      : emptyState(
          `Nobody is known to be ${room ? "here" : "in a room"}`,
          room
            ? "A name must match in full, capitals included."
            : "Enter a room's name to ask the providers.",
        );
    const step = (
      /** @type {string} */ label,
      /** @type {number} */ to,
      /** @type {boolean} */ isThere,
    ) =>
      button(label, () => isThere && turnTo(to), "small", { "aria-disabled": !isThere && "true" });
    const range = [first + 1, first + shown.length, total].map((it) => it.toLocaleString("en"));
    const pages =
      (total > PEOPLE_PER_PAGE || text) &&
      h(
        "nav",
        { class: "actions", "aria-label": "Pages" },
        total > 0 && muted(`${range[0]}–${range[1]} of ${range[2]}`),
        step("Previous", page - 1, first > 0),
        step("Next", page + 1, first + shown.length < total),
      );
    const options = { withRoom: !room, listKey: `${first} ${text}` };
    return [
      rules && roomTools(room, people, rules.wide),
      staleWarning(stale),
      isPartial && notice("warn", "There are more people than this page can list or search."),
      card(
        [title, activity(people)],
        pages,
        total > 0 ? peopleTable(shown, limits, options) : nobody,
      ),
      rules && rules.wide.length > 0 && wideRules(rules.wide),
    ];
  }

  const list = live(load, draw);
  finder.input.addEventListener("input", () => turnTo(0));
  const links = room && [
    linkButton({ q: room }, "Its rules"),
    linkButton({ view: "history", room }, "Its history"),
  ];
  return [
    pageHeading(room ? targetName({ room }) : "Rooms", links),
    searchBox(room, "Open a room", (text) => link({ view: "rooms", room: text })),
    providerWarnings(),
    finder.element,
    list,
  ];
}

/**
 * The room's newest active rules, and among all of them those that name no user.
 * @param {string} room
 */
async function rulesOf(room) {
  // A check finds an old lock behind any number of newer rules on single users.
  const [{ data }, verdict] = await Promise.all([
    listRules({ room, status: "active", limit: MAX_ROOM_RULES }),
    check({ room }),
  ]);
  const all = [
    ...(
      await withRules(
        verdict.rules.map(({ id }) => id),
        data,
      )
    ).rules.values(),
  ];
  return { all, wide: all.filter(({ target, status }) => !target.user && status === "active") };
}

/**
 * @param {Person} person
 * @param {string} text In lower case.
 */
function matches({ user, ip, ids }, text) {
  return [user, ip, ...ids.map(([, id]) => id)].some((it) => it?.toLowerCase().includes(text));
}

/** @param {Person[]} people */
function activity(people) {
  const count = (/** @type {boolean | null} */ value) =>
    people.filter(({ publishing }) => publishing === value).length.toLocaleString("en");
  const unknown = count(null) !== "0" && `. For ${count(null)}, the provider does not say`;
  return people.length > 0 && aside(`${count(true)} known to publish`, unknown);
}

/**
 * @param {string} room
 * @param {Person[]} people
 * @param {Rule[]} rules Those on the whole room.
 */
function roomTools(room, people, rules) {
  const locks = rules.filter(({ lock }) => lock);
  const liftable = locks.find(mayTouch);
  const mayPublish = people.filter(({ publishing }) => publishing !== false);
  const speakers = mayPublish.flatMap(({ user }) => user ?? []);
  const buttons = [
    mayBan({ room }) && button("Mute all but…", () => openMuteAll(room, speakers)),
    locks.length === 0 && mayBan({ room }) && button("Lock", () => openLock(room)),
    liftable && button("Unlock", () => openLift(liftable)),
    mayBan({ room }) && button("Kick everyone", () => openKick({ room })),
  ];
  const locked = [h("strong", {}, "Locked. "), "Newcomers get no token."];
  return h("div", { class: "heading" }, h("p", {}, locks.length > 0 && locked), actions(buttons));
}

/** @param {Rule[]} rules */
function wideRules(rules) {
  const section = card("Rules on the whole room", null, ruleTable(rules));
  section.dataset.key = "rules";
  return section;
}
