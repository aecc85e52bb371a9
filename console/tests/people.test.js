// Rooms and the people in them.

import assert from "node:assert/strict";

import { button, click, confirm, find, follow, hasFocus, rewrite } from "./support/browser.js";
import { row, shows, signIn, suite } from "./support/browser.js";
import { eventually } from "./support/gateway.js";

const { demo, flow } = suite();

const inside = async (provider, room) => Object.keys(await demo.inside(provider, room));

/** Has the user publish in a room at ZEGO. Gives a function that says whether they are heard. */
async function speaker(user, room) {
  await demo.join(user, room);
  for (const step of ["join", "publish"]) await demo.simulate("zego", step, { user, room });
  return async () => (await demo.inside("zego", room))[user].streams[`${user}-main`].audio;
}

flow("a room shows who is there, and each can be muted, kicked or banned", async (page) => {
  await signIn(page, demo);
  await page.getByRole("link", { name: "Rooms" }).click();
  await row(page, "usr_2mq9xd").getByRole("link", { name: "open-mic" }).click();
  await shows(page.getByRole("main"), "Room open-mic", "Here now: 3 people");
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
  await shows(page.getByRole("main"), "Here now: 1 person");
  await eventually(async () => {
    assert.deepEqual(await inside("agora", "open-mic"), ["1001"]);
    assert.deepEqual(await inside("zego", "open-mic"), ["usr_2mq9xd"]);
  });
  const [{ target, ids }] = await demo.rules({ user: "usr_9hc4rb" });
  assert.deepEqual([target, ids], [{ user: "usr_9hc4rb" }, undefined], "a join's ID may pass on");
});

flow("a user's page shows where they are, their IDs and their past bans", async (page) => {
  const user = "usr_page";
  const { id } = await demo.ban({ user }, { reason: "Last week's spam" });
  await demo.api("DELETE", `rules/${id}`);
  await demo.ban({ user }, { privileges: ["publish_video"], ids: { agora: 4002 } });
  await demo.simulate("agora", "join", { room: "attic", user: "4002" });
  await signIn(page, demo, { at: "#view=rooms&room=attic" });
  await page.getByRole("link", { name: user }).click();
  await shows(page.locator(".verdict"), `User ${user} is muted (video)`);
  await shows(row(page, "attic"), "agora 4002");
  await shows(row(page, "Last week's spam"), "Lifted");

  // No join has this ID, so the kick takes it from the rule.
  await click(page, `Kick ${user} in attic`);
  await click(page.getByRole("dialog"), "Kick");
  await shows(page.getByRole("dialog"), "agora Done");
  assert.deepEqual(await inside("agora", "attic"), []);
});

flow("a search finds a user without rules, and leads to a room", async (page) => {
  await demo.simulate("zego", "join", { room: "porch", user: "usr_calm" });
  await signIn(page, demo, { at: "#q=usr_calm" });
  await shows(
    page.getByRole("main"),
    "User usr_calm: no active rule was found",
    "does not know their address",
    "Where they are",
    "porch",
  );
  await find(page, "porch");
  await page.getByRole("link", { name: "Open as a room" }).click();
  await shows(page.getByRole("main"), "Here now: 1 person", "usr_calm");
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
  await signIn(page, demo, { at: `#rule=${id}` });
  await shows(page.getByRole("region", { name: "agora" }), "No ID", "report joins");
  await shows(page.getByRole("region", { name: "zego" }), "Standby", "free a slot");
  assert.equal(await button(page, /^Ban with their ID/).count(), 1);
  await shows(
    page.locator(".timeline"),
    "Data erased",
    "rule.created Its details have been erased",
  );
});

flow("all but the chosen are muted, and one is unmuted from the room's page", async (page) => {
  const [host, guest] = [await speaker("4101", "stage"), await speaker("4102", "stage")];
  await signIn(page, demo, { at: "#view=rooms&room=stage" });
  await shows(page.getByRole("main"), "2 known to publish");
  await click(page, "Mute all but…");
  await page.getByRole("checkbox", { name: "4101" }).check();
  await confirm(page, "Mute");
  await shows(row(page, "4102"), "Muted (audio)");
  await shows(row(page, "4101"), "No limits");
  assert.deepEqual([await host(), await guest()], [true, false]);

  await demo.ban(
    { user: "4102", room: "stage" },
    { privileges: ["publish_audio"], duration: "3h" },
  );
  await shows(row(page, "4102"), "Ends in 3 hours");
  await click(page, "Unmute 4102 in stage");
  await click(page.getByRole("dialog"), "Unmute");
  await shows(page.getByRole("dialog"), "Mute lifted", "Spared", "No active rule is known");
  await confirm(page, "Close");
  await shows(row(page, "4102"), "No limits");
  await eventually(async () => assert.ok(await guest()));
  assert.equal((await demo.allowed({ user: "4103", room: "stage" })).publish_audio, false);
});

flow("a room is locked and unlocked, and those inside are not called banned", async (page) => {
  await speaker("4201", "study");
  await signIn(page, demo, { at: "#view=rooms&room=study" });
  await click(page, "Lock");
  await page.getByLabel("Still let in").fill("4202");
  await confirm(page, "Lock");
  await shows(page.getByRole("main"), "Locked. Newcomers get no token", /4201.*No limits/);
  const getsIn = async (user) => (await demo.join(user, "study")).allowed.join;
  assert.deepEqual(await Promise.all(["4201", "4202", "4203"].map(getsIn)), [true, true, false]);
  await follow(page, "4201");
  await shows(page.getByRole("main"), "no active rule was found", "Locked: study");
  await page.goBack();
  await click(page, "Unlock");
  await confirm(page, "Unlock");
  await button(page, "Lock").waitFor();
  assert.ok(await getsIn("4203"));
});

flow("rows stay where they are under the pointer and the keyboard's focus", async (page) => {
  const room = "busy";
  const play = (step, user) => demo.simulate("zego", step, { user, room });
  for (const user of ["b1", "b2", "b3", "b4"]) await play("join", user);
  await signIn(page, demo, { at: `#view=rooms&room=${room}` });
  await shows(page.getByRole("main"), "4 people");
  const kick = button(page, "Kick b3 in busy");
  await kick.hover();
  const place = await kick.boundingBox();
  await play("leave", "b1");
  await play("join", "a1");
  await play("join", "a2");
  await play("publish", "b4");
  await shows(page.getByRole("table"), /No longer in this list.*b2.*b3.*b4.*Publishing.*a1.*a2/);
  assert.deepEqual(await kick.boundingBox(), place);

  await button(page, "Mute b3 in busy").focus();
  await page.keyboard.press("Tab");
  await page.mouse.move(0, 0);
  await play("leave", "b2");
  await shows(page.getByRole("main"), "4 people");
  assert.deepEqual([await kick.boundingBox(), await hasFocus(kick)], [place, true]);

  await page.getByLabel("Find someone").focus();
  await shows(page.getByRole("table"), /b4.*a1.*a2.*b3/, /^(?!.*No longer)/);
});
