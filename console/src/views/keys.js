// The app's API keys: what each may do, when it was last used, and the brake.

import { listKeys, switchKey } from "../api.js";
import { openDialog } from "../dialogs/dialog.js";
import { reasonField } from "../dialogs/fields.js";
import { h } from "../dom.js";
import { durationText } from "../durations.js";
import { live } from "../live.js";
import { may } from "../permissions.js";
import { actor, session } from "../session.js";
import { toast } from "../toast.js";
import { actions, aside, badge, button, fullTime, linkButton, linkTo, muted } from "../widgets.js";
import { pageHeading, relativeTime, table } from "../widgets.js";
import { TARGET_KINDS, counted, listed } from "../words.js";

/** @import { KeyLimits, ListedKey } from "../types.js" */

export function keysView() {
  const columns = ["Key", "Status", "Limits", "Last used", "Actions"];
  const list = live(listKeys, ({ data }) =>
    h("section", { class: "card" }, table(columns, data.map(keyRow))),
  );
  const where = "Keys and their limits are set in the gateway's settings.";
  return [pageHeading("Keys"), list, h("p", { class: "muted" }, where)];
}

/** @param {KeyLimits} key */
export function limitsOf(key) {
  const { targets, max_duration: longest, max_rules_per_minute: quota } = key;
  const limits = [
    key.own_rules_only && "Changes only its own rules",
    targets && `Only ${listed(targets.map((kind) => TARGET_KINDS[kind]))}`,
    longest && `For at most ${durationText(Number.parseFloat(longest))}`,
    quota && `${counted(quota, "ban or kick", "bans and kicks")} a minute`,
    key.actor && `Recorded as ${key.actor}`,
    key.priority === "low" && "Low priority",
  ];
  return limits.filter((limit) => typeof limit === "string");
}

/** @param {ListedKey} key */
function keyRow(key) {
  const { name, role, suspended, last_used_at: used, previous_secret_last_used_at: old } = key;
  const isOwn = name === session()?.key.name;
  const canChange = role === "write" || role === "admin";
  const verb = suspended ? "Resume" : "Suspend";
  const limits = limitsOf(key).map((limit) => h("li", {}, limit));
  const cells = [
    [h("strong", {}, name), aside(role, isOwn && " · yours")],
    badge(suspended ? { label: "Suspended", tone: "bad" } : { label: "Active", tone: "good" }),
    limits.length > 0 ? h("ul", {}, limits) : muted("Only its role"),
    [
      used ? fullTime(used) : muted("No use recorded"),
      key.has_previous_secret &&
        aside("Previous secret: ", old ? relativeTime(old) : "no use recorded"),
    ],
    actions(
      may("admin") &&
        !isOwn &&
        (canChange || suspended) &&
        button(verb, () => openSwitch(key), "small", { "aria-label": `${verb} ${name}` }),
      linkButton({ key: name }, "Rules", "small"),
      linkButton({ view: "history", key: name }, "History", "small"),
    ),
  ];
  return { key: name, cells };
}

/** @param {ListedKey} key */
function openSwitch({ name, suspended }) {
  const reason = reasonField();
  const meaning = suspended
    ? "It can make and change rules again."
    : "It can no longer ban, change, lift or kick. Its reads, checks and joins go on, and its rules stay in force.";
  openDialog({
    title: `${suspended ? "Resume" : "Suspend"} ${name}?`,
    fields: [h("p", {}, meaning), reason.element],
    confirm: suspended ? "Resume" : "Suspend",
    style: suspended ? "primary" : "danger",
    async send() {
      const body = { actor: actor(), reason: reason.read() || undefined };
      const now = await switchKey(name, suspended ? "resume" : "suspend", body);
      if (now.suspended) toast(`${name} is suspended. `, linkTo({ key: name }, "See its rules"));
      else toast(`${name} is resumed.`);
    },
  });
}
