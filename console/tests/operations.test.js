// Being on call: providers that are slow, away or refusing, and foreign rules.

import assert from "node:assert/strict";

import {
  click,
  confirm,
  find,
  follow,
  region,
  row,
  shows,
  signIn,
  suite,
} from "./support/browser.js";
import { eventually } from "./support/gateway.js";

const { demo, site, flow } = suite({ withSite: true });
const PROVIDERS = "#view=providers";

flow("each provider shows its health, backlog and slots", async (page) => {
  await signIn(page, demo, { at: PROVIDERS });
  const [agora, zego] = ["agora", "zego"].map((name) => page.getByRole("region", { name }));
  await shows(zego, "Healthy", "Nothing waiting", "IP addresses 1 of 100", "Users 1 of 200");
  await demo.ban({ ip: "192.0.2.50" });
  await shows(zego, "IP addresses 2 of 100");
  const gauge = zego.getByRole("meter", { name: "IP addresses" });
  assert.equal(await gauge.getAttribute("aria-valuenow"), "2");
  assert.equal(await gauge.locator("rect").getAttribute("width"), "2%");

  await click(agora, "Reconcile now");
  await shows(page.getByRole("status"), /Reconciled agora: \d+ listed.* 1 foreign/);
});

flow("a foreign rule can be adopted", async (page) => {
  await signIn(page, demo, { at: PROVIDERS });
  await click(row(page, "424242"), /^Adopt/);
  await page.getByLabel("Reason", { exact: true }).fill("From the old script");
  await confirm(page, "Adopt");
  await shows(page.getByRole("main"), "No foreign rules");
  const [{ status, reason, actor }] = await demo.rules({ user: "424242" });
  assert.deepEqual([status, reason, actor], ["active", "From the old script", "mod-9"]);
});

flow("a provider's ID finds its foreign rule, and later the rule adopted from it", async (page) => {
  await demo.ban({ user: "7001" });
  await eventually(async () => {
    for (const name of ["agora", "zego"]) {
      await site.api("POST", `providers/${name}/reconcile`);
      assert.equal((await site.api("GET", `providers/${name}/foreign?user=7001`)).data.length, 1);
    }
  });
  await signIn(page, site);
  await find(page, "7001");
  await click(page.locator("[data-key=agora]"), "Adopt the rule on User 7001");
  await confirm(page, "Adopt");
  await shows(page.locator(".verdict"), /User agora:7001 is (being )?banned/);
});

flow("a ban or an adoption that would replace a foreign rule says so first", async (page) => {
  await demo.ban({ user: "7002" });
  await demo.ban({ room: "old-hall" });
  await eventually(async () => {
    for (const name of ["agora", "zego"]) await site.api("POST", `providers/${name}/reconcile`);
    for (const query of [
      "zego/foreign?user=7002",
      "zego/foreign?room=old-hall",
      "agora/foreign?room=old-hall",
    ]) {
      assert.equal((await site.api("GET", `providers/${query}`)).data.length, 1);
    }
  });
  await signIn(page, site, { at: "#user=7002" });
  await shows(page.locator(".verdict"), /may be under a foreign rule at .*zego/);
  await click(page, "Ban");
  await click(page.getByRole("dialog"), "Ban");
  const warning = /This replaces 1 rule that bangate did not make.*zego .*Joining denied until/;
  await shows(page.getByRole("dialog"), warning);
  assert.deepEqual(await site.rules({ user: "7002" }), []);
  await confirm(page, "Ban");
  assert.equal((await site.rules({ user: "7002" })).length, 1);

  await find(page, "old-hall");
  await click(page.locator("[data-key=agora]"), /^Adopt/);
  await shows(page.getByRole("dialog"), warning);
});

flow("a mute and a kick are under way until a slow provider confirms them", async (page) => {
  const visitor = { user: "slow-1", room: "slow" };
  await demo.simulate("livekit", "join", visitor);
  await signIn(page, site, { at: "#view=rooms&room=slow" });
  await shows(row(page, "slow-1"), "No limits");
  site.relays.livekit.set("hold");
  await click(page, "Mute slow-1 in slow");
  await confirm(page, "Mute");
  await shows(row(page, "slow-1"), "Muting… (audio) Waiting for livekit");
  await shows(page.getByRole("status"), "Muting…", "Not confirmed by livekit");
  site.relays.livekit.set("pass");
  await shows(row(page, "slow-1"), "Muted (audio)");
  await shows(page.getByRole("status"), /^(?!.*Muting)/);

  site.relays.livekit.set("hold");
  await click(page, "Kick slow-1 in slow");
  await click(page.getByRole("dialog"), "Kick");
  await shows(page.getByRole("dialog"), "livekit Under way");
  await confirm(page, "Close");
  await shows(row(page, "slow-1"), "Kicking…");
  site.relays.livekit.set("pass");
  await shows(page.getByRole("main"), "Nobody is known to be here");
  assert.deepEqual(await demo.inside("livekit", "slow"), {});
});

flow("a lift that is stuck needs attention, and its user is not called free", async (page) => {
  const { id } = await site.ban({ user: "stuck-1" });
  await signIn(page, site, { at: "#user=stuck-1" });
  await shows(row(page, "stuck-1"), "zego Enforced");
  site.relays.zego.set("drop");
  await site.api("DELETE", `rules/${id}`);
  await shows(page.getByRole("main"), "User stuck-1 is not free yet", "Not confirmed by zego");
  await follow(page.getByRole("banner"), "Rules");
  await follow(page, "Needs attention");
  await shows(region(page, "Releasing"), "User stuck-1", "zego Releasing");
  site.relays.zego.set("pass");
  await region(page, "Releasing").waitFor({ state: "detached" });
});

flow("a LiveKit that has stopped is down, with why and how many bans wait", async (page) => {
  for (const { id } of await site.rules({ status: "active" })) {
    await site.api("DELETE", `rules/${id}`);
  }
  await eventually(async () => {
    assert.deepEqual(await site.rules({ provider: "livekit", state: "releasing" }), []);
  });
  site.relays.livekit.set("drop");
  for (const user of ["away-1", "away-2"]) await site.ban({ user, room: "away" });
  await signIn(page, site, { at: PROVIDERS });
  const livekit = region(page, "livekit");
  await shows(livekit, "Down", "connection_lost", "2 bans waiting");
  await click(livekit, "Reconcile now");
  await shows(page.getByRole("status"), "livekit was not reconciled");
  await follow(livekit, "2 bans waiting");
  await shows(page.getByRole("main"), "livekit is down", "away-1", "away-2");
  await find(page, "away-1");
  await shows(page.locator(".verdict"), "User away-1 is being banned in away");
});

flow(
  "a provider that refuses is shown so on the ban, in the list and on its card",
  async (page) => {
    await site.join("refused-1", "a", { ids: { agora: 8001 } });
    await site.join("refused-1", "b", { ids: { agora: 8002 } });
    site.relays.agora.set("refuse");
    await signIn(page, site, { at: "#user=refused-1" });
    await click(page, "Ban");
    await confirm(page, "Ban");
    await shows(page.getByRole("status"), "Ban failed", "Refused by agora");
    await shows(page.getByRole("main"), "should be banned, but agora refused", "agora is refusing");
    await follow(page, "See why");
    await shows(region(page, "agora"), "Refusing", "not today", "1 ban refused");
    await follow(page, "1 ban refused");
    await shows(row(page, "refused-1"), "agora Failed");
    await row(page, "refused-1").getByRole("link").click();
    await shows(region(page, "agora"), "Failed", "needs a person", "not today");
  },
);
