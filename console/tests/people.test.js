// Rooms and the people in them, ranges, and bans that a provider does not hold.

import assert from "node:assert/strict";

import { button, click, confirm, find, row, shows, signIn, suite } from "./support/browser.js";
import { eventually } from "./support/gateway.js";

const { demo, flow } = suite();

const simulated = async (provider, path, body) => {
  const request = body && { method: "POST", body: JSON.stringify(body) };
  return (await fetch(`${demo[provider]}/_sim/${path}`, request)).json();
};
const inside = async (provider, room) =>
  Object.keys((await simulated(provider, "rooms")).rooms[room] ?? {});

/** Changes the answers to the requests that match. */
const rewrite = (page, pattern, change) =>
  page.route(pattern, async (route) => {
    const json = await (await route.fetch()).json();
    change(json);
    await route.fulfill({ json });
  });

flow("a room shows who is there, and each can be muted, kicked or banned", async (page) => {
  await signIn(page, demo.url);
  await page.getByRole("link", { name: "Rooms" }).click();
  await row(page, "usr_2mq9xd").getByRole("link", { name: "open-mic" }).click();
  await shows(page.getByRole("main"), "Room open-mic", "Here now: 3 users");
  await shows(row(page, "usr_2mq9xd"), "agora 1001", "zego usr_2mq9xd", "198.51.100.23");

  await click(page, "Mute usr_2mq9xd in open-mic");
  await confirm(page, "Mute");
  await shows(row(page, "usr_2mq9xd"), "Muted (audio)");

  await click(page, "Kick usr_5tw1pe in open-mic");
  await click(page.getByRole("dialog"), "Kick");
  await shows(page.getByRole("dialog"), "agora Done", "zego Done");
  await confirm(page, "Close");

  await click(page, "Ban usr_9hc4rb in open-mic");
  await page.getByLabel("User", { exact: true }).check();
  await confirm(page, "Ban");
  await shows(page.getByRole("main"), "Here now: 1 user");
  await eventually(async () => {
    assert.deepEqual(await inside("agora", "open-mic"), ["1001"]);
    assert.deepEqual(await inside("zego", "open-mic"), ["usr_2mq9xd"]);
  });
  const [{ target, ids }] = await demo.rules({ user: "usr_9hc4rb" });
  assert.deepEqual([target, ids], [{ user: "usr_9hc4rb" }, undefined], "a join's ID may pass on");
});

flow("someone whom only a provider knows is banned by that ID, in that room", async (page) => {
  await simulated("agora", "join", { room: "cellar", user: "4001" });
  // The demo takes every ID for the app's own, which `same_user_ids = false` does not.
  await rewrite(page, "**/v1/presence?*", (json) => {
    json.data.forEach((entry) => (entry.user = null));
    json.stale = ["zego"];
  });
  await signIn(page, demo.url, { at: "#view=rooms" });
  await find(page, "cellar");
  await shows(page.getByRole("main"), "Room cellar", "zego could not be asked");
  await shows(row(page, "4001"), "No join says who this is");
  await click(page, "Ban 4001 in cellar");
  assert.equal(await page.getByLabel("Room name").count(), 0);
  await confirm(page, "Ban");
  const [{ target, ids }] = await demo.rules({ room: "cellar" });
  assert.deepEqual([target, ids], [{ user: "4001", room: "cellar" }, { agora: "4001" }]);
  await page.unrouteAll({ behavior: "ignoreErrors" });
});

flow("a user's page shows where they are, their IDs and their past bans", async (page) => {
  const user = "usr_page";
  const { id } = await demo.ban({ user }, { reason: "Last week's spam" });
  await demo.api("DELETE", `rules/${id}`);
  await demo.ban({ user }, { privileges: ["publish_video"], ids: { agora: 4002 } });
  await simulated("agora", "join", { room: "attic", user: "4002" });
  await signIn(page, demo.url, { at: "#view=rooms&room=attic" });
  await page.getByRole("link", { name: user }).click();
  await shows(page.locator(".verdict"), `User ${user} is muted (video)`, "Known as agora 4002");
  await shows(row(page, "Last week's spam"), "Lifted");

  // No join has this ID, so the kick takes it from the rule.
  await click(page, `Kick ${user} in attic`);
  await click(page.getByRole("dialog"), "Kick");
  await shows(page.getByRole("dialog"), "agora Done");
  assert.deepEqual(await inside("agora", "attic"), []);
});

flow("a search finds a user without rules, and leads to a room", async (page) => {
  await simulated("zego", "join", { room: "porch", user: "usr_calm" });
  await signIn(page, demo.url, { at: "#q=usr_calm" });
  await shows(page.getByRole("main"), "User usr_calm is not banned", "Where they are", "porch");
  await find(page, "porch");
  await page.getByRole("link", { name: "Open as a room" }).click();
  await shows(page.getByRole("main"), "Here now: 1 user", "usr_calm");
});

flow("a ban that a provider cannot express warns, and can be given an ID", async (page) => {
  await signIn(page, demo.url, { at: "#q=usr_lost" });
  await click(page, "Ban as user");
  await confirm(page, "Ban");
  await shows(page.getByRole("status"), "Not held by agora");
  await shows(page.getByRole("alert"), "Not held by agora", "uid is a number", "report joins");
  await shows(row(page, "usr_lost").locator(".warn"), "agora Unsupported");

  await row(page, "usr_lost").getByRole("link").click();
  await click(page, "Ban with their ID at agora");
  await page.getByLabel("ID at agora").fill("none");
  await click(page.getByRole("dialog"), "Ban");
  await shows(page.getByRole("dialog").getByRole("alert"), "uid is a number");
  await page.getByLabel("ID at agora").fill("4003");
  await confirm(page, "Ban");
  await eventually(async () => {
    assert.match(JSON.stringify(await simulated("agora", "rules")), /4003/);
  });
});

flow("standby, a missing ID and erased events are each explained", async (page) => {
  const { id } = await demo.ban({ user: "4004" });
  await rewrite(page, `**/v1/rules/${id}`, (rule) => {
    rule.enforcement.agora = { state: "standby", error: { code: "no_id", message: "unknown" } };
    rule.enforcement.zego = { state: "standby" };
  });
  await rewrite(page, "**/v1/events?*", ({ data }) => {
    data.forEach((event) => (event.data = {}));
    if (data.length > 0)
      data.push({ ...data[0], id: "0", type: "data.erased", data: { rules: 1 } });
  });
  await signIn(page, demo.url, { at: `#rule=${id}` });
  await shows(page.getByRole("region", { name: "agora" }), "No ID", "report joins");
  await shows(page.getByRole("region", { name: "zego" }), "Standby", "free a slot");
  assert.equal(await button(page, /^Ban with their ID/).count(), 1);
  await shows(
    page.locator(".timeline"),
    "Data erased",
    "rule.created Its details have been erased",
  );
  await page.unrouteAll({ behavior: "ignoreErrors" });
});

flow("a range is banned, found, and found by an address in it", async (page) => {
  await signIn(page, demo.url);
  await find(page, "192.0.2.130/25");
  await shows(page.getByRole("alert"), "the network is 192.0.2.128/25");
  await find(page, "192.0.2.128/25");
  await click(page, "Ban as IP");
  await confirm(page, "Ban");
  await shows(page.locator(".verdict"), "IP 192.0.2.128/25 is banned");
  await shows(row(page, "192.0.2.128/25"), "agora Enforced on sight", "zego Enforced on sight");
  await find(page, "192.0.2.200");
  await shows(page.locator(".verdict"), "IP 192.0.2.200 is banned");
  await find(page, "192.0.2.0/24");
  await shows(page.locator(".verdict"), "192.0.2.0/24 is not banned");
});
