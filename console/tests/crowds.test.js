// Rooms that are known only from reading them: very large ones, and those with strangers in them.

import assert from "node:assert/strict";

import { button, click, confirm, rewrite, row, shows, signIn, suite } from "./support/browser.js";
import { eventually } from "./support/gateway.js";

const { demo, site, flow } = suite({ withSite: true });

flow("someone whom no join names has their real limits, and only they are hit", async (page) => {
  await demo.simulate("agora", "join", { room: "cellar", user: "4001" });
  await site.join("4001", "cellar", { ids: { agora: 9 } });
  await signIn(page, site, { at: "#view=rooms&room=cellar" });
  await shows(row(page, "4001"), "No join says who this is", "No limits");
  await click(page, "Mute 4001 in cellar");
  assert.equal(await page.getByLabel("Room name").count(), 0);
  await confirm(page, "Mute");
  await shows(row(page, "4001"), "Muted (audio)");
  await click(page, /^Ban (agora:)?4001 in cellar/);
  await confirm(page, "Ban");
  await eventually(async () => assert.deepEqual(await demo.inside("agora", "cellar"), {}));
  const allowed = await site.allowed({ user: "4001", room: "cellar" });
  assert.deepEqual(
    Object.values(allowed),
    [true, true, true],
    "the app's own 4001 is someone else",
  );
  const held = await Promise.all(["agora", "zego"].map((name) => demo.simulate(name, "rules")));
  const users = held.map(({ rules }) =>
    rules.filter(({ target }) => target.room === "cellar").map(({ target }) => target.user),
  );
  assert.deepEqual([new Set(users[0]), users[1].includes("4001")], [new Set(["4001"]), false]);
});

flow(
  "a provider that cannot be asked is named, and the list is not called current",
  async (page) => {
    site.relays.zego.set("drop");
    await signIn(page, site, { at: "#view=rooms&room=unread" });
    await shows(page.getByRole("main"), "zego could not be asked", "Known to be here: 0 people");
  },
);

flow(
  "a room of 2,000 has a total, a search and pages, with those who publish on top",
  async (page) => {
    const room = "arena";
    for (let uid = 1; uid <= 2000; uid++)
      await demo.simulate("agora", "join", { room, user: `${uid}` });
    await site.join("zoe", room, { ids: { agora: 1999 } });
    for (const step of ["join", "publish"])
      await demo.simulate("livekit", step, { room, user: "zoe" });
    await signIn(page, site, { at: `#view=rooms&room=${room}` });
    const [pages, first] = [
      page.getByRole("navigation", { name: "Pages" }),
      page.locator("tbody tr").first(),
    ];
    await shows(page.getByRole("main"), ": 2,000 people", "1–50 of 2,000");
    await shows(first, "zoe", "agora 1999", "livekit zoe", "Publishing");

    await button(pages, "Next").focus();
    await page.keyboard.press("Enter");
    await shows(pages, "51–100 of 2,000");
    await page.keyboard.press("Enter");
    await shows(pages, "101–150 of 2,000");
    await click(pages, "Previous");
    await shows(first, /^50 /);
    await page.getByLabel("Find someone").fill("199");
    await shows(pages, "1–12 of 12");
    await shows(first, "zoe");
  },
);

flow("refreshing a room's page does not read the room from the providers again", async (page) => {
  const reads = () => site.relays.agora.calls.filter((url) => url.includes("calm")).length;
  await signIn(page, site, { at: "#view=rooms&room=calm" });
  await shows(page.getByRole("main"), "Nobody is known to be here");
  const before = reads();
  for (let refresh = 0; refresh < 2; refresh++) await page.waitForResponse("**/v1/presence?*");
  assert.deepEqual([before > 0, reads()], [true, before]);
});

flow("a list of people that has no end says that it is cut short", async (page) => {
  await rewrite(page, "**/v1/presence?room=endless&limit=1000", (json) => (json.next = "more"));
  await page.route("**/v1/presence?*after=more", (route) =>
    route.fulfill({ json: { data: [], next: "more", stale: [] } }),
  );
  await signIn(page, site, { at: "#view=rooms&room=endless" });
  await shows(page.getByRole("main"), "more people than this page can list");
});
