// What each key is offered, and pulling the brake on one.

import assert from "node:assert/strict";

import { button, click, confirm, follow, row, shows, signIn, suite } from "./support/browser.js";
import { client, eventually } from "./support/gateway.js";
import { secretOf } from "./support/site.js";

const { demo, site, flow } = suite({ withSite: true });

const IN_A_ROOM = ["Ban", "Kick", "Mute", "New ban"];
const MODERATING = [
  ...IN_A_ROOM,
  "Add a ban",
  "Ban with their ID at agora",
  "Change",
  "Free",
  "Lift",
  "Lock",
  "Kick everyone",
  "Mute all but…",
];

for (const [key, expected] of Object.entries({
  read: [],
  junior: IN_A_ROOM,
  write: MODERATING,
  admin: [...MODERATING, "Adopt", "Adopt these", "Reconcile now"],
})) {
  flow(`the ${key} key is offered what it may do, and no more`, async (page) => {
    const { id } = await site.ban({ user: `banned-${key}` });
    await demo.simulate("livekit", "join", { user: "guest", room: `room-${key}` });
    await signIn(page, site, { key: secretOf(key) });
    const offered = new Set();
    for (const [at, text] of [
      [`q=banned-${key}`, "Rules that reach them"],
      [`rule=${id}`, "Terms"],
      [`view=rooms&room=room-${key}`, "No limits"],
      ["view=providers", "Foreign rules on agora"],
    ]) {
      await page.goto(`${site.url}/console#${at}`);
      await shows(page.getByRole("main"), text);
      const labels = await button(page.getByRole("main"), /^(?!Find)/).allInnerTexts();
      for (const label of labels) offered.add(label.replace(/ \d+$/, ""));
    }
    assert.deepEqual(offered, new Set(expected));
    assert.equal(await page.getByRole("link", { name: "Keys" }).count(), Number(key === "admin"));
  });
}

flow("a key that only reports joins is told why it cannot sign in", async (page) => {
  await page.goto(`${site.url}/console`);
  await page.getByLabel("API key").fill(secretOf("tokens"));
  await click(page, "Sign in");
  await shows(page.getByRole("alert"), "may only report joins");
});

flow(
  "a narrow key's form has only its targets and lengths, and it lifts only its own",
  async (page) => {
    await site.ban({ user: "theirs", room: "nursery" });
    await signIn(page, site, { key: secretOf("junior"), at: "#room=nursery" });
    await shows(page.getByRole("contentinfo"), "Only users in a room", "For at most 2 hours");
    await click(page, "New ban");
    const choices = await page.locator("dialog label:has([type=radio])").allInnerTexts();
    assert.deepEqual(choices, ["User in a room", "15 min", "1 hour", "Other…"]);
    await page.getByLabel("User ID").fill("mine");
    await page.getByLabel("Room name").fill("nursery");
    await page.getByLabel("Other…").check();
    await page.getByLabel("Length").fill("121 minutes");
    await click(page.getByRole("dialog"), "Ban");
    await shows(page.getByRole("dialog").getByRole("alert"), "last at most 2 hours");
    await page.getByLabel("Length").fill("2 hours");
    await confirm(page, "Ban");
    await button(row(page, "mine"), /^Lift/).waitFor();
    assert.equal(await row(page, "theirs").getByRole("button").count(), 0);

    await click(page, "Lift all of these");
    await click(page, "Lift them");
    await shows(
      page.getByRole("dialog"),
      "Lifted 1 rule",
      "Left 1 rule that your key may not lift",
    );
  },
);

flow(
  "a key gone wild is suspended, its rules are counted and lifted, and it is resumed",
  async (page) => {
    const bot = client(site.url, secretOf("bot"));
    for (const user of ["w1", "w2", "w3"]) await bot.ban({ user });
    const kept = await site.ban({ user: "w1" });
    await signIn(page, site);
    await follow(page, "Keys");
    await shows(
      row(page, "spam-bot"),
      "Active",
      "1,000 bans and kicks a minute",
      /just now|minute ago/,
    );
    assert.equal(await button(page, "Suspend admin").count(), 0);

    await follow(row(page, "spam-bot"), "Rules");
    await click(page, "Lift all of these");
    await shows(page.getByRole("dialog"), "Lift 3 rules?", "Key: bot");
    await bot.ban({ user: "w4" });
    await click(page, "Lift them");
    await shows(page.getByRole("dialog"), "Lift 4 rules?", "None was lifted");
    assert.equal((await site.rules({ key: "bot", status: "active" })).length, 4);
    await click(page, "Lift them");
    await shows(page.getByRole("dialog"), "Lifted 4 rules");
    await confirm(page, "Close");
    assert.deepEqual(await site.rules({ key: "bot", status: "active" }), []);
    assert.equal((await site.api("GET", `rules/${kept.id}`)).status, "active");

    await follow(page, "Keys");
    await click(page, "Suspend bot");
    await page.getByLabel("Reason", { exact: true }).fill("Bans everyone");
    await confirm(page, "Suspend");
    await shows(row(page, "spam-bot"), "Suspended");
    await assert.rejects(bot.ban({ user: "w5" }), /key_suspended/);
    await click(page, "Resume bot");
    await confirm(page, "Resume");
    await eventually(() => bot.ban({ user: "w5" }));
    await follow(page.getByRole("banner"), "History");
    await shows(
      page.locator(".timeline"),
      /Key bot resumed by mod-9.*Key bot suspended by mod-9 Bans everyone/,
    );
  },
);

flow("a suspended key is told so, and offered no change", async (page) => {
  await signIn(page, site, { key: secretOf("write") });
  await click(page, "New ban");
  await site.api("POST", "keys/write/suspend");
  await page.getByLabel("User ID").fill("late");
  await click(page.getByRole("dialog"), "Ban");
  await shows(page.getByRole("dialog"), "Your key is suspended");
  await page.reload();
  await shows(page.getByRole("main"), "Your key is suspended", "banned-write");
  assert.deepEqual(await button(page.getByRole("main"), /^(?!Find)/).allInnerTexts(), []);
});
