// Finding out what is known of someone or something, and looking into the past.

import assert from "node:assert/strict";

import { click, find, follow, region, row, shows, signIn, suite } from "./support/browser.js";
import { eventually } from "./support/gateway.js";

const { demo, flow } = suite();

const verdict = (page) => page.locator(".verdict");
const mute = (target, privilege, more) => demo.ban(target, { privileges: [privilege], ...more });

flow("a search says whether they are banned, why, by whom and until when", async (page) => {
  await demo.ban({ user: "88104" }, { reason: "A newer but shorter ban" });
  await mute({ user: "5001" }, "publish_video", { reason: "Flashing lights" });
  await signIn(page, demo);
  for (const [text, ...expected] of [
    [" 88104 ", "User 88104 is banned", "Harassment", "mod-17", "in 7 days"],
    ["giveaway-42", "Room giveaway-42 is banned", "Scam stream", "in 30 days"],
    ["::ffff:203.0.113.7", "is banned", "Bot traffic", "abuse-filter", "Permanent"],
    ["70211", "User 70211 is muted (audio) in karaoke", "Shouting over others"],
    ["karaoke", "Room karaoke has 1 narrower rule"],
    ["5001\u200b", "User 5001 is muted (video)", "Flashing lights"],
  ]) {
    await find(page, text);
    await shows(verdict(page), ...expected);
  }
});

flow("a user is shown every rule that reaches them through a join, and how", async (page) => {
  await demo.join("5201", "quiet", { ip: "198.18.0.9", labels: { device: "d7" } });
  await signIn(page, demo, { at: "#q=5201" });
  await shows(page.locator(".verdict.good"), "User 5201 is not banned", "their 1 live join");
  await mute({ room: "quiet" }, "publish_audio");
  await shows(verdict(page), "User 5201 is muted (audio) in quiet");
  await demo.ban({ ip: "198.18.0.0/24" }, { duration: "2d" });
  await demo.ban({ labels: { device: "d7" } });
  await shows(
    page.locator(".verdict.bad"),
    "is banned when joining from 198.18.0.0/24, and is under 2 more rules",
  );
  await shows(
    region(page, "Rules that reach them"),
    "Room quiet Through a room they joined",
    "IP 198.18.0.0/24 Through the address of a join",
    "Anyone where device is d7 Through the labels of a join",
  );
});

flow("with more joins than are looked at, nobody is called free", async (page) => {
  for (let room = 0; room < 26; room++) await demo.join("5202", `room-${room}`);
  await mute({ room: "room-0" }, "publish_audio");
  await signIn(page, demo, { at: "#user=5202" });
  await shows(
    page.getByRole("main"),
    "more joins or rules than were looked at",
    "newest 25 live joins",
  );
  assert.equal(await page.locator(".verdict.good").count(), 0);
});

flow(
  "an address with a port, a range, an ID, a ticket and a reason each find rules",
  async (page) => {
    const terms = { reason: "Sold FAKE tickets", reference: "T-2077" };
    const { id } = await demo.ban({ user: "5203" }, terms);
    await demo.ban({ ip: "198.19.0.0/24" });
    await demo.ban({ ip: "2001:db8::/64" });
    await signIn(page, demo);
    for (const [text, ...expected] of [
      ["198.19.0.9:5123", "IP 198.19.0.9 is banned", "IP 198.19.0.0/24"],
      ["[2001:db8::9]:443", "IP 2001:db8::9 is banned", "IP 2001:db8::/64"],
      ["203.0.113.0/24", "has 1 narrower rule", /Active rules inside it.*203\.0\.113\.7/],
      ["192.0.2.130/25", "the network is 192.0.2.128/25"],
      [id, /The rule with this ID.*User 5203/],
      ["T-2077", /Rules with this ticket.*User 5203/],
      ["fake tick", /Rules with this in their reason.*User 5203/],
      ["424242", /Foreign rules on agora.*User 424242/],
    ]) {
      await find(page, text);
      await shows(page.getByRole("main"), ...expected, /^(?!.*Nothing found)/);
    }
  },
);

flow("text that matches nothing gets a neutral answer, with what was searched", async (page) => {
  await signIn(page, demo);
  for (const text of ["a&b=c #d", "999.1.1.1", "192.0.2.0/24", "x".repeat(600)]) {
    await find(page, text);
    await shows(
      page.locator(".verdict.plain"),
      `Nothing found for ${text}`,
      /Searched: .*users.*tickets.*reasons/,
    );
  }
});

flow("two mutes each show their own end", async (page) => {
  await mute({ user: "5204" }, "publish_audio", { duration: "3h" });
  await mute({ user: "5204" }, "publish_video", { duration: "5d" });
  await signIn(page, demo, { at: "#q=5204" });
  await shows(
    verdict(page),
    "is muted (audio, video)",
    "Audio mute ends in 3 hours",
    "Video mute ends in 5 days",
  );
});

flow("what is erased goes from every page that is open", async (page) => {
  for (const [user, address] of [
    ["5205", (user) => `user=${user}`],
    ["5206", (_, id) => `rule=${id}`],
    ["5207", () => "view=history&actor=mod-5"],
    ["5208", () => "q=private matter"],
  ]) {
    await demo.join(user, "den", { ip: "192.0.2.205" });
    const { id } = await demo.ban({ user }, { reason: "A private matter", actor: "mod-5" });
    await demo.api("DELETE", `rules/${id}`);
    if (user === "5205") await signIn(page, demo);
    await page.goto(`${demo.url}/console#${address(user, id)}`);
    await page.getByText("A private matter").first().hover();
    await eventually(() => demo.api("POST", "erasures", { user }));
    await eventually(async () =>
      assert.doesNotMatch(await page.content(), /A private matter|192\.0\.2\.205/),
    );
  }
});

flow("rules are filtered and counted, and charted by day", async (page) => {
  const rule = (_, index) => ({
    target: { user: `${5300 + index}`, room: "fair" },
    privileges: ["join"],
    duration: "1h",
    actor: index < 52 ? "mod-6" : "mod-7",
  });
  const { data } = await demo.api("POST", "rules/batch", {
    rules: Array.from({ length: 55 }, rule),
  });
  const day = data[0].rule.created_at.slice(0, 10);
  await signIn(page, demo);
  await page.locator("summary").click();
  await page.getByLabel("Room", { exact: true }).fill("fair");
  await click(page, "Apply");
  await shows(page.locator(".total"), "55 rules");
  await follow(page, "Counts");
  await shows(page.getByRole("main"), /By moderator mod-6 52 mod-7 3/, /By key demo 55/);
  const bar = page.getByRole("link", { name: `${day}: 55 rules` });
  assert.equal(await bar.locator("rect").getAttribute("height"), "100%");
  await bar.click();
  await shows(page.getByRole("main"), `From (UTC): ${day}`, "55 rules");
  await page.goBack();
  await follow(page, "mod-7");
  await shows(page.locator(".total"), "3 rules");
  await eventually(async () => assert.equal(await row(page, "fair").count(), 3));
  await page.goto(`${demo.url}/console#room=fair&to=2020-01-01`);
  await shows(page.getByRole("main"), "0 rules", "No such rules");
});

flow("the history of a user, a moderator and a key is shown, newest first", async (page) => {
  const { id } = await demo.ban({ user: "5401" }, { actor: "mod-8", reason: "Spam" });
  await demo.api("DELETE", `rules/${id}?actor=mod-4`);
  await demo.api("POST", "kicks", { target: { user: "5402", room: "hall" }, actor: "mod-8" });
  await signIn(page, demo, { at: "#user=5401" });
  const events = page.locator(".timeline");
  await follow(verdict(page), "History");
  await shows(events, /Lifted by mod-4 User 5401.*Created by mod-8 User 5401/, /^(?!.*5402)/);
  await follow(events, "mod-8");
  await shows(events, /^Kick sent by mod-8 User 5402 in hall.*Created by mod-8/, /^(?!.*Lifted)/);
  await events.getByRole("link", { name: "demo" }).first().click();
  await follow(page, "Lifts");
  await shows(page.getByRole("main"), "Key: demo", "Lifted by mod-4", /^(?!.*Created)/);
  await follow(page, "Everything");
  await follow(page, "Next page");
  await shows(events, "User 88104");
});
