// A moderator's work: find, ban, change, kick and lift.

import assert from "node:assert/strict";

import {
  button,
  click,
  confirm,
  find,
  follow,
  hasFocus,
  row,
  shows,
  signIn,
  suite,
} from "./support/browser.js";
import { DEMO_KEY, eventually } from "./support/gateway.js";

const { demo, flow } = suite();
const HOUR_MS = 3_600_000;

flow("a wrong key is refused, and the right one lasts until signing out", async (page) => {
  await page.goto(`${demo.url}/console/`);
  for (const wrong of ["not-the-key", "密钥"]) {
    await page.getByLabel("API key").fill(wrong);
    const answer = page.waitForResponse("**/v1/key");
    await click(page, "Sign in");
    assert.equal((await answer).status(), 401);
    await shows(page.getByRole("alert"), "no such key");
  }
  await page.getByLabel("API key").fill(` ${DEMO_KEY} `);
  await click(page, "Sign in");
  await shows(page.getByRole("banner"), "demo · admin key");
  await shows(
    page.getByRole("contentinfo"),
    `bangate ${(await demo.api("GET", "key")).version}`,
    /bangate \d+\.\d+/,
  );
  await page.reload();
  await shows(row(page, "88104"), "Harassment", "mod-17", "in 7 days");

  const stored = () => page.evaluate(() => [sessionStorage.length, localStorage.length]);
  assert.deepEqual(await stored(), [1, 0]);
  await click(page, "Sign out");
  await page.getByLabel("API key").waitFor();
  assert.deepEqual(await stored(), [0, 0]);
});

flow("a ban with a preset is stored as asked, and reaches both providers", async (page) => {
  await signIn(page, demo);
  await find(page, "5002");
  await click(page, "Ban as user");
  await page.getByLabel("7 days").check();
  await page.getByLabel("Reason", { exact: true }).fill("Spam");
  await confirm(page, "Ban");
  await shows(page.locator(".verdict"), "User 5002 is banned");
  await shows(row(page, "5002"), "agora Enforced", "zego Enforced");

  const [{ target, privileges, reason, actor, created_at, expires_at }] = await demo.rules({
    user: "5002",
  });
  assert.deepEqual(
    [target, privileges, reason, actor],
    [{ user: "5002" }, ["join"], "Spam", "mod-9"],
  );
  assert.equal(Date.parse(expires_at) - Date.parse(created_at), 7 * 24 * HOUR_MS);
});

flow("a refused ban names the field and keeps what was typed", async (page) => {
  await signIn(page, demo);
  await click(page, "New ban");
  const dialog = page.getByRole("dialog");
  await page.getByLabel("User in a room").check();
  await page.getByLabel("Room name").fill("stage");
  await page.getByLabel("Reason", { exact: true }).fill("Typed once");
  await click(dialog, "Ban");
  await shows(dialog.getByRole("alert"), "Fill this in");
  assert.ok(await hasFocus(page.getByLabel("User ID")));
  assert.deepEqual(await demo.rules({ room: "stage" }), []);

  await page.getByLabel("User ID").fill("recorder");
  await click(dialog, "Ban");
  await shows(dialog.getByRole("alert"), /protected/i);

  await page.getByLabel("User ID").fill("5003");
  await page.getByLabel("Other…").check();
  await page.getByLabel("Length").fill("90");
  await click(dialog, "Ban");
  await shows(dialog.getByRole("alert"), /unit/);
  assert.equal(await page.getByLabel("Length").getAttribute("aria-invalid"), "true");

  await page.getByLabel("Length").fill("90m");
  await confirm(page, "Ban");
  const [rule] = await demo.rules({ room: "stage" });
  assert.deepEqual([rule.target, rule.reason], [{ user: "5003", room: "stage" }, "Typed once"]);
});

flow("sending a ban again after a lost answer makes one rule", async (page) => {
  await signIn(page, demo);
  const loseAnswer = (route) => route.fetch().then(() => route.abort());
  await page.route("**/v1/rules", loseAnswer, { times: 1 });
  await click(page, "New ban");
  await page.getByLabel("User ID").fill("5004");
  await click(page.getByRole("dialog"), "Ban");
  await shows(page.getByRole("dialog"), "The gateway cannot be reached", "not known whether");
  assert.equal((await demo.rules({ user: "5004" })).length, 1);
  await confirm(page, "Ban");
  assert.equal((await demo.rules({ user: "5004" })).length, 1);
});

flow("a change after a colleague's says who did what, and overwrites nothing", async (page) => {
  const { id } = await demo.ban({ user: "5005" }, { reason: "First", actor: "mod-1" });
  await signIn(page, demo, { at: `#rule=${id}` });
  await shows(page.getByRole("region", { name: "agora" }), "Enforced", "Lease ends");
  await click(page, /^Change/);
  await demo.api("PATCH", `rules/${id}`, { reason: "A colleague's", actor: "mod-2" });
  await page.getByLabel("Permanent").check();
  await page.getByLabel("Joining").uncheck();
  await page.getByLabel("Audio").check();
  await click(page, "Save");
  await shows(
    page.getByRole("dialog"),
    "changed meanwhile",
    "Changed by mod-2 Reason: First → A colleague's",
  );
  assert.deepEqual((await demo.api("GET", `rules/${id}`)).privileges, ["join"]);
  await confirm(page, "Save");

  const { expires_at, privileges, reason } = await demo.api("GET", `rules/${id}`);
  assert.deepEqual([expires_at, privileges, reason], [null, ["publish_audio"], "A colleague's"]);
  await shows(page.getByRole("region", { name: "zego" }), "audio and video together");
  await shows(
    page.locator(".timeline"),
    /Changed by mod-9 Denies: Joining → Audio End: until .* → permanent.*First → A colleague's.*Created by mod-1/,
    "Enforced on agora",
  );
});

flow("a kick removes the user, shows each provider's outcome and bans nothing", async (page) => {
  const visitor = { user: "5006", room: "hall" };
  const joined = await fetch(`${demo.zego}/_sim/join`, {
    method: "POST",
    body: JSON.stringify(visitor),
  });
  assert.ok(joined.ok);
  await signIn(page, demo);
  await click(page, "Kick");
  await page.getByLabel("User ID").fill(visitor.user);
  await page.getByLabel("Room name").fill(visitor.room);
  await click(page.getByRole("dialog"), "Kick");
  await shows(page.getByRole("dialog"), "User 5006 in hall", "agora Done", "zego Done");
  await confirm(page, "Close");

  const { rooms } = await (await fetch(`${demo.zego}/_sim/rooms`)).json();
  assert.equal(rooms.hall?.[visitor.user], undefined);
  assert.deepEqual(await demo.rules({ user: visitor.user }), []);
});

flow("a lift happens only once it is confirmed", async (page) => {
  const { id } = await demo.ban({ user: "5007" });
  await signIn(page, demo, { at: "#q=5007" });
  await click(page, /^Lift/);
  await shows(page.getByRole("dialog"), "Lift this ban?", "User 5007");
  await confirm(page, "Cancel");
  assert.equal((await demo.api("GET", `rules/${id}`)).status, "active");

  await click(page, /^Lift/);
  await page.getByLabel("Reason", { exact: true }).fill("Appeal & apology");
  await confirm(page, "Lift ban");
  await shows(page.locator(".verdict"), "User 5007: no active rule was found");
  await shows(row(page, "5007"), "Lifted", "agora Released");
  assert.equal(await button(page, /^Lift/).count(), 0);
  await row(page, "5007").getByRole("link").click();
  await shows(page.locator(".timeline"), "Lifted by mod-9 Appeal & apology");
});

flow("signing in, finding, banning and lifting need only the keyboard", async (page) => {
  const { keyboard } = page;
  const tabTo = async (locator) => {
    await locator.waitFor();
    for (let presses = 0; !(await hasFocus(locator)); presses++) {
      assert.ok(presses < 30, `Tab does not reach ${locator}`);
      await keyboard.press("Tab");
    }
  };
  await page.goto(`${demo.url}/console`);
  await keyboard.type(`${DEMO_KEY}\n`);
  await page.getByRole("searchbox").waitFor();
  await keyboard.type("/5008\n");
  await tabTo(button(page, "Ban as user"));
  await keyboard.press("Enter");
  await keyboard.press("Escape");
  await page.locator("dialog").waitFor({ state: "detached" });
  assert.ok(await hasFocus(button(page, "Ban as user")));

  await keyboard.press("Enter");
  await tabTo(page.getByLabel("1 day"));
  await keyboard.press("ArrowLeft");
  await tabTo(button(page.getByRole("dialog"), "Ban"));
  await keyboard.press("Enter");
  await shows(page.locator(".verdict"), "User 5008 is banned");
  const [rule] = await demo.rules({ user: "5008" });
  assert.equal(Date.parse(rule.expires_at) - Date.parse(rule.created_at), HOUR_MS);
  assert.equal(rule.actor, "demo", "without a name, the key's is recorded");

  await tabTo(button(page, /^Lift/));
  await keyboard.press("Enter");
  await tabTo(button(page, "Lift ban"));
  await keyboard.press("Enter");
  await shows(page.locator(".verdict"), "no active rule was found");
  await eventually(async () => assert.ok(await hasFocus(page.getByRole("main"))));
});

flow("a long list is in pages", async (page) => {
  const rule = (_, index) => ({
    target: { user: `${6000 + index}`, room: "arena" },
    privileges: ["join"],
    duration: "1h",
  });
  await demo.api("POST", "rules/batch", { rules: Array.from({ length: 51 }, rule) });
  await signIn(page, demo, { at: "#q=arena" });
  await shows(page.locator(".verdict"), "has at least 50 narrower rules");
  assert.equal(await row(page, "arena").count(), 50);
  await page.getByRole("link", { name: "Next page" }).click();
  await row(page, "User 6000").waitFor();
  assert.equal(await row(page, "arena").count(), 1);
  await follow(page, "Previous page");
  await row(page, "User 6050").waitFor();
});
