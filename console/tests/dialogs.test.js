// What the forms catch before it is saved, and what they tell of a colleague's work.

import assert from "node:assert/strict";

import { click, confirm, follow, row, shows, signIn, suite } from "./support/browser.js";
import { eventually } from "./support/gateway.js";

const { demo, flow } = suite();

const send = (page, label) => click(page.getByRole("dialog"), label);

flow("lifting what a colleague has lifted says who did, and claims nothing", async (page) => {
  const { id } = await demo.ban({ user: "5101" });
  await signIn(page, demo, { at: `#rule=${id}` });
  await click(page, /^Lift/);
  await demo.api("DELETE", `rules/${id}?actor=mod-2&reason=Appeal`);
  await send(page, "Lift ban");
  await shows(
    page.getByRole("dialog"),
    "lifted meanwhile",
    "You have changed nothing",
    "Lifted by mod-2 Appeal",
  );
  assert.equal(await page.locator(".toast").count(), 0);
});

flow("a second edit of who is spared keeps a colleague's", async (page) => {
  const mute = { privileges: ["publish_audio"], except: ["ann", "bo"] };
  const { id } = await demo.ban({ room: "panel" }, mute);
  await signIn(page, demo, { at: `#rule=${id}` });
  await click(page, /^Change/);
  await demo.api("PATCH", `rules/${id}`, { except: ["ann", "bo", "cy"], actor: "mod-2" });
  await page.getByLabel("Spare").fill("ann\ndi");
  await send(page, "Save");
  await shows(page.getByRole("dialog"), "Spares: ann, bo → ann, bo, cy");
  await confirm(page, "Save");
  assert.deepEqual((await demo.api("GET", `rules/${id}`)).except, ["ann", "cy", "di"]);
});

flow("an address pasted as a user is pointed out, and can be banned as one", async (page) => {
  await signIn(page, demo);
  await click(page, "New ban");
  await page.getByLabel("User ID").fill("192.0.2.77:5123");
  await send(page, "Ban");
  await shows(page.getByRole("dialog"), "looks like an address", "Nothing has been saved");
  await click(page, "Use it as an address");
  await confirm(page, "Ban");
  assert.deepEqual(
    (await demo.rules({ ip: "192.0.2.77" })).map((it) => it.target),
    [{ ip: "192.0.2.77" }],
  );
  assert.deepEqual(await demo.rules({ user: "192.0.2.77:5123" }), []);
});

flow(
  "a space or an invisible character in a name is pointed out, and can be removed",
  async (page) => {
    await signIn(page, demo);
    for (const [typed, shown, user] of [
      ["5102 ", "5102space", "5102"],
      ["51\u200b03", "51U+200B03", "5103"],
    ]) {
      await click(page, "New ban");
      await page.getByLabel("User ID").fill(typed);
      await send(page, "Ban");
      await shows(page.getByRole("dialog"), `${shown} has spaces or invisible characters`);
      await click(page, "Remove them");
      await confirm(page, "Ban");
      assert.deepEqual(
        [(await demo.rules({ user })).length, await demo.rules({ user: typed })],
        [1, []],
      );
    }
  },
);

flow("someone who has taken an odd name is banned under it, and not their model", async (page) => {
  const user = "ann\u200b";
  await demo.join(user, "lobby");
  await signIn(page, demo, { at: `#user=${encodeURIComponent(user)}` });
  await shows(page.locator(".verdict"), "User annU+200B is not banned");
  await click(page, "Ban");
  await confirm(page, "Ban");
  assert.deepEqual(
    [(await demo.rules({ user })).length, await demo.rules({ user: "ann" })],
    [1, []],
  );
});

flow("a length is taken as people write it, and refused in the form's words", async (page) => {
  await signIn(page, demo);
  for (const [user, text, hours] of [
    ["5104", "3 Days", 72],
    ["5105", "1 Hour and 30 MIN", 1.5],
  ]) {
    await click(page, "New ban");
    await page.getByLabel("User ID").fill(user);
    await page.getByLabel("Other…").check();
    for (const [wrong, advice] of [
      ["2 months", "give days"],
      ["1M", "Write “minutes”"],
      ["1.5h", "whole number and a unit"],
      ["0 days", "at least one second"],
      ["99999 weeks", "Choose Permanent"],
    ]) {
      await page.getByLabel("Length").fill(wrong);
      await send(page, "Ban");
      await shows(page.getByRole("dialog").getByRole("alert"), advice);
    }
    await page.getByLabel("Length").fill(text);
    await confirm(page, "Ban");
    const [{ created_at, expires_at }] = await demo.rules({ user });
    assert.equal(Date.parse(expires_at) - Date.parse(created_at), hours * 3_600_000);
  }
});

flow("a ban with their ID has the terms of the rule that lacked it", async (page) => {
  const terms = { reason: "Fraud", message: "Contact support", reference: "T-7", owner: "bo" };
  await demo.ban({ user: "usr_lost" }, { ...terms, duration: undefined, permanent: true });
  await signIn(page, demo, { at: "#q=usr_lost" });
  await shows(page.getByRole("alert"), "Not held by agora", "uid is a number", "report joins");
  await row(page, "usr_lost").getByRole("link").click();
  await click(page, "Ban with their ID at agora");
  await page.getByLabel("ID at agora").fill("none");
  await send(page, "Ban");
  await shows(page.getByRole("dialog").getByRole("alert"), "uid is a number");
  await page.getByLabel("ID at agora").fill("4003");
  await confirm(page, "Ban");
  const [{ ids, expires_at, reason, message, reference, owner }] = await demo.rules({
    user: "usr_lost",
  });
  assert.deepEqual([ids, expires_at], [{ agora: "4003" }, null]);
  assert.deepEqual({ reason, message, reference, owner }, terms);
  await eventually(async () =>
    assert.match(JSON.stringify(await demo.simulate("agora", "rules")), /4003/),
  );
});

flow("a person is freed from the chosen rules at once, and what is left is shown", async (page) => {
  const user = "5106";
  await demo.join(user, "salon", { ip: "192.0.2.33" });
  const own = await demo.ban({ user }, { reason: "Own ban" });
  const kept = await demo.ban({ user, room: "salon" }, { reason: "Kept ban" });
  const range = await demo.ban({ ip: "192.0.2.32/30" }, { reason: "Range ban" });
  const all = await demo.ban({ room: "salon" }, { privileges: ["publish_audio"], except: ["bo"] });
  await signIn(page, demo, { at: `#user=${user}` });
  await click(page, "Free");
  const wide = page.getByRole("checkbox", { name: /Range ban.*frees everyone/ });
  assert.equal(await wide.isChecked(), false);
  await page.getByRole("checkbox", { name: /Kept ban/ }).uncheck();
  await send(page, "Free");
  await shows(
    page.getByRole("dialog"),
    "Ban lifted User 5106",
    "Spared Room salon",
    /2 rules still reach them.*Kept ban/,
    /still reach them.*Range ban/,
  );
  const now = await Promise.all(
    [own, kept, range, all].map(({ id }) => demo.api("GET", `rules/${id}`)),
  );
  assert.deepEqual(
    now.map(({ status }) => status),
    ["lifted", "active", "active", "active"],
  );
  assert.deepEqual(now[3].except, [user, "bo"]);
});

flow(
  "a device or an address is banned from a join, after showing who else has it",
  async (page) => {
    await demo.join("5107", "hall", { ip: "192.0.2.90", labels: { device: "d41" } });
    await demo.join("5108", "yard", { labels: { device: "d41" } });
    await demo.join("5109", "yard", { ip: "192.0.2.90" });
    await signIn(page, demo, { at: "#user=5107" });
    for (const [what, other] of [
      ["device", "5108"],
      ["address", "5109"],
    ]) {
      await click(page, `Ban ${what}`);
      await shows(page.getByRole("dialog"), `This reaches 1 other account: ${other}`);
      await confirm(page, "Ban");
    }
    assert.equal((await demo.allowed({ user: "new", label: "device:d41" })).join, false);
    assert.equal((await demo.allowed({ user: "new", ip: "192.0.2.90" })).join, false);

    await click(page, "New ban");
    await page.getByLabel("IP or range").check();
    await page.getByLabel("Address").fill("192.0.2.88/29");
    await send(page, "Ban");
    await shows(page.getByRole("dialog"), "This reaches 2 accounts: 5109, 5107");
    assert.equal((await demo.allowed({ ip: "192.0.2.89" })).join, true);
  },
);

flow("a user is blocked for one host with a message, and found among that host's", async (page) => {
  await demo.join("5110", "show-1", { labels: { host: "cleo" } });
  await signIn(page, demo, { at: "#user=5110" });
  await click(page, "Block for host");
  await page.getByLabel("Message to them").fill("é".repeat(129));
  await send(page, "Block");
  await shows(page.getByRole("dialog").getByRole("alert"), "too long");
  await page.getByLabel("Message to them").fill("Cleo has blocked you");
  await confirm(page, "Block");
  await shows(page.locator(".verdict"), "User 5110 is banned where host is cleo");
  const { rules } = await demo.join("5110", "show-2", { labels: { host: "cleo" } });
  assert.equal(rules[0].message, "Cleo has blocked you");
  assert.ok((await demo.join("5110", "show-3", { labels: { host: "dan" } })).allowed.join);

  await page.goto(`${demo.url}/console#rule=${rules[0].id}`);
  await follow(page, "cleo");
  await shows(page.getByRole("main"), "Owner: cleo", "1 rule", "User 5110 where host is cleo");
});
